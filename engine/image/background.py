"""What empty space looks like in a scan, and what stands in for voxels that hold no number."""

import numpy as np

from engine.arrays import Floats

AIR_HU = -1000.0
_SAMPLE_SIZE = 400_000
# As shares of the range of values: how far empty space varies, and how far from 0 a floor of noise may lie.
_EVEN, _NEAR_ZERO = 0.05, 0.1


def finite_sample(data: Floats) -> Floats:
    """Finite values from a regular lattice of voxels: enough for percentiles, at a cost that does not grow."""
    axes = max(1, sum(n > 1 for n in data.shape))
    stride = max(1, int((data.size / _SAMPLE_SIZE) ** (1 / axes)))
    values = data[::stride, ::stride, ::stride].ravel(order="K")
    return values[np.isfinite(values)]


def looks_like_ct(values: Floats) -> bool:
    """Hounsfield units: a peak of air with next to nothing just below it, and soft tissue above."""
    air = np.count_nonzero(np.abs(values - AIR_HU) <= 50)
    below_air = np.count_nonzero((values < AIR_HU - 100) & (values > AIR_HU - 400))
    tissue = np.count_nonzero(np.abs(values) <= 200)
    return bool(air > 0.002 * values.size and air > 10 * below_air and tissue > 0.005 * values.size)


def background_value(data: Floats) -> float:
    """Air for a CT; the even level round the image, such as white; a negative floor that fills much of it; or 0."""
    values = finite_sample(data)
    if values.size == 0:
        return 0.0
    if looks_like_ct(values):
        return AIR_HU
    if (level := _surrounding_level(data, values)) is not None:
        return level
    lowest = float(values.min())
    return lowest if lowest < 0 and np.mean(values == lowest) > 0.05 else 0.0


def _surrounding_level(data: Floats, values: Floats) -> float | None:
    """The value along most of the box's edges, if it is not about 0. Faces would not do: a slab's cut the anatomy."""
    low, high = np.percentile(values.astype(np.float64), (0.5, 99.5))
    span = float(high - low) or float(values.max()) - float(values.min())
    ends = (0, -1)
    edges = [
        np.moveaxis(data, axis, 0)[:, a, b] for axis in range(3) if data.shape[axis] > 1 for a in ends for b in ends
    ]
    if not span or not (finite := (rim := np.concatenate(edges))[np.isfinite(rim)]).size:
        return None
    level = float(np.percentile(finite, 50, method="nearest"))
    is_even = np.count_nonzero(np.abs(finite - np.float64(level)) <= _EVEN * span) > 2 / 3 * rim.size
    return level if is_even and abs(level) > _NEAR_ZERO * span else None


def fill_non_finite(data: Floats, background: float) -> Floats:
    """A copy in which a non-finite voxel takes its neighbours' mean if at most one of them is missing too."""
    missing = ~np.isfinite(data)
    filled = np.asfortranarray(np.where(missing, np.float32(0), data))
    where = np.nonzero(missing)
    total = np.zeros(where[0].size)
    found = np.zeros(where[0].size, np.int8)
    axes = [axis for axis, n in enumerate(data.shape) if n > 1]
    for axis in axes:
        for step in (-1, 1):
            beside = list(where)
            beside[axis] = np.clip(where[axis] + step, 0, data.shape[axis] - 1)
            total += filled[tuple(beside)]
            found += ~missing[tuple(beside)]
    filled[where] = np.where(found >= max(1, 2 * len(axes) - 1), total / np.maximum(found, 1), background)
    return filled
