"""The head that scans are matched to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.image import LabelMap, Volume
from engine.preprocess.shapes import height_over_mm
from engine.registration.pyramid import shrunk
from engine.transforms import Affine, resample

_WIDEST_SULCUS_MM = 16.0


@dataclass(frozen=True, eq=False)
class BrainModel:
    """One person's T1 twice, in one world: the whole `head`, at about 2 mm, and the `brain` alone, with 0 around it."""

    head: Volume
    brain: Volume

    @cached_property
    def small_brain(self) -> Volume:
        """On the head's grid."""
        blurred = shrunk(self.brain, self.brain.grid.finest_spacing_mm, self.head.grid.finest_spacing_mm / 3)
        return resample(blurred, Affine.identity(), onto=self.head.grid)

    @cached_property
    def height_mm(self) -> Volume:
        """The distance from a surface that spans the sulci, negative inside."""
        grid = self.head.grid
        kept = resample(Volume((self.brain.data > 0).astype(np.float32), self.brain.grid), Affine.identity(), onto=grid)
        return Volume(height_over_mm(kept.data > 0.5, grid.spacing_mm, _WIDEST_SULCUS_MM / 2), grid)

    def within(self, margin_mm: float) -> LabelMap:
        """The brain and all that lies so near to it."""
        return LabelMap((self.height_mm.data < margin_mm).astype(np.int32), self.head.grid)
