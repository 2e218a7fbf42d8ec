"""What deformable models share: their grids, and carrying fields from one grid to another."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.kernels.inversion import undo_then_apply
from engine.kernels.pulling import pull
from engine.registration.pyramid import Pyramid, box_around
from engine.transforms import Affine, Warp

_HALVED_FROM_VOXELS = 400_000


def deformable_box(fixed: Pyramid, moving: Pyramid, affine: Affine) -> Grid:
    """The part of the fixed grid that holds either scan's anatomy, with room to move."""
    points = np.concatenate([fixed.outline, apply_matrix(affine.inverse.matrix, moving.outline)])
    return box_around(points, fixed.grid, 0.04 * np.ptp(fixed.outline, axis=0).max())


def field_grid(domain: Grid) -> Grid:
    """Fields are smooth, so on a large domain they are held at half the resolution of the forces."""
    if domain.size < _HALVED_FROM_VOXELS:
        return domain
    return domain.coarsened(
        np.where((domain.spacing_mm < 1.5 * domain.finest_spacing_mm) & (np.array(domain.shape) > 8), 2, 1)
    )


def regridded(field: Floats, old: Grid, new: Grid) -> Floats:
    """A field in voxels of `old`, in voxels of `new`. Both grids have the same axes."""
    out = np.empty((3, *new.shape[::-1]), np.float32)
    for component, target, ratio in zip(field, out, old.spacing_mm / new.spacing_mm, strict=True):
        pull(component, old.ijk_from_world @ new.world_from_ijk, None, target)
        target *= np.float32(ratio)
    return out


def warp_through(to_fixed: Floats, to_moving: Floats, fields_grid: Grid, grid: Grid, with_inverse: bool) -> Warp:
    """The warp on `grid` that undoes one field and applies the other."""
    placed: Doubles = fields_grid.ijk_from_world @ grid.world_from_ijk

    def between(undone: Floats, applied: Floats) -> Floats:
        out = np.empty((3, *grid.shape[::-1]), np.float32)
        return undo_then_apply(undone, applied, placed, fields_grid.world_from_ijk[:3, :3], out).T

    forward = between(to_fixed, to_moving)
    return Warp(forward, between(to_moving, to_fixed) if with_inverse else -forward, grid)
