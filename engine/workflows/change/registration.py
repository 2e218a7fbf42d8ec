"""Registering two visits so that they meet half way: a symmetric affine, and then LCC-Demons."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.image import Grid, Volume
from engine.kernels.pulling import pull
from engine.progress import Steps
from engine.registration.models.fields import VirtualDomain
from engine.registration.models.linear import HalfwayLinear, square_root
from engine.registration.models.stationary import LccDemons
from engine.registration.pyramid import Pyramid, shrunk
from engine.registration.reporter import Reporter
from engine.registration.sampling import IDENTITY_MAP, Evaluation, LevelGrids
from engine.registration.settings import Level, Regulariser, Settings, Stage, Term
from engine.registration.solvers.gradient import Evaluate, Model, descend
from engine.registration.stage import StageContext, StageResult
from engine.registration.terms.images import image_term
from engine.transforms import Affine, Transform, Velocity, Warp
from engine.workflows.change.extrapolation import LocalPolynomialFit

AFFINE = Stage(model="affine", schedule=(Level(shrink=2, smoothing=0.8, iterations=30),), step_vox=0.4, tolerance=0)
# Trilinear sampling blurs least at whole voxels, which overstates small shifts unless the finest level is smoothed too.
DEMONS = Stage(
    model="lcc-demons",
    terms=(Term(metric="lcc"),),
    schedule=(Level(shrink=4, smoothing=1.5, iterations=15), Level(shrink=2, smoothing=0.7, iterations=10)),
    regulariser=Regulariser(update_sigma_vox=1, total_sigma_vox=0.7, volume_stiffness=0),
    momentum=0,
    step_vox=0.7,
    tolerance=0,
)
REFINING = DEMONS.model_copy(
    update={"schedule": (Level(shrink=2, smoothing=0.7, iterations=10), Level(shrink=1, smoothing=0.8, iterations=8))}
)

# The trend beyond the rim is a quadratic, fitted in a window with this sigma. The rim, too, is so many voxels wide.
_DEGREE, _WINDOW_VOX = 2, 12


@dataclass(frozen=True, eq=False)
class SymmetricTransform:
    """From the middle, the second visit is reached by flowing along `half_velocity` and then by `half_affine`.

    The first is reached by the inverse of each.
    """

    half_affine: Affine
    half_velocity: Velocity

    @cached_property
    def _warp(self) -> Warp:
        return self.half_velocity.warp()

    def linear_to(self, side: int) -> Affine:
        """The affine part of `to`."""
        return self.half_affine if side else self.half_affine.inverse

    def to(self, side: int) -> Transform:
        """Maps points from the middle to the first visit (`side` 0) or the second (1)."""
        return self.linear_to(side) @ (self._warp if side else self._warp.inverse)

    def refined_by(self, rest: Velocity) -> "SymmetricTransform":
        """With a small half velocity that was found between the scans as this leaves them."""
        return replace(self, half_velocity=Velocity(self.half_velocity.onto(rest.grid).field + rest.field, rest.grid))

    def log_jacobian(self, side: int, grid: Grid) -> Floats:
        """Of the way from the middle to one visit, indexed [i, j, k]."""
        velocity = self.half_velocity
        logs = Velocity(velocity.field if side else -velocity.field, velocity.grid).log_jacobian()
        scaled = logs.data.T + np.float32(np.log(self.linear_to(side).determinant))
        return pull(
            scaled, logs.grid.ijk_from_world @ grid.world_from_ijk, None, np.empty(grid.shape[::-1], np.float32)
        ).T


def half_affine(scans: tuple[Pyramid, Pyramid], steps: Steps, stage: Stage = AFFINE) -> Affine:
    """The square root of the affine from the first scan to the second, which lie on one grid."""
    model = HalfwayLinear(scans[0].grid, rigid=False, step_vox=stage.step_vox)
    return Affine(square_root(_run(stage, model, scans, steps).affine.matrix))


def register_symmetric(scans: tuple[Pyramid, Pyramid], half: Affine, steps: Steps, stage: Stage) -> SymmetricTransform:
    """Refine `half`, which is from `half_affine`, by a stationary velocity field."""
    model = _MaskedDemons(scans, half, stage)
    _run(stage, model, scans, steps)
    return SymmetricTransform(half, Velocity.from_voxels(model.fields[0] * np.float32(0.5), model.grid))


class _MaskedDemons(LccDemons):
    """Outside what counts, the velocity follows its trend nearby. Left at 0, it would hold the brain's rim back.

    A change of volume is the flow through the surface, so a trend of the whole brain would hide what is local.
    """

    def __init__(self, scans: tuple[Pyramid, Pyramid], half: Affine, stage: Stage) -> None:
        grid = scans[0].grid
        super().__init__(Affine.identity(), VirtualDomain(grid, half.inverse, half, grid.corners), stage)
        self._known = Volume(np.prod([scan.weight.data for scan in scans if scan.weight], axis=0), grid)

    def enter_level(self, spacing_mm: float) -> LevelGrids:
        frame = super().enter_level(spacing_mm)
        voxel_mm = self.grid.finest_spacing_mm
        known = IDENTITY_MAP.sample(shrunk(self._known, voxel_mm, 0), self.grid, np.empty_like(self.fields[0][0]))
        self._unknown = 1 - np.minimum(4 * known, 1)
        self._trend = LocalPolynomialFit(known**2, self.grid, _DEGREE, _WINDOW_VOX * self.box.finest_spacing_mm)
        return frame

    def step(self, evaluate: Evaluate) -> Evaluation:
        evaluation = super().step(evaluate)
        for component in self.fields[0]:
            component += self._unknown * (self._trend.fitted(component) - component)
        return evaluation

    def result(self, grid: Grid) -> StageResult:
        self.mend_folds()
        return StageResult(self.affine)


def _run(stage: Stage, model: Model, scans: tuple[Pyramid, Pyramid], steps: Steps) -> StageResult:
    reporter = Reporter(Settings(stages=(stage,)), steps, steps.cancel, previews=False)
    terms, start = [image_term(*scans, term) for term in stage.terms], StageResult(Affine.identity())
    context = StageContext(
        number=0, stage=stage, fixed=scans[0], moving=scans[1], terms=terms, start=start, reporter=reporter
    )
    return descend(model, context)
