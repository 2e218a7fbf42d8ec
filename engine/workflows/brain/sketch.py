"""A small copy of a scan, in which the brain is looked for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Volume
from engine.preprocess.foreground import empty_level
from engine.preprocess.intensity import normalised
from engine.preprocess.shapes import height_over_mm, largest_part
from engine.registration.pyramid import shrunk

_SPACING_MM, _OUTLINE_SPACING_MM = 2.0, 3.0
# A scan is cut out if so much of it has the value of its corners, exactly.
_CUT_OUT_SHARE = 0.2
_FAINTEST = 0.1
_BRIDGED_MM, _DEEP_MM = 6.0, 20.0


@dataclass(frozen=True, eq=False)
class Sketch:
    """`image` is at about 2 mm, with empty space at 0 and the inside of the anatomy at about 1.

    `coarse` is the same at about 3 mm, and `depth_mm` how far each of its voxels lies under the anatomy's surface.
    `kept` is on the scan's own grid, and only there if the scan was cut out of a background of one exact value.
    """

    image: Volume
    coarse: Volume
    depth_mm: Floats
    kept: Bools | None

    @classmethod
    def of(cls, scan: Volume) -> Self:
        whole = normalised(scan)
        kept = scan.finite_data != np.float32(empty_level(Volume(scan.finite_data, scan.grid)))
        is_cut_out = 0 < kept[::2, ::2, ::2].mean() < 1 - _CUT_OUT_SHARE
        # What was cut away need not be the darkest value, as in a scan of z-scores.
        small = shrunk(Volume(whole.data * kept, scan.grid) if is_cut_out else whole, _SPACING_MM, 0)
        floor = min(empty_level(small), float(np.percentile(small.data[::2, ::2, ::2], 30)))
        image = Volume(np.maximum(small.data - np.float32(floor), 0), small.grid)
        coarse = shrunk(image, _OUTLINE_SPACING_MM, 0)
        anatomy = coarse.data > _FAINTEST * np.percentile(coarse.data, 99.5)
        depth = -height_over_mm(anatomy, coarse.grid.spacing_mm, _BRIDGED_MM)
        depth[~largest_part(depth > 0) & (depth > 0)] = 0
        usual = np.float32(max(float(np.median(coarse.data[depth >= min(_DEEP_MM, depth.max())])), 0.02))
        image, coarse = (Volume(part.data / usual, part.grid) for part in (image, coarse))
        return cls(image, coarse, depth, kept if is_cut_out else None)

    @property
    def anatomy_ml(self) -> float:
        return np.count_nonzero(self.depth_mm > 0) * self.coarse.grid.voxel_ml
