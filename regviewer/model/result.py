"""A registration, bound to the scans that it was computed from."""

from collections.abc import Mapping
from dataclasses import dataclass

from engine.image import Volume
from engine.measure.warp_quality import warp_figures
from engine.registration.result import Registration


@dataclass(frozen=True, eq=False)
class Result:
    """`jacobian` leaves the affine part out. `figures` are those of `warp_figures`, and empty without a warp."""

    registration: Registration
    fixed: Volume
    moving: Volume
    jacobian: Volume
    figures: Mapping[str, float]
    seconds: float


def derive_result(registration: Registration, fixed: Volume, moving: Volume, seconds: float = 0.0) -> Result:
    """Computes whole volumes: call it off the window's thread."""
    jacobian = registration.jacobian(include_affine=False)
    _ = jacobian.finite_data  # Cached now, or the first slice would have to read every voxel.
    figures = {} if registration.warp is None else warp_figures(registration.warp, fixed)
    return Result(registration, fixed, moving, jacobian, figures, seconds)
