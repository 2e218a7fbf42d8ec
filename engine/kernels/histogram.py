"""Joint histograms of two images whose values lie in 0..1. A voxel is shared among its four nearest bins."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.jit import f32, helper, kernel, u64
from engine.kernels.pool import over_range


def joint_histogram(first: Floats, second: Floats, weight: Floats, bins: int) -> Doubles:
    """Summed weights, indexed [first's bin, second's bin]."""
    parts = np.zeros((min(32, 1 + first.size // 40_000), bins, bins))
    over_range(_fill_parts, len(parts), first.size, first.reshape(-1), second.reshape(-1), weight.reshape(-1), parts)
    return np.asarray(parts.sum(axis=0))


def table_slopes(first: Floats, second: Floats, weight: Floats, table: Doubles, derivatives: Floats) -> None:
    """Fill (2, z, y, x) `derivatives` with those of Σ table · histogram, by each voxel of each image."""
    flat = first.reshape(-1), second.reshape(-1), weight.reshape(-1)
    scaled = ((table - table.mean()) * (len(table) - 1)).astype(np.float32)
    over_range(_slopes, first.size, first.size, *flat, scaled, derivatives.reshape(2, -1))


@helper
def _bin(value: float, bins: int) -> tuple[int, float]:
    position = min(value, f32(1)) * f32(bins - 1) if value > 0 else f32(0)
    lower = min(int(position), bins - 2)
    return u64(lower), position - f32(lower)


@kernel
def _fill_parts(first: Floats, second: Floats, weight: Floats, parts: Doubles, start: int, stop: int) -> None:
    count, bins, _ = parts.shape
    one = u64(1)
    for part in range(start, stop):
        table, empty = parts[part], 0.0
        for n in range(u64(first.size * part // count), u64(first.size * (part + 1) // count)):
            if first[n] == 0 and second[n] == 0:
                empty += weight[n]
                continue
            (i, fi), (j, fj) = _bin(first[n], bins), _bin(second[n], bins)
            upper = weight[n] * fi
            lower = weight[n] - upper
            table[i, j] += lower - lower * fj
            table[i, j + one] += lower * fj
            table[i + one, j] += upper - upper * fj
            table[i + one, j + one] += upper * fj
        table[0, 0] += empty


@kernel
def _slopes(first: Floats, second: Floats, weight: Floats, table: Floats, out: Floats, start: int, stop: int) -> None:
    bins, one = len(table), u64(1)
    for n in range(u64(start), u64(stop)):
        (i, fi), (j, fj) = _bin(first[n], bins), _bin(second[n], bins)
        a, b, c, d = table[i, j], table[i, j + one], table[i + one, j], table[i + one, j + one]
        twist = d - c - b + a
        out[0, n], out[1, n] = weight[n] * (c - a + fj * twist), weight[n] * (b - a + fi * twist)
