"""Squared differences, for scans whose values mean the same."""

import numpy as np

from engine.arrays import Floats
from engine.declarations import METRICS, MetricSpec


class MeanSquares:
    """Minus the weighted sum of squared differences."""

    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        difference, weighted = derivatives
        np.subtract(fixed, moving, out=difference)
        np.multiply(difference, weight, out=weighted)
        difference *= weighted
        total = float(difference.sum(dtype=np.float64))
        weighted *= 2
        np.negative(weighted, out=derivatives[0])
        return -total


METRICS.add(
    MetricSpec(
        name="msq",
        title="Squared difference (MSQ)",
        help="Scans whose values mean the same, such as two CTs. Otherwise match their histograms.",
        phrase="the mean squared difference",
        paper="avants2011",
        rank=30,
        match_histograms=True,
        build=lambda _: MeanSquares(),
    )
)
