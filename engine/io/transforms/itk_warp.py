"""Displacement fields as stored for ITK and ANTs: NIfTI of shape (X, Y, Z, 1, components), in LPS millimetres."""

from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.image import Grid, Volume
from engine.io.files import reading, replacing
from engine.io.images.nifti import read_data, read_header, write_vectors
from engine.io.lps import LPS_SIGNS
from engine.io.stored import is_sheared, square_matrix
from engine.transforms import Affine, resample

SAME_GRID_MM = 0.01


def is_itk_plane(grid: Grid) -> bool:
    """Whether ITK takes this grid's file for 2-D and places it as we do: its plane has only x and y."""
    return grid.stored_axes == 2 and grid.shape[2] == 1 and bool(np.abs(grid.directions[2, :2]).max() < 1e-5)


def write_field(path: Path, field: Floats, grid: Grid, *, axes: int = 3) -> None:
    """Write RAS displacements, indexed [i, j, k, component], on their own grid if ITK can read that one."""
    readable = readable_grid(grid, axes)
    with replacing(path) as scratch:
        write_vectors(scratch, resample_field(field, grid, readable), readable, LPS_SIGNS[:axes])


def read_field(path: Path, *, onto: Grid | None = None) -> tuple[Floats, Grid]:
    """RAS displacements with three components, and their grid: the file's own, or `onto`."""
    with reading(path) as file:
        stored = read_data(read_header(file), file)
        components = stored.data.shape[3]
        if not stored.content.endswith("vectors") or components not in (2, 3):
            raise InputError("it is not an ITK or ANTs displacement field.")
        field = np.asfortranarray(stored.data, np.float32)
        if not (np.isfinite(field.min()) and np.isfinite(field.max())):
            raise InputError("some of its displacements are not finite.")
        if components == 2:
            field = np.asfortranarray(np.pad(field, [(0, 0), (0, 0), (0, 0), (0, 1)]))
        if stored.content != "ras-vectors":
            field[..., :2] *= -1
        return resample_field(field, stored.grid, onto or stored.grid), onto or stored.grid


def readable_grid(grid: Grid, axes: int) -> Grid:
    """`grid`, or one that covers it and that ITK can read a field of this many `axes` on.

    ITK refuses sheared grids, and takes a field with a single plane for 2-D whatever its vectors are.
    """
    if is_sheared(grid):
        grid = grid.covered_by(square_matrix(grid), slack_vox=1e-6)
    return Grid((*grid.shape[:2], max(grid.shape[2], axes - 1)), grid.world_from_ijk)


def resample_field(field: Floats, grid: Grid, onto: Grid) -> Floats:
    """A `field` of vectors on `grid`, indexed [i, j, k, component], interpolated `onto` another. It is 0 outside."""
    if grid.matches(onto, SAME_GRID_MM):
        return field
    result = np.empty((*onto.shape, 3), np.float32, order="F")
    for axis in range(3):
        result[..., axis] = resample(Volume(field[..., axis], grid), Affine.identity(), onto=onto, fill=0).data
    return result
