"""Local cross-correlation (Avants et al. 2008), for scans of one kind under uneven brightness."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.correlation import local_correlation

# Added to each window's variance, so that noise in flat regions does not count as structure.
VARIANCE_FLOOR = 1e-4


class LocalCorrelation:
    """A box window, `radius_vox` along the finest axis and about as many millimetres along the others."""

    def __init__(self, radius_vox: int, relative_spacing: Doubles) -> None:
        radii = np.clip(np.round(radius_vox / relative_spacing), 1, radius_vox)
        self._window = (np.abs(np.arange(-radius_vox, radius_vox + 1)) <= radii[:, None]).astype(np.float32)

    def __call__(self, fixed: Floats, moving: Floats, weight: Floats, derivatives: Floats) -> float:
        return local_correlation(fixed, moving, weight, self._window, VARIANCE_FLOOR, derivatives)
