"""Local correlation and its exact derivatives, streamed plane by plane.

With weighted, mean-free window sums A = Σ w ĪJ̄, B = Σ w Ī² and C = Σ w J̄², a voxel scores w A²/(BC). A voxel's value
enters every window that holds it, so the derivative takes a second round of window sums.

Planes are copied into zero-padded buffers, so that each pass is one long loop. Taps are tuples: their length is part
of the type, so the loops over them unroll.
"""

from typing import TypeAlias

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.jit import f32, inner_loop, kernel, u64
from engine.kernels.pool import over_range

Taps: TypeAlias = tuple[float, ...]


def local_correlation(
    first: Floats, second: Floats, weight: Floats, window: Floats, variance_floor: float, derivatives: Floats
) -> float:
    """The summed score of two (z, y, x) images. `window` is (3, width): the symmetric taps along x, y and z.

    `derivatives`, of shape (2, z, y, x), receives the sum's derivative by each voxel of each image.
    """
    sums = np.zeros(first.shape[0])
    taps = [tuple(row) for row in window.astype(np.float32)]
    floor = np.float32(variance_floor)
    over_range(_correlate_planes, len(sums), first.size, first, second, weight, *taps, floor, derivatives, sums)
    return float(sums.sum())


@inner_loop
def _moments(ring: Floats, centre: int, taps: Taps, sums: Floats) -> None:
    """Sums through the planes of w, wI, wJ, wII, wJJ and wIJ."""
    width = len(taps)
    for n in range(sums.shape[1]):
        s = si = sj = sii = sjj = sij = f32(0)
        for t in range(width):
            slot = u64(centre + t) % u64(width)
            w, i, j = taps[t] * ring[slot, 0, n], ring[slot, 1, n], ring[slot, 2, n]
            wi, wj = w * i, w * j
            s, si, sj, sii, sjj, sij = s + w, si + wi, sj + wj, sii + wi * i, sjj + wj * j, sij + wi * j
        sums[0, n], sums[1, n], sums[2, n], sums[3, n], sums[4, n], sums[5, n] = s, si, sj, sii, sjj, sij


@inner_loop
def _window_pass(source: Floats, stride: int, taps: Taps, out: Floats) -> None:
    reach = u64(len(taps) // 2 * stride)
    for n in range(source.size - 2 * (len(taps) // 2) * stride):
        total = f32(0)
        for t in range(len(taps)):
            total += taps[t] * source[u64(n) + u64(t * stride)]
        out[u64(n) + reach] = total


@inner_loop
def _coefficients(sums: Floats, weight: Floats, floor: float, out: Floats) -> float:
    total = f32(0)
    for n in range(weight.size):
        count = sums[0, n] + f32(1e-6)
        share = f32(1) / count
        mean_i, mean_j = sums[1, n] * share, sums[2, n] * share
        cross = sums[5, n] - mean_i * sums[2, n]
        over_b = f32(1) / (abs(sums[3, n] - mean_i * sums[1, n]) + floor * count)
        over_c = f32(1) / (abs(sums[4, n] - mean_j * sums[2, n]) + floor * count)
        a = f32(2) * weight[n] * cross * over_b * over_c
        b, c = a * cross * over_b, a * cross * over_c
        total += a * cross
        out[0, n], out[1, n], out[2, n] = a, b, c
        out[3, n], out[4, n] = b * mean_i - a * mean_j, c * mean_j - a * mean_i
    return total / 2  # type: ignore[no-any-return]


@inner_loop
def _derivative_planes(ring: Floats, centre: int, taps: Taps, plane: Floats, out: Floats) -> None:
    width = len(taps)
    for n in range(out.shape[1]):
        a = b = c = rest_i = rest_j = f32(0)
        for t in range(width):
            slot, tap = u64(centre + t) % u64(width), taps[t]
            a, b, c = a + tap * ring[slot, 0, n], b + tap * ring[slot, 1, n], c + tap * ring[slot, 2, n]
            rest_i, rest_j = rest_i + tap * ring[slot, 3, n], rest_j + tap * ring[slot, 4, n]
        w, i, j = plane[0, n], plane[1, n], plane[2, n]
        out[0, n], out[1, n] = w * (a * j - b * i + rest_i), w * (a * i - c * j + rest_j)


@inner_loop
def _pad(plane: Floats, corner: int, stride: int, out: Floats) -> None:
    for j in range(plane.shape[0]):
        for i in range(plane.shape[1]):
            out[u64(corner + j * stride) + u64(i)] = plane[j, i]


@inner_loop
def _unpad(padded: Floats, corner: int, stride: int, out: Floats) -> None:
    for j in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[j, i] = padded[u64(corner + j * stride) + u64(i)]


@kernel
def _correlate_planes(
    first: Floats,
    second: Floats,
    weight: Floats,
    taps_x: Taps,
    taps_y: Taps,
    taps_z: Taps,
    floor: float,
    derivatives: Floats,
    plane_sums: Doubles,
    start: int,
    stop: int,
) -> None:
    nz, ny, nx = first.shape
    width, reach = len(taps_x), len(taps_x) // 2
    stride = nx + reach
    corner = reach * stride
    # A whole number of cache lines, and an odd one, so that planes do not compete for the same cache sets.
    area = ((ny + 2 * reach) * stride // 16 + 1 | 1) * 16
    images, windowed = np.zeros((width, 3, area), np.float32), np.zeros((width, 5, area), np.float32)
    sums, coefficients = np.zeros((6, area), np.float32), np.zeros((5, area), np.float32)
    between = np.zeros(area, np.float32)
    # Plane k is read, plane k - reach gets its coefficients, and plane k - 2 reach its derivatives.
    for k in range(start - 2 * reach, stop + 2 * reach):
        newest, oldest = k % width, (k + 1) % width
        if 0 <= k < nz:
            _pad(weight[k], corner, stride, images[newest, 0])
            _pad(first[k], corner, stride, images[newest, 1])
            _pad(second[k], corner, stride, images[newest, 2])
        else:
            images[newest, 0].fill(0)
        if k >= start and 0 <= k - reach < nz:
            _moments(images, oldest, taps_z, sums)
            for c in range(6):
                _window_pass(sums[c], stride, taps_y, between)
                _window_pass(between, 1, taps_x, sums[c])
            total = _coefficients(sums, images[(k - reach) % width, 0], floor, coefficients)
            if start <= k - reach < stop:
                plane_sums[k - reach] = total
            for c in range(5):
                _window_pass(coefficients[c], stride, taps_y, between)
                _window_pass(between, 1, taps_x, windowed[newest, c])
        else:
            windowed[newest].fill(0)
        if k - 2 * reach >= start:
            _derivative_planes(windowed, oldest, taps_z, images[oldest], sums[:2])
            _unpad(sums[0], corner, stride, derivatives[0, k - 2 * reach])
            _unpad(sums[1], corner, stride, derivatives[1, k - 2 * reach])
