"""The weights of joint label fusion (Wang et al. 2013).

With d the absolute difference between an atlas's standardised patch and the scan's, M[a, b] = mean(d[a] d[b])² is how
far two atlases are expected to err together. The weights that sum to 1 and minimise w'(M + ridge I)w are in proportion
to (M + ridge I)⁻¹ 1; a negative one becomes 0. Images are flattened and padded, as in `voting`.
"""

import numpy as np

from engine.arrays import AnyArray, Doubles, Floats, Ints
from engine.kernels.jit import f32, inner_loop, kernel, u64
from engine.kernels.pool import over_range

# Patches are padded with zeros to a multiple of this, so that vector loops have no remainder.
_LANES = 32


def joint_weights(
    scan: AnyArray, atlases: AnyArray, voxels: Ints, shifts: Ints, patch: Ints, variance_floor: float, ridge: float
) -> Floats:
    """Of shape (voxels, atlases), like `shifts`, which says where each atlas's patch lies."""
    weights = np.empty(shifts.shape, np.float32)
    arguments = scan, atlases, voxels, shifts, patch, np.float32(variance_floor), ridge, weights
    over_range(_weigh_atlases, voxels.size, shifts.size * patch.size, *arguments)
    return weights


@inner_loop
def _gather(image: AnyArray, centre: int, patch: Ints, out: Floats) -> None:
    for p in range(patch.size):
        out[p] = image[u64(centre + patch[p])]


@inner_loop
def _standardise(values: Floats, used: Floats, share: float, floor: float) -> None:
    total = squares = f32(0)
    for p in range(values.size):
        total += values[p]
        squares += values[p] * values[p]
    mean = total * share
    scale = f32(1) / np.sqrt(abs(squares * share - mean * mean) + floor)
    for p in range(values.size):
        values[p] = (values[p] - mean) * scale * used[p]


@inner_loop
def _dependencies(errors: Floats, own: Floats, share: float, matrix: Doubles) -> None:
    """The lower triangle of M. `errors` arrives as the atlases' patches."""
    for a in range(errors.shape[0]):
        for p in range(own.size):
            errors[a, p] = abs(errors[a, p] - own[p])
        for b in range(a + 1):
            total = f32(0)
            for p in range(own.size):
                total += errors[a, p] * errors[b, p]
            matrix[a, b] = (total * share) * (total * share)


@inner_loop
def _solve_for_ones(matrix: Doubles, ridge: float, x: Doubles) -> None:
    """By Cholesky's method, in place. The diagonal ends as the reciprocal of the factor's."""
    for a in range(x.size):
        for b in range(a + 1):
            rest = matrix[a, b]
            for c in range(b):
                rest -= matrix[a, c] * matrix[b, c]
            matrix[a, b] = rest * matrix[b, b] if b < a else 1 / np.sqrt(rest + ridge)
        rest = 1.0
        for c in range(a):
            rest -= matrix[a, c] * x[c]
        x[a] = rest * matrix[a, a]
    for a in range(x.size - 1, -1, -1):
        x[a] *= matrix[a, a]
        for c in range(a):
            x[c] -= matrix[a, c] * x[a]


@kernel
def _weigh_atlases(
    scan: AnyArray,
    atlases: AnyArray,
    voxels: Ints,
    shifts: Ints,
    patch: Ints,
    floor: float,
    ridge: float,
    weights: Floats,
    start: int,
    stop: int,
) -> None:
    count, length, share = atlases.shape[0], -(-patch.size // _LANES) * _LANES, f32(1 / patch.size)
    own, used, errors = (
        np.zeros(length, np.float32),
        np.zeros(length, np.float32),
        np.zeros((count, length), np.float32),
    )
    used[: patch.size].fill(1)
    matrix, x = np.empty((count, count)), np.empty(count)
    for n in range(start, stop):
        _gather(scan, voxels[n], patch, own)
        for a in range(count):
            _gather(atlases[a], voxels[n] + shifts[n, a], patch, errors[a])
        _standardise(own, used, share, floor)
        for a in range(count):
            _standardise(errors[a], used, share, floor)
        _dependencies(errors, own, share, matrix)
        _solve_for_ones(matrix, ridge, x)
        total = x.sum()
        for a in range(count):
            weights[n, a] = max(x[a] / total, 0)
