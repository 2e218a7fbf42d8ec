"""Modality-independent neighbourhood descriptors (MIND): scans are compared by their self-similarity."""

import numpy as np

from engine.arrays import Floats
from engine.declarations import METRICS, MetricSpec
from engine.kernels.descriptors import compare_descriptors, neighbour_squares, spread_back
from engine.kernels.smoothing import gaussian

_PATCH_VOX = (0.69, 0.69, 0.69)
# Added to the local variance, so that flat regions all look alike whatever their noise.
_VARIANCE_FLOOR = 1e-4


class SelfSimilarity:
    """A voxel's descriptor is exp(−D/V): D is its patch's distance to each of six neighbours', and V their mean."""

    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        spare = np.empty((6, *fixed.shape), np.float32)
        first, second = (gaussian(neighbour_squares(image, spare), _PATCH_VOX) for image in (fixed, moving))
        total = compare_descriptors(first, second, weight, _VARIANCE_FLOOR)
        for image, by_distance, out in zip((fixed, moving), (first, second), derivatives, strict=True):
            spread_back(image, gaussian(by_distance, _PATCH_VOX, spare), out)
        return total


METRICS.add(
    MetricSpec(
        name="mind",
        title="Self-similarity (MIND)",
        help="Warping between scans of different kinds that show the same edges.",
        phrase="the agreement of self-similarity descriptors",
        rank=70,
        extra_bytes=72,
        build=lambda _: SelfSimilarity(),
    )
)
