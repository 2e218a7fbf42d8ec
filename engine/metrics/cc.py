"""Local cross-correlation (Avants et al. 2008), for scans of one kind under uneven brightness."""

from typing import Self

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.correlation import local_correlation

# Added to each window's variance, so that noise in flat regions does not count as structure.
VARIANCE_FLOOR = 1e-4


class LocalCorrelation:
    """`window` is (3, width): taps along x, y and z."""

    def __init__(self, window: Doubles) -> None:
        self._window = window.astype(np.float32)

    @classmethod
    def box(cls, radius_vox: int, relative_spacing: Doubles) -> Self:
        """`radius_vox` along the finest axis, and about as many millimetres along the others."""
        radii = np.clip(np.round(radius_vox / relative_spacing), 1, radius_vox)
        return cls((np.abs(np.arange(-radius_vox, radius_vox + 1)) <= radii[:, None]).astype(np.float64))

    @classmethod
    def gaussian(cls, sigma_vox: int, relative_spacing: Doubles) -> Self:
        """Lorenzi's window, cut off at two sigmas."""
        sigmas = np.maximum(sigma_vox / relative_spacing, 0.5)
        return cls(np.exp(-0.5 * (np.arange(-2 * sigma_vox, 2 * sigma_vox + 1) / sigmas[:, None]) ** 2))

    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        return local_correlation(fixed, moving, weight, self._window, VARIANCE_FLOOR, derivatives)
