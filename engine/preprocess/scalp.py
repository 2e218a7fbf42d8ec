"""Parting the brain from the scalp in a diffusion scan, where the scalp is dim and the skull dark."""

import numpy as np

from engine.arrays import Bools
from engine.image import Volume
from engine.preprocess.shapes import depth_mm, height_over_mm, largest_part, local_mean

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
    core = largest_part(depth_mm(bright, grid.spacing_mm) > _BRIDGE_MM)
    tissue = bright & (depth_mm(~core, grid.spacing_mm) <= _BRIDGE_MM + 3)
    brain = anatomy & (height_over_mm(tissue, grid.spacing_mm, _BALL_MM) < _FLUID_MM)
    is_brain = _BRAIN_ML[0] < brain.sum() * grid.voxel_ml < _BRAIN_ML[1] and brain.sum() < 0.97 * anatomy.sum()
    return brain if is_brain else anatomy
