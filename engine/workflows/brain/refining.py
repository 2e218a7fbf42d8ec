"""Moving the model's surface to where the scan shows the brain to end."""

import numpy as np

from engine.arrays import Bools
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.preprocess.shapes import blurred, depth_mm, height_over_mm, largest_part
from engine.registration.pyramid import box_around
from engine.transforms import Affine, resample
from engine.workflows.brain.model import BrainModel
from engine.workflows.brain.placing import Placement

_FAR_MM = 50.0
# How far the scan may move the surface, either way.
_REACH_MM = 8.0
# Of the brain's local mean: bone and a T1's fluid are darker, and fat is brighter.
_DARKEST, _BRIGHTEST = 0.55, 1.5
# What hangs on by a bridge less than twice this wide, such as dura, the optic nerves or marrow, is not brain.
_BRIDGE_MM = 3.0
# In thick slices the skull is no more than a valley between the brain and the marrow.
_VALLEY = 0.85
_BALL_MM = 8.0
# The fluid around the brain belongs in the mask. Where it is dark, the tissue ends this far short of the skull.
_FLUID_MM = 1.75


def refined_mask(placement: Placement, model: BrainModel, onto: Grid) -> Bools:
    height = resample(_height_mm(placement, model), Affine.identity(), onto=onto, fill=_FAR_MM)
    return np.asarray(height.data < (_FLUID_MM if placement.likeness.has_dark_fluid else 0))


def _height_mm(placement: Placement, model: BrainModel) -> Volume:
    """The distance from the brain's surface, negative inside: the mean of the model's and that of the scan's tissue."""
    whole = resample(model.height_mm, placement.scan_from_model.inverse, onto=placement.image.grid, fill=_FAR_MM)
    if whole.data.min() > -2 * _REACH_MM:
        return whole
    grid = box_around(apply_matrix(whole.grid.world_from_ijk, np.argwhere(whole.data < 0)), whole.grid, _REACH_MM + 2)
    prior, image = (resample(part, Affine.identity(), onto=grid).data for part in (whole, placement.image))
    tissue = (image > _DARKEST) & (prior < _REACH_MM)
    tissue &= image > _VALLEY * blurred(np.minimum(image, np.float32(_BRIGHTEST)), grid.spacing_mm, _BRIDGE_MM)
    if placement.likeness.has_dark_fluid:
        tissue &= image < _BRIGHTEST
    tissue |= prior < -_REACH_MM
    core = largest_part(depth_mm(tissue, grid.spacing_mm) > _BRIDGE_MM)
    tissue &= depth_mm(~core, grid.spacing_mm) <= _BRIDGE_MM + 1.5
    return Volume((prior + height_over_mm(tissue, grid.spacing_mm, _BALL_MM)) / 2, grid)
