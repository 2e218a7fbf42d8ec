"""Regularisers, which keep fields smooth. Fields are (3, z, y, x), in voxels of the force grid."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from engine.arrays import Floats
from engine.kernels.forces import add_force
from engine.kernels.jacobian import determinants
from engine.kernels.smoothing import gaussian, smooth_field
from engine.kernels.splines import spline_fit
from engine.registration.sampling import LevelGrids
from engine.registration.settings import Regulariser


class FieldRegulariser(ABC):
    """A regulariser at one level.

    `mask(side)` gives the weight of the fixed (0) or moving (1) scan's masks, from 0 to 1, as (z, y, x) on the force
    grid and where that scan lay when the stage began. It is None for a scan without masks, and costs nothing unasked.
    """

    def __init__(self, settings: Regulariser, grids: LevelGrids, mask: Callable[[int], Floats | None]) -> None:
        per_voxel = grids.domain.finest_spacing_mm / grids.force_grid.spacing_mm
        self.settings, self.per_voxel, self.mask = settings, per_voxel, mask
        self._stiffness = settings.volume_stiffness * per_voxel.max() * grids.domain.finest_spacing_mm**2

    @abstractmethod
    def update(self, force: Floats, out: Floats) -> Floats:
        """Smooth one step into `out`, as a fluid would."""

    @abstractmethod
    def total(self, field: Floats, out: Floats, pace: float) -> Floats:
        """Smooth the whole field into `out`, as an elastic solid would, after a step of `pace` times the longest."""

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


class Gaussian(FieldRegulariser):
    def update(self, force: Floats, out: Floats) -> Floats:
        return smooth_field(force, list(self.settings.update_sigma_vox * self.per_voxel), out)

    def total(self, field: Floats, out: Floats, pace: float) -> Floats:
        """A shorter step gets less smoothing, so that the balance between them holds."""
        return smooth_field(field, list(self.settings.total_sigma_vox * np.sqrt(pace) * self.per_voxel), out)


class BSpline(FieldRegulariser):
    def update(self, force: Floats, out: Floats) -> Floats:
        return spline_fit(force, list(self.settings.update_knots_vox * self.per_voxel), False, out)

    def total(self, field: Floats, out: Floats, pace: float) -> Floats:
        return spline_fit(field, list(self.settings.total_knots_vox * self.per_voxel), True, out)


REGULARISERS: dict[str, type[FieldRegulariser]] = {"gaussian": Gaussian, "bspline": BSpline}
