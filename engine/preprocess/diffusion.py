"""Diffusion-weighted scans: fitting tensors, and parting the brain from the scalp."""

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles, Floats
from engine.errors import InputError
from engine.image import Volume
from engine.image.tensors import COLUMNS, MULTIPLICITY, ROWS
from engine.preprocess.morphology import depth_mm, height_over_mm, largest_component, local_mean

# Beyond this the signal is no longer near one exponential, so such shells are left out where lower ones suffice.
HIGHEST_B = 1500.0
_WORST_CONDITION = 1e3
_BATCH_VOXELS = 8192


def _design(b_values: Doubles, directions: Doubles) -> Doubles:
    """From the six components, in units of one over the largest b, and log S₀ to each volume's log signal."""
    products = directions[:, ROWS] * directions[:, COLUMNS] * MULTIPLICITY
    return np.column_stack([-products * (b_values / (b_values.max() or 1))[:, None], np.ones(len(b_values))])


def _is_solvable(b_values: Doubles, directions: Doubles) -> bool:
    if len(b_values) < 7 or np.ptp(b_values) <= 0.2 * b_values.max():
        return False
    strengths = np.linalg.svd(_design(b_values, directions), compute_uv=False)
    return bool(strengths[0] < _WORST_CONDITION * strengths[-1])


def usable_volumes(b_values: Doubles, directions: Doubles) -> Bools:
    """Those to fit. A weighted volume without a direction is a scanner's trace image, and is never one."""
    measured = directions.any(axis=1) | (b_values <= 0.05 * b_values.max())
    low = measured & (b_values <= HIGHEST_B)
    for chosen in (low & (b_values[low].max(initial=0) >= HIGHEST_B / 3), measured):
        if _is_solvable(b_values[chosen], directions[chosen]):
            return np.asarray(chosen)
    raise InputError("a tensor needs at least six well-spread directions and two b-values, such as 0 and 1000.")


def fit_tensors(signals: AnyArray, b_values: Doubles, directions: Doubles, inside: Bools) -> Floats:
    """Least squares on the log signal, as FSL's dtifit. [i, j, k, volume] in, and [i, j, k, component] out.

    The tensors are along the axes of the unit `directions`, (n, 3), and in mm²/s for `b_values` in s/mm².
    """
    solver = np.linalg.pinv(_design(b_values, directions))[:6].T / b_values.max()
    tensors = np.zeros((*inside.shape, 6), np.float32, order="F")
    voxels = np.argwhere(inside.T)[:, ::-1]
    for start in range(0, len(voxels), _BATCH_VOXELS):
        where = tuple(voxels[start : start + _BATCH_VOXELS].T)
        values = signals[where].astype(np.float64)
        brightest = values.max(axis=1, keepdims=True)
        # A signal lost in the noise may be stored as 0 or less, which has no logarithm.
        with np.errstate(all="ignore"):
            tensors[where] = np.log(np.where(values > 0, values, 0.01 * brightest) / brightest) @ solver
    return tensors


# In a diffusion scan the scalp is dim and the skull dark.
_BRAIN_ML = 300, 2500
_DARKEST, _BIAS_SIGMA_MM = 0.45, 20.0
_BRIDGE_MM, _BALL_MM, _FLUID_MM = 5.0, 8.0, 3.5
_DEEP_MM = 15.0


def without_scalp(unweighted: Volume, anatomy: Bools) -> Bools:
    """The brain within `anatomy`. All of it, if it holds nothing of a brain's size, or next to nothing else."""
    grid, values = unweighted.grid, unweighted.finite_data
    deep = depth_mm(anatomy, grid.spacing_mm) > _DEEP_MM
    if grid.is_2d or not deep.any():
        return anatomy
    usual = np.median(values[deep])
    level = usual + local_mean(np.minimum(values - usual, usual / 2), deep, grid.spacing_mm, _BIAS_SIGMA_MM)
    bright = anatomy & (values > _DARKEST * level)
    core = largest_component(depth_mm(bright, grid.spacing_mm) > _BRIDGE_MM)
    tissue = bright & (depth_mm(~core, grid.spacing_mm) <= _BRIDGE_MM + 3)
    brain = anatomy & (height_over_mm(tissue, grid.spacing_mm, _BALL_MM) < _FLUID_MM)
    is_brain = _BRAIN_ML[0] < brain.sum() * grid.voxel_ml < _BRAIN_ML[1] and brain.sum() < 0.97 * anatomy.sum()
    return brain if is_brain else anatomy
