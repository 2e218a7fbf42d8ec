"""A linear model's test statistic under many orders of the subjects, and the largest cluster of each map."""

import numpy as np

from engine.arrays import AnyArray, Doubles, Floats
from engine.kernels.jit import kernel, u64
from engine.kernels.pool import over_range

# Voxels whose sums stay in cache while every order is tried on them.
_BLOCK = 256
# Of a voxel's scatter. What is left below this is the rounding of float32 residuals.
_LEAST_LEFT = 1e-7


def statistics(residuals: Floats, bases: Doubles, freedom: int) -> Floats:
    """Signed t for one map, and Hotelling's T² for several, of shape (orders, voxels).

    `residuals` are (maps, subjects, voxels), and orthonormal across the maps at each voxel. `bases` are (orders,
    columns, subjects), and orthonormal across the columns, of which the first is tested.
    """
    count = residuals.shape[2]
    out = np.empty((len(bases), count), np.float32)
    over_range(_statistic_blocks, -(-count // _BLOCK), out.size, residuals, bases, float(freedom), out)
    return out


@kernel
def _statistic_blocks(residuals: Floats, bases: Doubles, freedom: float, out: Floats, start: int, stop: int) -> None:
    maps, subjects, count = residuals.shape
    orders, columns, _ = bases.shape
    fits, errors = np.empty((columns, maps, _BLOCK)), np.empty((maps, maps, _BLOCK))
    total, ratio = np.empty(_BLOCK), np.empty(_BLOCK)
    for block in range(start, stop):
        first = u64(block * _BLOCK)
        size = u64(min(_BLOCK, count - block * _BLOCK))
        for order in range(orders):
            for column in range(columns):
                for one in range(maps):
                    fit = fits[column, one]
                    fit[:] = 0.0
                    for subject in range(subjects):
                        weight, values = bases[order, column, subject], residuals[one, subject]
                        for n in range(size):
                            fit[n] += weight * values[first + n]
            for one in range(maps):
                for other in range(one, maps):
                    error = errors[one, other]
                    error[:] = 1.0 if one == other else 0.0
                    for column in range(columns):
                        for n in range(size):
                            error[n] -= fits[column, one, n] * fits[column, other, n]
            # Gaussian elimination, which leaves effect' errors⁻¹ effect in `total`.
            total[:] = 0.0
            for one in range(maps):
                for n in range(size):
                    errors[one, one, n] = max(errors[one, one, n], _LEAST_LEFT)
                    total[n] += fits[0, one, n] ** 2 / errors[one, one, n]
                for other in range(one + 1, maps):
                    for n in range(size):
                        ratio[n] = errors[one, other, n] / errors[one, one, n]
                        fits[0, other, n] -= ratio[n] * fits[0, one, n]
                    for third in range(other, maps):
                        for n in range(size):
                            errors[other, third, n] -= ratio[n] * errors[one, third, n]
            for n in range(size):
                square = freedom * total[n]
                out[order, first + n] = square if maps > 1 else np.copysign(np.sqrt(square), fits[0, 0, n])


def largest_clusters(values: Floats, places: AnyArray, shape: tuple[int, ...], threshold: float) -> AnyArray:
    """For each row of `values`, the most voxels that share faces and are all above `threshold`, or all below minus it.

    `places` are the voxels' flat indices in a C-ordered box of `shape`. None may lie on a face of the box.
    """
    out, steps = np.zeros(len(values), np.int64), np.array([1, shape[2], shape[1] * shape[2]], np.int64)
    room = shape[0] * shape[1] * shape[2]
    over_range(_largest_rows, len(values), values.size, values, places, room, steps, np.float32(threshold), out)
    return out


@kernel
def _largest_rows(
    values: Floats, places: AnyArray, room: int, steps: AnyArray, threshold: float, out: AnyArray, start: int, stop: int
) -> None:
    signs, seeds, stack = np.zeros(room, np.int8), np.empty_like(places), np.empty_like(places)
    for row in range(start, stop):
        count = 0
        for n in range(places.size):
            if abs(values[row, n]) > threshold:
                signs[places[n]], seeds[count] = 1 if values[row, n] > 0 else -1, places[n]
                count += 1
        # Filling a cluster wipes it, so `signs` is clear again for the next row.
        for seed in seeds[:count]:
            sign = signs[seed]
            if sign == 0:
                continue
            signs[seed], stack[0], waiting, size = 0, seed, 1, 0
            while waiting:
                waiting, size = waiting - 1, size + 1
                here = stack[waiting]
                for step in steps:
                    for there in (here - step, here + step):
                        if signs[there] == sign:
                            signs[there], stack[waiting] = 0, there
                            waiting += 1
            out[row] = max(out[row], size)
