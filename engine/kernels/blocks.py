"""Voxel-wise pieces of the rules that give a step in closed form."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.forces import store_row
from engine.kernels.jit import f32, inner_loop, kernel, u64
from engine.kernels.pool import over_range


def block_sums(first: Floats, second: Floats, shift: Sequence[int], shape: Sequence[int]) -> Floats:
    """Σ first[x] · second[x + shift] in each voxel of a (z, y, x) `shape`, whose axes are whole or halved.

    `shift` is in x, y, z order and at most one voxel; beyond an edge, the edge's value goes on.
    """
    out = np.empty(shape, np.float32)
    over_range(_block_planes, len(out), first.size, first, second, *shift, out)
    return out


def demons_coefficients(
    own: Floats,
    other: Floats,
    sloped: Floats,
    weight: Floats,
    per_mm: Doubles,
    stiffness: float,
    floor: float,
    out: Floats,
) -> float:
    """out = w d / (|∇sloped|² + stiffness d² + floor), with d = other − own. Returns Σ w d²."""
    sums = np.zeros(len(out))
    limits = np.array([*(per_mm / 2) ** 2, stiffness, floor], np.float32)
    over_range(_demons_planes, len(out), out.size, own, other, sloped, weight, limits, out, sums)
    return float(sums.sum())


@inner_loop
def _add_products(first: Floats, second: Floats, shift: int, sums: Floats) -> None:
    size, skip, ahead = first.size, u64(max(-shift, 0)), u64(max(shift, 0))
    for i in range(size - abs(shift)):
        sums[u64(i) + skip] += first[u64(i) + skip] * second[u64(i) + ahead]
    if shift:
        edge = size - 1 if shift > 0 else 0
        sums[edge] += first[edge] * second[edge]


@kernel
def _block_planes(first: Floats, second: Floats, dx: int, dy: int, dz: int, out: Floats, start: int, stop: int) -> None:
    nz, ny, nx = first.shape
    planes, rows = 1 + (out.shape[0] < nz), 1 + (out.shape[1] < ny)
    sums = np.empty(nx + 1, np.float32)
    for k in range(start, stop):
        for j in range(out.shape[1]):
            sums.fill(0)
            for plane in range(k * planes, min(k * planes + planes, nz)):
                for row in range(j * rows, min(j * rows + rows, ny)):
                    shifted = second[min(max(plane + dz, 0), nz - 1), min(max(row + dy, 0), ny - 1)]
                    _add_products(first[plane, row], shifted, dx, sums)
            store_row(sums, out.shape[2] < nx, f32(1), False, out[k, j])


@inner_loop
def _demons_row(
    own: Floats, other: Floats, sloped: Floats, weight: Floats, limits: Floats, k: int, j: int, out: Floats
) -> float:
    nz, ny, nx = sloped.shape
    row, before, after = sloped[k, j], sloped[k, max(j - 1, 0)], sloped[k, min(j + 1, ny - 1)]
    below, above = sloped[max(k - 1, 0), j], sloped[min(k + 1, nz - 1), j]
    out[0], out[nx - 1] = row[min(1, nx - 1)] - row[0], row[nx - 1] - row[max(nx - 2, 0)]
    for i in range(nx - 2):
        out[i + 1] = row[i + 2] - row[i]
    total = f32(0)
    for i in range(nx):
        x, y, z, d = out[i], after[i] - before[i], above[i] - below[i], other[i] - own[i]
        total += weight[i] * d * d
        out[i] = (
            weight[i] * d / (limits[0] * x * x + limits[1] * y * y + limits[2] * z * z + limits[3] * d * d + limits[4])
        )
    return total  # type: ignore[no-any-return]


@kernel
def _demons_planes(
    own: Floats,
    other: Floats,
    sloped: Floats,
    weight: Floats,
    limits: Floats,
    out: Floats,
    sums: Doubles,
    start: int,
    stop: int,
) -> None:
    for k in range(start, stop):
        for j in range(out.shape[1]):
            sums[k] += _demons_row(own[k, j], other[k, j], sloped, weight[k, j], limits, k, j, out[k, j])
