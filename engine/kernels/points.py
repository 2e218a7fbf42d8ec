"""Mapping and interpolation at arbitrary points: float64 arrays of shape (n, 3), x first.

As in ITK, an image reaches half a voxel beyond its outermost voxel centres, and has the edge's value there.
"""

import math

import numpy as np

from engine.arrays import AnyArray, Doubles, Floats, Ints
from engine.kernels.jit import helper, kernel, u64


@helper
def affine_point(matrix: Doubles, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
        matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
        matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
    )


@helper
def _inside(shape: tuple[int, ...], x: float, y: float, z: float) -> bool:
    return -0.5 <= x < shape[-1] - 0.5 and -0.5 <= y < shape[-2] - 0.5 and -0.5 <= z < shape[-3] - 0.5


@helper
def bracket(position: float, size: int) -> tuple[int, int, float]:
    """The voxels on either side of a position along one axis, and the upper one's share."""
    clamped = min(position, size - 1.0) if position > 0.0 else 0.0
    lower = int(clamped)
    return u64(lower), u64(min(lower + 1, size - 1)), clamped - lower


@helper
def _trilinear(
    image: Floats, along_x: tuple[int, int, float], along_y: tuple[int, int, float], along_z: tuple[int, int, float]
) -> float:
    i0, i1, fx = along_x
    j0, j1, fy = along_y
    k0, k1, fz = along_z
    a = image[k0, j0, i0] * (1 - fx) + image[k0, j0, i1] * fx
    b = image[k0, j1, i0] * (1 - fx) + image[k0, j1, i1] * fx
    c = image[k1, j0, i0] * (1 - fx) + image[k1, j0, i1] * fx
    d = image[k1, j1, i0] * (1 - fx) + image[k1, j1, i1] * fx
    return float((a + (b - a) * fy) * (1 - fz) + (c + (d - c) * fy) * fz)


@kernel
def lattice_points(world_from_ijk: Doubles, nx: int, ny: int, first_row: int, points: Doubles) -> None:
    """Fill `points` with the centres of whole rows of voxels; rows are counted through all planes."""
    for row in range(points.shape[0] // nx):
        k, j = divmod(first_row + row, ny)
        for i in range(nx):
            n = u64(row * nx + i)
            points[n, 0], points[n, 1], points[n, 2] = affine_point(world_from_ijk, float(i), float(j), float(k))


@kernel
def move_by_matrix(matrix: Doubles, points: Doubles) -> None:
    for n in range(points.shape[0]):
        points[n, 0], points[n, 1], points[n, 2] = affine_point(matrix, points[n, 0], points[n, 1], points[n, 2])


@kernel
def move_by_field(field: Floats, ijk_from_world: Doubles, points: Doubles) -> None:
    """Add a (3, z, y, x) field, which is zero outside its grid."""
    _, nz, ny, nx = field.shape
    ux, uy, uz = field[0], field[1], field[2]
    for n in range(points.shape[0]):
        x, y, z = affine_point(ijk_from_world, points[n, 0], points[n, 1], points[n, 2])
        if _inside(field.shape, x, y, z):
            along_x, along_y, along_z = bracket(x, nx), bracket(y, ny), bracket(z, nz)
            points[n, 0] += _trilinear(ux, along_x, along_y, along_z)
            points[n, 1] += _trilinear(uy, along_x, along_y, along_z)
            points[n, 2] += _trilinear(uz, along_x, along_y, along_z)


@kernel
def sample_linear(image: Floats, indices: Doubles, fill: float, out: Floats) -> None:
    nz, ny, nx = image.shape
    for n in range(out.size):
        x, y, z = indices[n, 0], indices[n, 1], indices[n, 2]
        inside = _inside(image.shape, x, y, z)
        out[n] = _trilinear(image, bracket(x, nx), bracket(y, ny), bracket(z, nz)) if inside else fill


@kernel
def sample_nearest(image: AnyArray, indices: Doubles, fill: float, out: AnyArray) -> None:
    nz, ny, nx = image.shape
    for n in range(out.size):
        x, y, z = indices[n, 0], indices[n, 1], indices[n, 2]
        if _inside(image.shape, x, y, z):
            out[n] = image[min(int(z + 0.5), nz - 1), min(int(y + 0.5), ny - 1), min(int(x + 0.5), nx - 1)]
        else:
            out[n] = fill


@helper
def mirrored(index: int, size: int) -> int:
    """Fold an index back into range, reflecting about the outer faces of the image."""
    if 0 <= index < size:
        return index
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@helper
def _spline_weights(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6


@kernel
def sample_spline(coefficients: Floats, indices: Doubles, fill: float, out: Floats) -> None:
    """Evaluate a cubic B-spline."""
    nz, ny, nx = coefficients.shape
    for n in range(out.size):
        x, y, z = indices[n, 0], indices[n, 1], indices[n, 2]
        if not _inside(coefficients.shape, x, y, z):
            out[n] = fill
            continue
        i, j, k = math.floor(x), math.floor(y), math.floor(z)
        wx, wy, wz = _spline_weights(x - i), _spline_weights(y - j), _spline_weights(z - k)
        total = 0.0
        for c in range(4):
            for b in range(4):
                plane, row = mirrored(k + c - 1, nz), mirrored(j + b - 1, ny)
                for a in range(4):
                    total += wz[c] * wy[b] * wx[a] * coefficients[plane, row, mirrored(i + a - 1, nx)]
        out[n] = total


@kernel
def sample_labels(labels: Ints, indices: Doubles, fill: float, out: Ints) -> None:
    """The label with the largest trilinear weight among the eight neighbours."""
    nz, ny, nx = labels.shape
    found, weights = np.empty(8, np.int32), np.empty(8)
    for n in range(out.size):
        x, y, z = indices[n, 0], indices[n, 1], indices[n, 2]
        if not _inside(labels.shape, x, y, z):
            out[n] = fill
            continue
        (i0, i1, fx), (j0, j1, fy), (k0, k1, fz) = bracket(x, nx), bracket(y, ny), bracket(z, nz)
        mixed = False
        for c in range(8):
            found[c] = labels[k1 if c & 4 else k0, j1 if c & 2 else j0, i1 if c & 1 else i0]
            mixed |= found[c] != found[0]
        out[n] = found[0]
        if not mixed:
            continue
        for c in range(8):
            weights[c] = (fz if c & 4 else 1 - fz) * (fy if c & 2 else 1 - fy) * (fx if c & 1 else 1 - fx)
        most = 0.0
        for c in range(8):
            votes = 0.0
            for other in range(8):
                votes += weights[other] if found[other] == found[c] else 0.0
            if votes > most:
                most, out[n] = votes, found[c]
