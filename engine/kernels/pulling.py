"""Trilinear sampling of images and fields on a lattice, a row at a time. Beyond an edge, the edge's value goes on.

Fields are (3, z, y, x), x first, in voxels of their own grid.
"""

import numpy as np

from engine.arrays import Bools, Doubles, Floats, Ints
from engine.kernels.jit import f32, i32, inner_loop, kernel, u64
from engine.kernels.pool import over_range

_NO_FIELD = np.zeros((3, 0, 0, 0), np.float32)
_NO_CELLS = np.zeros(0, np.bool_)


def pull(
    image: Floats, source_from_index: Doubles, field: Floats | None, out: Floats, blank: Bools | None = None
) -> Floats:
    """out[x] = image[M (x + u(x))]. Along each axis, the field has the voxels of `out` or voxels twice as large.

    `blank`, from `blank_cells`, saves time and changes nothing.
    """
    matrix = np.ascontiguousarray(source_from_index[:3], dtype=np.float32)
    given = _NO_FIELD if field is None else field, _NO_CELLS if blank is None else blank
    over_range(_pull_planes, out.shape[0], out.size, image, matrix, *given, out)
    return out


def blank_cells(image: Floats) -> Bools:
    """Flat: whether each voxel and its seven upper neighbours are 0. At the far faces it may wrongly say no."""
    blank = (image == 0).reshape(-1)
    for step in (1, image.shape[2], image.shape[1] * image.shape[2]):
        blank[:-step] = blank[:-step] & blank[step:]
    return np.asarray(blank)


def compose(outer: Floats, inner: Floats, scale: float | Doubles, out: Floats) -> Floats:
    """The field that moves a point by `scale` times `inner`, and from there by `outer`. All share one grid.

    `scale` may differ from one component to the next.
    """
    over_range(_compose_planes, out.shape[1], out.size, outer, inner, np.full(3, scale, np.float32), out)
    return out


@inner_loop
def _locate(position: Floats, nx: int, ny: int, nz: int, offsets: Ints, shares: Floats) -> None:
    """The flat offset of the lowest of each position's eight neighbours, and the upper neighbours' shares."""
    last_x, last_y, last_z = f32(nx - 1), f32(ny - 1), f32(nz - 1)
    cell_x, cell_y, cell_z = f32(max(nx - 2, 0)), f32(max(ny - 2, 0)), f32(max(nz - 2, 0))
    for n in range(offsets.size):
        # Written so that NaN lands on 0.
        x = min(position[0, n], last_x) if position[0, n] > 0 else f32(0)
        y = min(position[1, n], last_y) if position[1, n] > 0 else f32(0)
        z = min(position[2, n], last_z) if position[2, n] > 0 else f32(0)
        i, j, k = i32(min(x, cell_x)), i32(min(y, cell_y)), i32(min(z, cell_z))
        shares[0, n], shares[1, n], shares[2, n] = x - f32(i), y - f32(j), z - f32(k)
        offsets[n] = (k * ny + j) * nx + i


@inner_loop
def _gather(
    flat: Floats, nx: int, ny: int, nz: int, offsets: Ints, shares: Floats, first: int, corners: Floats, out: Floats
) -> None:
    """`offsets` and `out` are the part of a row that starts at `first`, while `shares` are the whole row's."""
    up, over = u64(nx if ny > 1 else 0), u64(nx * ny if nz > 1 else 0)
    one = u64(1)
    if nx > 1:
        # Neighbours along x are copied as pairs, which beats the processor's gather instruction.
        for n in range(offsets.size):
            at, to = u64(offsets[n]), u64(2 * n)
            corners[0, to], corners[0, to + one] = flat[at], flat[at + one]
            corners[1, to], corners[1, to + one] = flat[at + up], flat[at + up + one]
            corners[2, to], corners[2, to + one] = flat[at + over], flat[at + over + one]
            corners[3, to], corners[3, to + one] = flat[at + over + up], flat[at + over + up + one]
    else:
        for n in range(2 * offsets.size):
            at = u64(offsets[n // 2])
            corners[0, n], corners[1, n] = flat[at], flat[at + up]
            corners[2, n], corners[3, n] = flat[at + over], flat[at + over + up]
    for n in range(offsets.size):
        to, at = u64(2 * n), u64(n) + u64(first)
        fx, fy, fz = shares[0, at], shares[1, at], shares[2, at]
        a = corners[0, to] + fx * (corners[0, to + one] - corners[0, to])
        b = corners[1, to] + fx * (corners[1, to + one] - corners[1, to])
        c = corners[2, to] + fx * (corners[2, to + one] - corners[2, to])
        d = corners[3, to] + fx * (corners[3, to + one] - corners[3, to])
        near, far = a + fy * (b - a), c + fy * (d - c)
        out[n] = near + fz * (far - near)


@inner_loop
def _trim(blank: Bools, offsets: Ints, out: Floats) -> tuple[int, int]:
    """Write the zeros at both ends of a row, and give the bounds of the rest."""
    first, last = 0, offsets.size
    if blank.size:
        while first < last and blank[u64(offsets[u64(first)])]:
            first += 1
        while first < last and blank[u64(offsets[u64(last - 1)])]:
            last -= 1
        for n in range(out.size):
            out[n] = 0
    return first, last


@inner_loop
def _rows_around(index: int, size: int, coarse_size: int) -> tuple[int, int]:
    """The coarse rows that give three quarters and one quarter of a fine row."""
    if size == coarse_size:
        return index, index
    return index // 2, min(max(index // 2 + 2 * (index % 2) - 1, 0), coarse_size - 1)


@inner_loop
def _field_row(field: Floats, shape: tuple[int, ...], k: int, j: int, coarse: Floats, row: Floats) -> None:
    """One row of the field on the grid of `shape`, in that grid's voxels."""
    width = field.shape[3]
    k0, k1 = _rows_around(k, shape[0], field.shape[1])
    j0, j1 = _rows_around(j, shape[1], field.shape[2])
    for c in range(3):
        scale = f32((1 if shape[2 - c] == field.shape[3 - c] else 2) / 16)
        a, b, d, e = field[c, k0, j0], field[c, k0, j1], field[c, k1, j0], field[c, k1, j1]
        for i in range(width):
            coarse[i + 1] = scale * (f32(9) * a[i] + f32(3) * (b[i] + d[i]) + e[i])
        if width == shape[2]:
            for i in range(width):
                row[c, i] = coarse[i + 1]
        else:
            coarse[0], coarse[width + 1] = coarse[1], coarse[width]
            for i in range(width):
                row[c, u64(2 * i)] = f32(0.75) * coarse[i + 1] + f32(0.25) * coarse[i]
                row[c, u64(2 * i + 1)] = f32(0.75) * coarse[i + 1] + f32(0.25) * coarse[i + 2]


@inner_loop
def _map_row(matrix: Floats, row: Floats, k: int, j: int, position: Floats) -> None:
    for c in range(3):
        for i in range(position.shape[1]):
            x, y, z = f32(i32(i)) + row[0, i], f32(j) + row[1, i], f32(k) + row[2, i]
            position[c, i] = matrix[c, 0] * x + matrix[c, 1] * y + matrix[c, 2] * z + matrix[c, 3]


@kernel
def _pull_planes(
    image: Floats, matrix: Floats, field: Floats, blank: Bools, out: Floats, start: int, stop: int
) -> None:
    (nz, ny, nx), width, flat = image.shape, out.shape[2], image.reshape(-1)
    row, coarse = np.zeros((3, width + 1), np.float32), np.empty(width + 2, np.float32)
    position, shares = np.empty((3, width), np.float32), np.empty((3, width), np.float32)
    offsets, corners = np.empty(width, np.int32), np.empty((4, 2 * width), np.float32)
    for k in range(start, stop):
        for j in range(out.shape[1]):
            if field.size:
                _field_row(field, out.shape, k, j, coarse, row)
            _map_row(matrix, row, k, j, position)
            _locate(position, nx, ny, nz, offsets, shares)
            first, last = _trim(blank, offsets, out[k, j])
            _gather(flat, nx, ny, nz, offsets[first:last], shares, first, corners, out[k, j, first:last])


@inner_loop
def _step_row(inner: Floats, scale: Floats, k: int, j: int, position: Floats) -> None:
    for i in range(position.shape[1]):
        position[0, i] = f32(i32(i)) + scale[0] * inner[0, k, j, i]
        position[1, i] = f32(j) + scale[1] * inner[1, k, j, i]
        position[2, i] = f32(k) + scale[2] * inner[2, k, j, i]


@kernel
def _compose_planes(outer: Floats, inner: Floats, scale: Floats, out: Floats, start: int, stop: int) -> None:
    _, nz, ny, nx = out.shape
    flat = outer.reshape(3, -1)
    position, shares = np.empty((3, nx), np.float32), np.empty((3, nx), np.float32)
    offsets, corners = np.empty(nx, np.int32), np.empty((4, 2 * nx), np.float32)
    for k in range(start, stop):
        for j in range(ny):
            _step_row(inner, scale, k, j, position)
            _locate(position, nx, ny, nz, offsets, shares)
            for c in range(3):
                _gather(flat[c], nx, ny, nz, offsets, shares, 0, corners, out[c, k, j])
                factor = scale[c]
                for i in range(nx):
                    out[c, k, j, i] += factor * inner[c, k, j, i]
