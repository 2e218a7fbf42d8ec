"""What the Label task is given, and what it holds afterwards."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from engine.image import Volume
from engine.workflows.label.result import Labelling
from engine.workflows.label.settings import FusionName
from regviewer.model.anatomy import anatomy_mask
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.observable import Observable

if TYPE_CHECKING:
    from engine.workflows.label.library import Libraries

FUSION_TITLES: dict[FusionName, str] = {"joint": "Joint label fusion", "majority": "Majority vote"}


@dataclass(eq=False)
class Choices(Observable):
    """With no `library`, the shipped atlas is used. `left_out` names those of its atlases that are not.

    `libraries` names the atlases in each of the user's libraries.
    """

    scan: ScanLayer | None = None
    libraries: Mapping[str, list[str]] = field(default_factory=dict)
    library: str = ""
    left_out: frozenset[str] = frozenset()
    fusion: FusionName = "joint"
    trim_csf: bool = False


def libraries() -> "Libraries":
    """Imports the engine: call it off the window's thread."""
    from regviewer.api.label import atlas_libraries

    return atlas_libraries()


def atlases_by_library() -> dict[str, list[str]]:
    """Reads the user's folder: call it off the window's thread."""
    return {name: libraries().members(name) for name in libraries().names()}


@dataclass(frozen=True, eq=False)
class Labelled:
    """A labelling, ready to be drawn. `framed` is the scan with the brain for its anatomy, to fit the views to."""

    labelling: Labelling
    scan: ScanLayer
    brain: Volume
    framed: ScanLayer

    @classmethod
    def of(cls, labelling: Labelling, scan: ScanLayer | None = None) -> "Labelled":
        """Reads every voxel: call it off the window's thread."""
        mask = labelling.brain_mask
        scan, brain = scan or scan_layer(labelling.scan), Volume((mask.data != 0).astype(np.float32), mask.grid)
        return cls(
            labelling, scan, brain, replace(scan, anatomy=anatomy_mask(brain, (0, 1))) if mask.data.any() else scan
        )
