"""Self-similarity descriptors. Channel 2a looks back along axis a (z, y, x), and channel 2a + 1 looks ahead."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.jit import f32, helper, inner_loop, kernel
from engine.kernels.pool import over_range


def neighbour_squares(image: Floats, out: Floats) -> Floats:
    """Each voxel's squared difference from its six neighbours, which is 0 across an edge."""
    over_range(_square_planes, len(image), out.size, image, out)
    return out


def compare_descriptors(first: Floats, second: Floats, weight: Floats, floor: float) -> float:
    """Minus the weighted squared difference of the descriptors of two sets of patch distances.

    Each set is overwritten by the derivative of that with respect to it.
    """
    sums, shape = np.zeros(len(weight)), (6, len(weight), -1)
    flat = first.reshape(shape), second.reshape(shape), weight.reshape(shape[1:])
    over_range(_compare_planes, len(sums), first.size, *flat, np.float32(floor), sums)
    return -float(sums.sum())


def spread_back(image: Floats, by_square: Floats, out: Floats) -> None:
    """From derivatives by `neighbour_squares` to the derivative by the image."""
    over_range(_spread_planes, len(image), by_square.size, image, by_square, out)


@inner_loop
def _square_run(a: Floats, b: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] = (a[i] - b[i]) * (a[i] - b[i])


@kernel
def _square_planes(image: Floats, out: Floats, start: int, stop: int) -> None:
    nz, ny, nx = image.shape
    for k in range(start, stop):
        for j in range(ny):
            row = image[k, j]
            _square_run(row, image[max(k - 1, 0), j], out[0, k, j])
            _square_run(row, image[min(k + 1, nz - 1), j], out[1, k, j])
            _square_run(row, image[k, max(j - 1, 0)], out[2, k, j])
            _square_run(row, image[k, min(j + 1, ny - 1)], out[3, k, j])
            _square_run(row[1:], row[:-1], out[4, k, j, 1:])
            _square_run(row[1:], row[:-1], out[5, k, j, :-1])
            out[4, k, j, 0] = out[5, k, j, nx - 1] = 0


@helper
def _decay(x: float) -> float:
    """exp(−x) for x from 0 to 6, by a series and four squarings: a call to the library would not vectorise."""
    t = x * f32(-1 / 16)
    value = f32(1) + t * (f32(1) + t * (f32(1 / 2) + t * (f32(1 / 6) + t * (f32(1 / 24) + t * f32(1 / 120)))))
    for _ in range(4):
        value *= value
    return value  # type: ignore[no-any-return]


@inner_loop
def _over_variance(distances: Floats, k: int, floor: float, out: Floats) -> None:
    for n in range(out.size):
        total = f32(0)
        for c in range(6):
            total += distances[c, k, n]
        out[n] = f32(1) / (total * f32(1 / 6) + floor)


@inner_loop
def _compare_channel(
    a: Floats, b: Floats, weight: Floats, over_a: Floats, over_b: Floats, by_a: Floats, by_b: Floats
) -> float:
    total = f32(0)
    for n in range(weight.size):
        ratio_a, ratio_b = a[n] * over_a[n], b[n] * over_b[n]
        seen_a, seen_b = _decay(ratio_a), _decay(ratio_b)
        miss = weight[n] * (seen_a - seen_b)
        total += miss * (seen_a - seen_b)
        a[n], b[n] = f32(2) * miss * seen_a * over_a[n], f32(-2) * miss * seen_b * over_b[n]
        by_a[n] += a[n] * ratio_a * f32(1 / 6)
        by_b[n] += b[n] * ratio_b * f32(1 / 6)
    return total  # type: ignore[no-any-return]


@kernel
def _compare_planes(
    first: Floats, second: Floats, weight: Floats, floor: float, sums: Doubles, start: int, stop: int
) -> None:
    area = weight.shape[1]
    over, by_variance = np.empty((2, area), np.float32), np.empty((2, area), np.float32)
    for k in range(start, stop):
        _over_variance(first, k, floor, over[0])
        _over_variance(second, k, floor, over[1])
        by_variance.fill(0)
        for c in range(6):
            sums[k] += _compare_channel(
                first[c, k], second[c, k], weight[k], over[0], over[1], by_variance[0], by_variance[1]
            )
        for c in range(6):
            for n in range(area):
                first[c, k, n] -= by_variance[0, n]
            for n in range(area):
                second[c, k, n] -= by_variance[1, n]


@inner_loop
def _spread_run(own: Floats, beside: Floats, by_own: Floats, by_beside: Floats, out: Floats) -> None:
    for i in range(out.size):
        out[i] += f32(2) * (own[i] - beside[i]) * (by_own[i] + by_beside[i])


@kernel
def _spread_planes(image: Floats, by: Floats, out: Floats, start: int, stop: int) -> None:
    nz, ny, _ = image.shape
    for k in range(start, stop):
        below, above = max(k - 1, 0), min(k + 1, nz - 1)
        for j in range(ny):
            row, target, before, after = image[k, j], out[k, j], max(j - 1, 0), min(j + 1, ny - 1)
            target.fill(0)
            _spread_run(row, image[below, j], by[0, k, j], by[1, below, j], target)
            _spread_run(row, image[above, j], by[1, k, j], by[0, above, j], target)
            _spread_run(row, image[k, before], by[2, k, j], by[3, k, before], target)
            _spread_run(row, image[k, after], by[3, k, j], by[2, k, after], target)
            _spread_run(row[1:], row[:-1], by[4, k, j, 1:], by[5, k, j, :-1], target[1:])
            _spread_run(row[:-1], row[1:], by[5, k, j, :-1], by[4, k, j, 1:], target[:-1])
