"""Local cross-correlation (Avants et al. 2008), for scans of one kind under uneven brightness."""

from dataclasses import replace
from typing import Self

import numpy as np

from engine.arrays import Doubles, Floats
from engine.declarations import METRICS, RADIUS, MetricSpec
from engine.kernels.correlation import local_correlation

# Added to each window's variance, so that noise in flat regions does not count as structure.
VARIANCE_FLOOR = 1e-4


class LocalCorrelation:
    """The squared correlation in a window around each voxel. `window` is (3, width): taps along x, y and z."""

    def __init__(self, window: Doubles) -> None:
        self._window = window.astype(np.float32)

    @classmethod
    def box(cls, relative_spacing: Doubles, radius_vox: int) -> Self:
        """`radius_vox` along the finest axis, and about as many millimetres along the others."""
        radii = np.clip(np.round(radius_vox / relative_spacing), 1, radius_vox)
        return cls((np.abs(np.arange(-radius_vox, radius_vox + 1)) <= radii[:, None]).astype(np.float64))

    @classmethod
    def gaussian(cls, relative_spacing: Doubles, radius_vox: int) -> Self:
        """Lorenzi's window, with a sigma of `radius_vox`, cut off at two sigmas."""
        sigmas = np.maximum(radius_vox / relative_spacing, 0.5)
        return cls(np.exp(-0.5 * (np.arange(-2 * radius_vox, 2 * radius_vox + 1) / sigmas[:, None]) ** 2))

    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        return local_correlation(fixed, moving, weight, self._window, VARIANCE_FLOOR, derivatives)


METRICS.add(
    MetricSpec(
        name="cc",
        title="Local correlation (CC)",
        help="Scans of one kind. Uneven brightness does no harm.",
        phrase="local cross-correlation",
        paper="avants2011",
        rank=10,
        parameters=(RADIUS,),
        build=LocalCorrelation.box,
    )
)
METRICS.add(
    MetricSpec(
        name="lcc",
        title="Gaussian correlation (LCC)",
        help="As CC with a Gaussian window, which gives smoother forces. LCC-Demons is built on it.",
        phrase="local correlation in a Gaussian window",
        paper="lorenzi2013",
        rank=60,
        parameters=(replace(RADIUS, phrase="σ = {}"),),
        build=LocalCorrelation.gaussian,
    )
)
