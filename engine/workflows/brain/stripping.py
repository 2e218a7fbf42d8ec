"""The downsampled copy of a scan in which the brain is looked for, and telling a stripped brain from a whole head."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Volume
from engine.preprocess.foreground import empty_level
from engine.preprocess.intensity import normalised
from engine.preprocess.morphology import fill_holes, height_over_mm, largest_component, smoothed
from engine.registration.pyramid import shrunk
from engine.transforms import Affine, resample

_SPACING_MM, _OUTLINE_SPACING_MM = 2.0, 3.0
# A scan is cut out if so much of it has the value of its corners, exactly.
_CUT_OUT_SHARE = 0.2
_FAINTEST = 0.1
_BRIDGED_MM, _DEEP_MM = 6.0, 20.0

# Templates in MNI space, the largest brains that there are, hold about 1900 mL.
_LARGEST_BRAIN_ML = 2400
_SHELLS_MM = np.arange(3, 21, 3)
_DARK = 0.4
# Shares of a shell that are dark. Under a bright scalp the skull shows as a rise, and under a dim one as a high level.
_SKULL_RISE, _SKULL_RISE_IF_CUT_OUT, _SKULL_LEVEL = 0.05, 0.1, 0.35
_FARTHEST_KEPT_MM = 6.0
_EDGE = 0.25


@dataclass(frozen=True, eq=False)
class Downsampled:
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
        """Downsample and normalise `scan`, which may be in any unit."""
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
        depth[~largest_component(depth > 0) & (depth > 0)] = 0
        usual = np.float32(max(float(np.median(coarse.data[depth >= min(_DEEP_MM, depth.max())])), 0.02))
        image, coarse = (Volume(part.data / usual, part.grid) for part in (image, coarse))
        return cls(image, coarse, depth, kept if is_cut_out else None)

    @property
    def is_stripped(self) -> bool:
        """Whether it has no more than a brain's volume, and no dark shell in it."""
        if np.count_nonzero(self.depth_mm > 0) * self.coarse.grid.voxel_ml > _LARGEST_BRAIN_ML:
            return False
        shells = np.digitize(self.depth_mm, _SHELLS_MM, right=True).ravel()
        is_dark, bins = (self.coarse.data < _DARK).ravel(), len(_SHELLS_MM) + 1
        dark = (np.bincount(shells, is_dark, bins) / np.maximum(np.bincount(shells, minlength=bins), 1))[1:-1]
        rise = (dark - np.minimum.accumulate(dark)).max()
        return bool(rise < (_SKULL_RISE if self.kept is None else _SKULL_RISE_IF_CUT_OUT) and dark[1] < _SKULL_LEVEL)


def is_stripped(scan: Volume) -> bool:
    """Whether the scan holds a brain without its skull."""
    return Downsampled.of(scan).is_stripped


def stripped_mask(scan: Volume, small_scan: Downsampled) -> Bools:
    """All that was kept, but for stray specks. Where noise hides the cut, all that stands out of the noise."""
    if small_scan.kept is not None:
        depth = resample(Volume(small_scan.depth_mm, small_scan.coarse.grid), Affine.identity(), onto=scan.grid, fill=0)
        return fill_holes(small_scan.kept & (depth.data > -_FARTHEST_KEPT_MM))
    grid = small_scan.image.grid
    tissue = largest_component(smoothed(small_scan.image.data, grid.spacing_mm, 1) > _EDGE)
    height = Volume(height_over_mm(tissue, grid.spacing_mm, 3), grid)
    return np.asarray(resample(height, Affine.identity(), onto=scan.grid, fill=1).data < 0)
