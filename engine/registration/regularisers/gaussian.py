"""What keeps fields smooth and free of folds. Fields are (3, z, y, x), in voxels of their own grid."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.kernels.forces import add_force
from engine.kernels.jacobian import determinants, least_corner_volumes
from engine.kernels.smoothing import gaussian, smooth_field
from engine.kernels.splines import spline_fit
from engine.registration.frame import Frame
from engine.registration.settings import Regulariser


class Smoother:
    """A regulariser at one level."""

    def __init__(self, settings: Regulariser, frame: Frame) -> None:
        per_voxel = frame.domain.finest_spacing_mm / frame.force_grid.spacing_mm
        self._settings, self._per_voxel = settings, per_voxel
        self._stiffness = settings.volume_stiffness * per_voxel.max() * frame.domain.finest_spacing_mm**2

    def update(self, force: Floats, out: Floats) -> Floats:
        if self._settings.kind == "bspline":
            return spline_fit(force, list(self._settings.update_knots_vox * self._per_voxel), False, out)
        return smooth_field(force, list(self._settings.update_sigma_vox * self._per_voxel), out)

    def total(self, field: Floats, out: Floats, pace: float = 1.0) -> Floats:
        """A shorter step gets less smoothing, so that the balance between them holds."""
        if self._settings.kind == "bspline":
            return spline_fit(field, list(self._settings.total_knots_vox * self._per_voxel), True, out)
        return smooth_field(field, list(self._settings.total_sigma_vox * np.sqrt(pace) * self._per_voxel), out)

    def add_pressure(self, field: Floats, step: float, force: Floats) -> None:
        """Add to a force that is about to be scaled by `step` mm² a flow that evens out the field's volumes.

        Pressure goes with the square of the log-Jacobian, so that it spares ordinary differences between people.
        """
        if self._stiffness:
            logs = determinants(field, np.eye(3))
            np.log(np.maximum(logs, np.float32(0.2), out=logs), out=logs)
            logs *= np.minimum(np.abs(logs), np.float32(1.6))
            pressure = gaussian(logs, [0.69] * 3)
            logs.fill(1)
            add_force(pressure, logs, self._stiffness / step, True, force)


def crushed(field: Floats, least_volume: float) -> Bools:
    return least_corner_volumes(field) < least_volume


def unfold(field: Floats, least_volume: float) -> None:
    """Smooth the field around any place where it comes close to folding, until there is none."""
    for attempt in range(100):
        places = crushed(field, least_volume)
        if not places.any():
            return
        relax(field, places, attempt)


def relax(field: Floats, places: Bools, attempt: int) -> None:
    """Smooth the field at and near some voxels, more widely with each attempt."""
    sigma = 0.8 + attempt / 10
    share = np.minimum(gaussian(places.astype(np.float32), [sigma] * 3) * np.float32(16 * sigma**3), 1)
    field += share * (smooth_field(field, [sigma] * 3, np.empty_like(field)) - field)
