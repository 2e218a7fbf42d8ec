"""Jacobian determinants by finite differences."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.jit import f32, helper, kernel, u64
from engine.kernels.pool import over_range


def determinants(field: Floats, vector_from_index: Doubles) -> Floats:
    """det(I + ∇u) of a (3, z, y, x) field. The columns of `vector_from_index` are one voxel's steps, in u's units.

    Differences are central, and one-sided at the edges.
    """
    out = np.empty(field.shape[1:], np.float32)
    steps = np.ascontiguousarray(vector_from_index, dtype=np.float32)
    scale = np.float32(1 / np.linalg.det(vector_from_index))
    over_range(_determinant_planes, out.shape[0], out.size, field, steps, scale, out)
    return out


@helper
def triple_product(a: tuple[float, ...], b: tuple[float, ...], c: tuple[float, ...]) -> float:
    return a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0]) + a[2] * (b[0] * c[1] - b[1] * c[0])


@helper
def _neighbours(index: int, size: int) -> tuple[int, int, float]:
    before, after = max(index - 1, 0), min(index + 1, size - 1)
    return u64(before), u64(after), f32(0.5) if after - before == 2 else f32(1)


@kernel
def _determinant_planes(u: Floats, steps: Floats, scale: float, out: Floats, start: int, stop: int) -> None:
    nz, ny, nx = out.shape
    for k in range(start, stop):
        k0, k1, hz = _neighbours(k, nz)
        for j in range(ny):
            j0, j1, hy = _neighbours(j, ny)
            for i in range(nx):
                i0, i1, hx = _neighbours(i, nx)
                along_x = (
                    steps[0, 0] + hx * (u[0, k, j, i1] - u[0, k, j, i0]),
                    steps[1, 0] + hx * (u[1, k, j, i1] - u[1, k, j, i0]),
                    steps[2, 0] + hx * (u[2, k, j, i1] - u[2, k, j, i0]),
                )
                along_y = (
                    steps[0, 1] + hy * (u[0, k, j1, i] - u[0, k, j0, i]),
                    steps[1, 1] + hy * (u[1, k, j1, i] - u[1, k, j0, i]),
                    steps[2, 1] + hy * (u[2, k, j1, i] - u[2, k, j0, i]),
                )
                along_z = (
                    steps[0, 2] + hz * (u[0, k1, j, i] - u[0, k0, j, i]),
                    steps[1, 2] + hz * (u[1, k1, j, i] - u[1, k0, j, i]),
                    steps[2, 2] + hz * (u[2, k1, j, i] - u[2, k0, j, i]),
                )
                out[k, j, i] = scale * triple_product(along_x, along_y, along_z)
