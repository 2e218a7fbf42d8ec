"""Gradients in millimetres, on grids that may be oblique, sheared or one voxel thick."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Grid


def squared_slope(values: Floats, grid: Grid, inside: Bools | None = None) -> Floats:
    """|∇ values|² at each voxel `inside`, in a flat array. Both are indexed [i, j, k].

    Differences are central, and one-sided at the edges. Nothing changes across a single slice.
    """
    axes = [axis for axis in range(3) if grid.shape[axis] > 1]
    steps = grid.world_from_ijk[:3, axes]
    metric = np.linalg.inv(steps.T @ steps).astype(np.float32)
    differences = (np.gradient(values, axis=axis).T for axis in axes)
    along = [each.ravel() if inside is None else each[inside.T] for each in differences]
    total = np.zeros(grid.size if inside is None else np.count_nonzero(inside), np.float32)
    for row, column in zip(*np.nonzero(metric), strict=True):
        total += metric[row, column] * along[row] * along[column]
    return np.maximum(total, 0, out=total)
