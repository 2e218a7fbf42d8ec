"""Roughly where a scan's anatomy is: enough to frame it, and to keep colour off the air around it."""

import numpy as np

from engine.arrays import Doubles
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.preprocess.foreground import filled_foreground

_MOST_VOXELS_ALONG = 128


def anatomy_mask(scan: Volume, window: tuple[float, float]) -> Volume:
    """On a coarse grid: 1 where there is tissue to both sides along every axis, so fluid and bone count too."""
    strides = [-(-size // _MOST_VOXELS_ALONG) for size in scan.grid.shape]
    values = scan.finite_data[:: strides[0], :: strides[1], :: strides[2]]
    nx, ny, nz = values.shape
    grid = Grid((nx, ny, nz), scan.grid.world_from_ijk @ np.diag([*strides, 1.0]))
    inside = filled_foreground(Volume(np.clip((values - window[0]) / (window[1] - window[0]), 0, 1), grid))
    return Volume(inside.astype(np.float32), grid)


def anatomy_box(mask: Volume) -> Grid:
    """The smallest block of the mask's grid that holds all of the anatomy."""
    spans = [np.flatnonzero(mask.data.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    nx, ny, nz = (int(span[-1] - span[0] + 1) for span in spans)
    world_from_ijk: Doubles = mask.grid.world_from_ijk.copy()
    world_from_ijk[:3, 3] = apply_matrix(world_from_ijk, [span[0] for span in spans])
    return Grid((nx, ny, nz), world_from_ijk)
