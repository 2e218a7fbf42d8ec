"""Moving a mask's edge to where the flux through it is largest (Lorenzi et al. 2013, section 5.3)."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.errors import InputError
from engine.image import Volume
from engine.preprocess.masks import bounds_of

_STEPS = 15
# Equation 8 as it stands, in millimetres. A longer step would gather more of the noise, which also has a sign.
_MM_FOR_UNIT_LOG = 1.0
_LONGEST_STEP_VOX = 0.5  # An upwind scheme in three dimensions is stable up to 1/√3.


def evolved(mask: Volume, log_jacobian: Volume) -> Volume:
    """`mask`, of shares from 0 to 1, after its edge has moved along its normal at the speed of the log-Jacobian.

    It takes in what changes as the mask does on the whole, and gives up what changes the other way. So the flux grows
    in size and keeps its sign, noise included, and swapping the visits gives the same mask.
    """
    if not mask.grid.matches(log_jacobian.grid):
        raise InputError("The mask and the log-Jacobian must lie on one grid.")
    if not mask.data.any():
        return mask
    box = bounds_of(mask.data > 0, margin=_STEPS)
    shares, logs = mask.data[box].copy(order="F"), np.nan_to_num(log_jacobian.data[box], posinf=0, neginf=0)
    longest = _LONGEST_STEP_VOX * mask.grid.finest_spacing_mm
    sign = float(np.sign(np.sum(shares * logs, dtype=np.float64)))
    step_mm = np.clip(logs * (sign * _MM_FOR_UNIT_LOG), -longest, longest)
    direction = np.sign(step_mm)
    for _ in range(_STEPS):
        shares += step_mm * _upwind_slope(shares, direction, mask.grid.spacing_mm)
    data = np.zeros_like(mask.data)
    data[box] = shares.clip(0, 1)
    return Volume(data, mask.grid)


def _upwind_slope(shares: Floats, direction: Floats, spacing_mm: Doubles) -> Floats:
    """The size of the gradient, towards the higher neighbours where `direction` is 1 and the lower where it is -1."""
    squares = np.zeros_like(shares)
    for axis, mm in enumerate(spacing_mm.tolist()):
        steepest = np.zeros_like(shares)
        values, towards, rise = (np.moveaxis(each, axis, 0) for each in (shares, direction, steepest))
        slope = (values[1:] - values[:-1]) / mm
        np.maximum(rise[:-1], towards[:-1] * slope, out=rise[:-1])
        np.maximum(rise[1:], -towards[1:] * slope, out=rise[1:])
        squares += steepest**2
    return np.sqrt(squares)
