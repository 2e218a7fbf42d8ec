"""How well two images on one grid agree, whatever their kinds. Arrays are (z, y, x), with values in 0..1."""

import numpy as np

from engine.arrays import Floats
from engine.kernels.histogram import joint_histogram
from engine.kernels.smoothing import gaussian

_WINDOW_VOX = (1.5, 1.5, 1.5)
_VARIANCE_FLOOR = np.float32(2e-4)
_BINS = 24


def local_moments(
    first: Floats, second: Floats, weight: Floats, window_vox: tuple[float, float, float]
) -> tuple[Floats, Floats, Floats]:
    """At each voxel, the weighted variance of each image in a Gaussian window, and then their covariance."""
    mass = np.maximum(gaussian(weight, window_vox), np.float32(1e-3))

    def mean(values: Floats) -> Floats:
        return np.asarray(gaussian(values * weight, window_vox) / mass, dtype=np.float32)

    a, b = mean(first), mean(second)
    return np.abs(mean(first * first) - a * a), np.abs(mean(second * second) - b * b), mean(first * second) - a * b


def local_match(first: Floats, second: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """At each voxel, the squared local correlation, and the most that it could be: near 0 where both are flat."""
    spread_a, spread_b, covariance = local_moments(first, second, weight, _WINDOW_VOX)
    match = covariance**2 / ((spread_a + _VARIANCE_FLOOR) * (spread_b + _VARIANCE_FLOOR))
    larger = np.maximum(spread_a, spread_b)
    return np.asarray(match, dtype=np.float32), np.asarray((larger / (larger + _VARIANCE_FLOOR)) ** 2, dtype=np.float32)


def local_similarity(first: Floats, second: Floats, weight: Floats, region: Floats) -> float:
    """From 0 to 1: the share of the detail in `region` that one image explains in the other, window by window."""
    match, possible = local_match(first, second, weight)
    return float(np.sum(match * region, dtype=np.float64) / max(np.sum(possible * region, dtype=np.float64), 1e-9))


def shared_information(first: Floats, second: Floats, weight: Floats) -> float:
    """From 0 to 1: mutual information over the mean of the two entropies."""
    joint = joint_histogram(first, second, weight, _BINS) + 1e-12
    joint /= joint.sum()
    a, b, both = (float(-np.sum(p * np.log(p))) for p in (joint.sum(axis=0), joint.sum(axis=1), joint))
    return 2 * (a + b - both) / max(a + b, 1e-9)
