"""Telling a stripped brain from a whole head, and the mask of what a stripped scan holds."""

import numpy as np

from engine.arrays import Bools
from engine.image import Volume
from engine.preprocess.shapes import blurred, height_over_mm, largest_part, without_cavities
from engine.transforms import Affine, resample
from engine.workflows.brain.sketch import Sketch

# Templates in MNI space, the largest brains that there are, hold about 1900 mL.
_LARGEST_BRAIN_ML = 2400
_SHELLS_MM = np.arange(3, 21, 3)
_DARK = 0.4
# Shares of a shell that are dark. Under a bright scalp the skull shows as a rise, and under a dim one as a high level.
_SKULL_RISE, _SKULL_RISE_IF_CUT_OUT, _SKULL_LEVEL = 0.05, 0.1, 0.35
_FARTHEST_KEPT_MM = 6.0
_EDGE = 0.25


def is_stripped(scan: Volume) -> bool:
    """Whether the scan holds a brain without its skull: no more than a brain's volume, and no dark shell in it."""
    return seems_stripped(Sketch.of(scan))


def seems_stripped(sketch: Sketch) -> bool:
    if sketch.anatomy_ml > _LARGEST_BRAIN_ML:
        return False
    shells = np.digitize(sketch.depth_mm, _SHELLS_MM, right=True).ravel()
    is_dark, bins = (sketch.coarse.data < _DARK).ravel(), len(_SHELLS_MM) + 1
    dark = (np.bincount(shells, is_dark, bins) / np.maximum(np.bincount(shells, minlength=bins), 1))[1:-1]
    rise = (dark - np.minimum.accumulate(dark)).max()
    return bool(rise < (_SKULL_RISE if sketch.kept is None else _SKULL_RISE_IF_CUT_OUT) and dark[1] < _SKULL_LEVEL)


def stripped_mask(scan: Volume, sketch: Sketch) -> Bools:
    """All that was kept, but for stray specks. Where noise hides the cut, all that stands out of the noise."""
    if sketch.kept is not None:
        depth = resample(Volume(sketch.depth_mm, sketch.coarse.grid), Affine.identity(), onto=scan.grid, fill=0)
        return without_cavities(sketch.kept & (depth.data > -_FARTHEST_KEPT_MM))
    grid = sketch.image.grid
    tissue = largest_part(blurred(sketch.image.data, grid.spacing_mm, 1) > _EDGE)
    height = Volume(height_over_mm(tissue, grid.spacing_mm, 3), grid)
    return np.asarray(resample(height, Affine.identity(), onto=scan.grid, fill=1).data < 0)
