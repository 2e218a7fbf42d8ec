"""What keeps fields smooth and free of folds. Fields are (3, z, y, x), in voxels of their own grid."""

import numpy as np

from engine.arrays import Floats
from engine.kernels.jacobian import determinants
from engine.kernels.smoothing import gaussian, smooth_field
from engine.registration.objective import Frame
from engine.registration.settings import Regulariser

# A half-way field may shrink a voxel to this share of its volume, and no further.
_LEAST_VOLUME = 0.1


class Smoother:
    """A regulariser at one level."""

    def __init__(self, settings: Regulariser, frame: Frame) -> None:
        per_voxel = frame.domain.finest_spacing_mm / frame.force_grid.spacing_mm
        self._update, self._total = settings.update_sigma_vox * per_voxel, settings.total_sigma_vox * per_voxel

    def update(self, field: Floats, out: Floats) -> Floats:
        return smooth_field(field, list(self._update), out)

    def total(self, field: Floats, out: Floats) -> Floats:
        return smooth_field(field, list(self._total), out)


def unfold(field: Floats) -> None:
    """Smooth the field around any place where it comes close to folding, until there is none."""
    for attempt in range(100):
        crushed = determinants(field, np.eye(3)) < _LEAST_VOLUME
        if not crushed.any():
            return
        sigmas = [1 + attempt / 5] * 3
        share = np.minimum(gaussian(crushed.astype(np.float32), sigmas) * np.float32(12 * sigmas[0] ** 2), 1)
        field += share * (smooth_field(field, sigmas, np.empty_like(field)) - field)
