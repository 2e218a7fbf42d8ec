"""A brain alone, in a box of its own: the one form in which scans and atlases are compared."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import AnyArray
from engine.image import Grid, LabelMap, Volume
from engine.preprocess.masks import bounds_of
from engine.workflows.brain import Brain

_MARGIN_MM = 10.0


@dataclass(frozen=True, eq=False)
class Target:
    """`image` and `mask` are the part `box` of the grid `whole`."""

    image: Volume
    mask: LabelMap
    whole: Grid
    box: tuple[slice, ...]

    @classmethod
    def of(cls, scan: Volume, brain: Brain) -> Self:
        margins = np.ceil(_MARGIN_MM / scan.grid.spacing_mm).astype(int).tolist()
        box = tuple(
            slice(max(part.start - margin, 0), part.stop + margin)
            for part, margin in zip(bounds_of(brain.mask.data != 0), margins, strict=True)
        )
        inside, data, whole_from_part = brain.mask.data[box], scan.finite_data[box], np.eye(4)
        whole_from_part[:3, 3] = [part.start for part in box]
        grid = Grid((inside.shape[0], inside.shape[1], inside.shape[2]), scan.grid.world_from_ijk @ whole_from_part)
        image = Volume(np.where(inside, data, np.float32(scan.background)), grid)
        return cls(image, LabelMap(inside, grid), scan.grid, box)

    def in_whole(self, part: AnyArray, outside: float) -> AnyArray:
        whole = np.full(self.whole.shape, outside, part.dtype, order="F")
        whole[self.box] = part
        return whole
