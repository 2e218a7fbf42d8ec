"""Finding and removing folds. Fields are (3, z, y, x), in voxels of their own grid."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.kernels.jacobian import least_corner_volumes
from engine.kernels.smoothing import gaussian, smooth_field


def near_folding(field: Floats, least_volume: float) -> Bools:
    """The voxels that the field shrinks, at some corner, to under `least_volume` of their volume."""
    return least_corner_volumes(field) < least_volume


def unfold(field: Floats, least_volume: float) -> None:
    """Smooth the field around any place where it comes close to folding, until there is none."""
    for attempt in range(100):
        places = near_folding(field, least_volume)
        if not places.any():
            return
        relax(field, places, attempt)


def relax(field: Floats, places: Bools, attempt: int) -> None:
    """Smooth the field at and near some voxels, more widely with each attempt."""
    sigma = 0.8 + attempt / 10
    share = np.minimum(gaussian(places.astype(np.float32), [sigma] * 3) * np.float32(16 * sigma**3), 1)
    field += share * (smooth_field(field, [sigma] * 3, np.empty_like(field)) - field)
