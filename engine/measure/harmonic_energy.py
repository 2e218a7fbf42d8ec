"""How rough a warp is (Vercauteren et al. 2009)."""

import numpy as np

from engine.arrays import Bools
from engine.errors import InputError
from engine.measure.slopes import squared_slope
from engine.transforms import Warp


def harmonic_energy(warp: Warp, inside: Bools | None = None) -> float:
    """The mean squared Frobenius norm of the displacement's gradient, over the voxels `inside` of the warp's grid.

    It has no unit. The identity and any shift score 0.
    """
    if inside is not None and not inside.any():
        raise InputError("Harmonic energy cannot be measured inside an empty mask.")
    slopes = (squared_slope(warp.displacement[..., axis], warp.grid, inside) for axis in range(3))
    return sum(float(slope.mean(dtype=np.float64)) for slope in slopes)
