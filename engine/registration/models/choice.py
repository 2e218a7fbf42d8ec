"""From a stage's settings to its model."""

import numpy as np

from engine.arrays import Doubles
from engine.registration.models.deformable import Deformable
from engine.registration.models.fields import Arena
from engine.registration.models.linear import Linear, LinearDomain
from engine.registration.models.model import Model
from engine.registration.models.one_way import Additive, Animal, Demons, DiffeomorphicDemons
from engine.registration.models.stationary import Exponential, LccDemons, LogDemons
from engine.registration.models.syn import GeodesicSyn, Syn
from engine.registration.pyramid import Pyramid
from engine.registration.settings import ModelName, Stage
from engine.transforms import Affine

DEFORMABLE: dict[ModelName, type[Deformable]] = {
    "syn": Syn,
    "geodesic-syn": GeodesicSyn,
    "elastic": Additive,
    "bspline": Additive,
    "exponential": Exponential,
    "demons": Demons,
    "diffeomorphic-demons": DiffeomorphicDemons,
    "log-demons": LogDemons,
    "lcc-demons": LccDemons,
    "animal": Animal,
}
_WORLD_AXES = {"left-right": 0, "anterior-posterior": 1, "superior-inferior": 2}


def model_for(stage: Stage, fixed: Pyramid, moving: Pyramid, start: Affine) -> Model:
    if stage.is_linear:
        return Linear(start, LinearDomain.of(fixed, moving), rigid=stage.model == "rigid", step_vox=stage.step_vox)
    return deformable_for(stage, fixed, moving, start)


def deformable_for(
    stage: Stage, fixed: Pyramid, moving: Pyramid, start: Affine, *, in_fixed: bool = False
) -> Deformable:
    """`in_fixed` keeps even a symmetric model in the fixed scan, as when many scans must be treated alike."""
    direction = None if stage.along == "any" else _phase_direction(_WORLD_AXES[stage.along], fixed, moving, start)
    kind = DEFORMABLE[stage.model]
    return kind(start, Arena.of(fixed, moving, start, symmetric=kind.is_symmetric and not in_fixed), stage, direction)


def _phase_direction(world_axis: int, fixed: Pyramid, moving: Pyramid, start: Affine) -> Doubles:
    """In the fixed world: the voxel axis nearest to a world axis, of the coarser scan, which is the EPI."""
    in_moving = moving.grid.voxel_ml >= fixed.grid.voxel_ml
    directions = (moving if in_moving else fixed).grid.directions
    direction = directions[:, np.abs(directions[world_axis]).argmax()]
    return np.asarray(start.inverse.matrix[:3, :3] @ direction if in_moving else direction)
