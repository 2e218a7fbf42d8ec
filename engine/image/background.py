"""What empty space looks like in a scan, and what stands in for voxels that hold no number."""

import numpy as np

from engine.arrays import Floats

AIR_HU = -1000.0
_SAMPLE_SIZE = 400_000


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
    """Air for a CT; the lowest value where it is negative and fills much of the image; otherwise 0."""
    values = finite_sample(data)
    if values.size == 0:
        return 0.0
    if looks_like_ct(values):
        return AIR_HU
    lowest = float(values.min())
    return lowest if lowest < 0 and np.mean(values == lowest) > 0.05 else 0.0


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
