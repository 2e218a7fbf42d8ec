"""Masks on a scan's own grid, and inpainting what is to be ignored."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.kernels.pulling import pull
from engine.kernels.shrinking import shrink
from engine.preprocess.intensity import name_of
from engine.transforms import Affine, resample


def mask_on(grid: Grid, mask: LabelMap) -> Bools:
    """Where, by [i, j, k] of `grid`, a mask on any grid of the same world is not 0."""
    if not mask.grid.matches(grid):
        mask = resample(LabelMap(mask.data != 0, mask.grid), Affine.identity(), onto=grid)
    return np.asarray(mask.data != 0)


def region_of(scan: Volume, mask: LabelMap, role: str) -> Bools:
    """As `mask_on` the scan's grid, and refused if it is empty."""
    region = mask_on(scan.grid, mask)
    if not region.any():
        raise InputError(f"{name_of(scan, role)} has no voxel within the mask.")
    return region


def bounds_of(region: Bools, *, margin: int = 0) -> tuple[slice, ...]:
    """The smallest box that holds a region, which must not be empty, and `margin` voxels around it."""
    hits = (np.flatnonzero(region.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1)))
    return tuple(
        slice(max(int(along[0]) - margin, 0), min(int(along[-1]) + 1 + margin, size))
        for along, size in zip(hits, region.shape, strict=True)
    )


def inpainted(scan: Volume, hidden: Bools) -> Volume:
    """With `hidden` voxels filled smoothly from around them, so that no blur or percentile can see what was there."""
    known = (~hidden).T.astype(np.float32, order="C")
    return Volume(_filled(scan.finite_data.T * known, known).T, scan.grid)


def _filled(sums: Floats, weights: Floats) -> Floats:
    """Weighted means, topped up from a coarser copy wherever the weight is under 1."""
    if sums.size == 1:
        return np.asarray(sums / np.maximum(weights, 1e-30), dtype=np.float32)
    shape = [(n + 1) // 2 for n in sums.shape[::-1]]
    small_sums, small_weights = (shrink(image, shape, (0.5, 0.5, 0.5)) for image in (sums, weights))
    boost = np.asarray(1 / np.maximum(small_weights, 0.25), dtype=np.float32)
    ratios = np.array(shape) / sums.shape[::-1]
    matrix = np.diag([*ratios, 1.0])
    matrix[:3, 3] = (ratios - 1) / 2
    coarse = pull(_filled(small_sums * boost, small_weights * boost), matrix, None, np.empty_like(sums))
    return np.asarray(sums + (1 - weights) * coarse, dtype=np.float32)
