"""Jacobian determinants by finite differences."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.jit import f32, helper, inner_loop, kernel, u64
from engine.kernels.pool import over_range

Voxel = tuple[int, int, int]


def determinants(field: Floats, vector_from_index: Doubles) -> Floats:
    """det(I + ∇u) of a (3, z, y, x) field. The columns of `vector_from_index` are one voxel's steps, in u's units.

    Differences are central, and one-sided at the edges.
    """
    out = np.empty(field.shape[1:], np.float32)
    steps = np.ascontiguousarray(vector_from_index, dtype=np.float32)
    scale = np.float32(1 / np.linalg.det(vector_from_index))
    over_range(_determinant_planes, len(out), out.size, field, steps, scale, out)
    return out


def least_corner_volumes(field: Floats) -> Floats:
    """For a field in its own voxels, the least of each voxel's eight one-sided determinants.

    Central differences miss a fold inside one cell of the interpolated field; these do not.
    """
    out = np.empty(field.shape[1:], np.float32)
    over_range(_corner_planes, len(out), out.size, field, np.eye(3, dtype=np.float32), out)
    return out


@helper
def triple_product(a: tuple[float, ...], b: tuple[float, ...], c: tuple[float, ...]) -> float:
    return a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0]) + a[2] * (b[0] * c[1] - b[1] * c[0])


@helper
def _edge(u: Floats, steps: Floats, axis: int, share: float, to: Voxel, start: Voxel) -> tuple[float, float, float]:
    """What becomes of one voxel's step along an axis."""
    return (
        steps[0, axis] + share * (u[0, to[0], to[1], to[2]] - u[0, start[0], start[1], start[2]]),
        steps[1, axis] + share * (u[1, to[0], to[1], to[2]] - u[1, start[0], start[1], start[2]]),
        steps[2, axis] + share * (u[2, to[0], to[1], to[2]] - u[2, start[0], start[1], start[2]]),
    )


@helper
def _neighbours(index: int, size: int) -> tuple[int, int, float]:
    before, after = max(index - 1, 0), min(index + 1, size - 1)
    return u64(before), u64(after), f32(0.5) if after - before == 2 else f32(1)


@inner_loop
def _determinant_run(
    u: Floats, steps: Floats, scale: float, k: int, j: int, first: int, count: int, out: Floats
) -> None:
    """`count` voxels from `first`, whose neighbours along x lie as the first one's do."""
    _, nz, ny, nx = u.shape
    (k0, k1, hz), (j0, j1, hy), (i0, i1, hx) = _neighbours(k, nz), _neighbours(j, ny), _neighbours(first, nx)
    for n in range(count):
        i = u64(first) + u64(n)
        along_x = _edge(u, steps, 0, hx, (k, j, i1 + u64(n)), (k, j, i0 + u64(n)))
        along_y, along_z = (
            _edge(u, steps, 1, hy, (k, j1, i), (k, j0, i)),
            _edge(u, steps, 2, hz, (k1, j, i), (k0, j, i)),
        )
        out[i] = scale * triple_product(along_x, along_y, along_z)


@kernel
def _determinant_planes(u: Floats, steps: Floats, scale: float, out: Floats, start: int, stop: int) -> None:
    _, ny, nx = out.shape
    for k in range(start, stop):
        for j in range(ny):
            for first, count in ((0, 1), (1, nx - 2), (nx - 1, 1)):
                _determinant_run(u, steps, scale, k, j, first, count, out[k, j])


@kernel
def _corner_planes(u: Floats, steps: Floats, out: Floats, start: int, stop: int) -> None:
    nz, ny, nx = out.shape
    ahead, back = f32(1), f32(-1)
    for plane in range(start, stop):
        k, (k0, k1, _) = u64(plane), _neighbours(plane, nz)
        for row in range(ny):
            j, (j0, j1, _) = u64(row), _neighbours(row, ny)
            for column in range(nx):
                i, (i0, i1, _) = u64(column), _neighbours(column, nx)
                here, least = (k, j, i), f32(np.inf)
                along_x = _edge(u, steps, 0, ahead, (k, j, i1), here), _edge(u, steps, 0, back, (k, j, i0), here)
                along_y = _edge(u, steps, 1, ahead, (k, j1, i), here), _edge(u, steps, 1, back, (k, j0, i), here)
                along_z = _edge(u, steps, 2, ahead, (k1, j, i), here), _edge(u, steps, 2, back, (k0, j, i), here)
                for c in range(8):
                    least = min(least, triple_product(along_x[c & 1], along_y[c >> 1 & 1], along_z[c >> 2]))
                out[k, j, i] = least
