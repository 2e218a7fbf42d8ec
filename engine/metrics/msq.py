"""Squared differences, for scans whose values mean the same."""

import numpy as np

from engine.arrays import Floats


class MeanSquares:
    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        difference, weighted = derivatives
        np.subtract(fixed, moving, out=difference)
        np.multiply(difference, weight, out=weighted)
        difference *= weighted
        total = float(difference.sum(dtype=np.float64))
        weighted *= 2
        np.negative(weighted, out=derivatives[0])
        return -total
