"""Local correlation of what is left of each scan after its local mean is taken out (Avants et al. 2011)."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.declarations import METRICS, RADIUS, MetricSpec
from engine.kernels.smoothing import gaussian
from engine.metrics.cc import LocalCorrelation


class MeanFreeCorrelation:
    """It ignores slopes of brightness inside a window too, which plain correlation counts as structure."""

    def __init__(self, relative_spacing: Doubles, radius_vox: int) -> None:
        self._correlation = LocalCorrelation.box(relative_spacing, radius_vox)
        self._sigmas = list(radius_vox / relative_spacing)

    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        first, second = (np.subtract(image, gaussian(image, self._sigmas)) for image in (fixed, moving))
        total = self._correlation(first, second, weight, derivatives)
        for derivative in derivatives:  # The filter is its own transpose.
            derivative -= gaussian(derivative, self._sigmas, first)
        return total


METRICS.add(
    MetricSpec(
        name="pr",
        title="Mean-free correlation (PR)",
        help="As CC, where brightness changes steeply across the scan.",
        phrase="local correlation of mean-free images",
        paper="avants2011",
        rank=40,
        parameters=(RADIUS,),
        build=MeanFreeCorrelation,
    )
)
