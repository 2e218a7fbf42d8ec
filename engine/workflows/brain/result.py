"""What brain extraction finds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from engine.image import LabelMap, Volume
from engine.quality.verdict import Reason
from engine.transforms import Transform


@dataclass(frozen=True, eq=False)
class Brain:
    """`mask` is 1 on the brain and the fluid in and around it, on the scan's grid.

    `model_from_scan` carries the scan's points into the model's world, and is good to a few millimetres.
    `reasons` run from worst to best, and `figures` are what they rest on.
    """

    mask: LabelMap
    was_stripped: bool
    model_from_scan: Transform
    reasons: tuple[Reason, ...]
    figures: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Tissues:
    """Probabilities on the scan's grid, which sum to 1 within the brain's mask and are 0 outside."""

    csf: Volume
    grey: Volume
    white: Volume

    @property
    def volumes_ml(self) -> dict[str, float]:
        """Under the keys `csf`, `grey` and `white`."""
        parts = {"csf": self.csf, "grey": self.grey, "white": self.white}
        return {name: float(part.data.sum(dtype=np.float64)) * part.grid.voxel_ml for name, part in parts.items()}
