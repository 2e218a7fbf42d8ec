"""Taking the linear part out of a displacement field that holds a whole transform."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import Grid
from engine.image.grid import apply_matrix

_LATTICE = 24


def moved_voxels(grid: Grid, matrix: Doubles) -> Floats:
    """The 4 x 4 `matrix` applied to the indices of each voxel, indexed [i, j, k, component]."""
    i, j, k = np.ogrid[: grid.shape[0], : grid.shape[1], : grid.shape[2]]
    out = np.empty((*grid.shape, 3), np.float32, order="F")
    for axis, row in enumerate(matrix[:3]):
        out[..., axis] = (row[0] * i + row[1] * j + row[3]) + row[2] * k
    return out


def lattice_points(grid: Grid) -> Doubles:
    """Some thousands of voxel centres that fill the grid evenly, in RAS+ millimetres. Shape (n, 3)."""
    along = [np.unique(np.linspace(0, n - 1, _LATTICE).round()) for n in grid.shape]
    return apply_matrix(grid.world_from_ijk, np.stack(np.meshgrid(*along), axis=-1).reshape(-1, 3))


def fitted_matrix(field: Floats, grid: Grid, points: Doubles | None = None) -> Doubles:
    """The 4 x 4 matrix nearest to x + u(x) by least squares, at the voxels nearest to `points` or over the whole grid.

    `field` is u in RAS millimetres, indexed [i, j, k, component]. Where it is not finite it does not count. A direction
    in which the points have no extent, as across a single slice, is neither scaled nor sheared.
    """
    ijk = apply_matrix(grid.ijk_from_world, lattice_points(grid) if points is None else points).round().astype(int)
    ijk = ijk[((ijk >= 0) & (ijk < grid.shape)).all(axis=1)]
    moves = field[tuple(ijk.T)].astype(np.float64)
    known, matrix = np.isfinite(moves).all(axis=1), np.eye(4)
    if known.any():
        at, moves = apply_matrix(grid.world_from_ijk, ijk[known]), moves[known]
        centre, shift = at.mean(axis=0), moves.mean(axis=0)
        slopes = np.linalg.lstsq(at - centre, moves - shift, rcond=1e-6)[0].T
        matrix[:3] += np.column_stack([slopes, shift - slopes @ centre])
    return matrix


def without_matrix(field: Floats, grid: Grid, matrix: Doubles) -> Floats:
    """The w with which `matrix` applied to x + w(x) is x + u(x). Both are as the `field` of `fitted_matrix`."""
    undo = np.asarray(np.linalg.inv(matrix), np.float64)
    rest = moved_voxels(grid, (undo - np.eye(4)) @ grid.world_from_ijk)
    for k in range(grid.shape[2]):
        rest[:, :, k] += field[:, :, k] @ undo[:3, :3].T
    return rest
