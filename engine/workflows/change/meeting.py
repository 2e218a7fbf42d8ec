"""Two visits meeting half way: a symmetric affine, and then LCC-Demons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.image import Grid, Volume
from engine.kernels.pulling import pull
from engine.progress import Steps
from engine.registration.frame import STILL, Evaluation, Frame
from engine.registration.models.fields import Arena
from engine.registration.models.linear import HalfwayLinear, square_root
from engine.registration.models.model import Evaluate, Found, Model
from engine.registration.models.stationary import LccDemons
from engine.registration.pyramid import Pyramid, shrunk
from engine.registration.reporter import Reporter
from engine.registration.run import run_stage
from engine.registration.settings import Level, Regulariser, Settings, Stage, Term
from engine.registration.terms.images import image_signal
from engine.transforms import Affine, Transform, Velocity, Warp
from engine.workflows.change.carrying_on import Trend

AFFINE = Stage(model="affine", schedule=(Level(shrink=2, smoothing=0.8, iterations=30),), step_vox=0.4, tolerance=0)
# Trilinear sampling blurs least at whole voxels, which overstates small shifts unless the finest level is smoothed too.
DEMONS = Stage(
    model="lcc-demons",
    terms=(Term(metric="lcc"),),
    schedule=(
        Level(shrink=4, smoothing=1.5, iterations=15),
        Level(shrink=2, smoothing=0.7, iterations=15),
        Level(shrink=1, smoothing=0.8, iterations=8),
    ),
    regulariser=Regulariser(update_sigma_vox=1, total_sigma_vox=0.7, volume_stiffness=0),
    momentum=0,
    step_vox=0.7,
    tolerance=0,
)


@dataclass(frozen=True, eq=False)
class Meeting:
    """From the middle, the second visit is reached by flowing along `half_velocity` and then by `half_affine`.

    The first is reached by the inverse of each.
    """

    half_affine: Affine
    half_velocity: Velocity

    @cached_property
    def _warp(self) -> Warp:
        return self.half_velocity.warp()

    def linear_to(self, side: int) -> Affine:
        return self.half_affine if side else self.half_affine.inverse

    def to(self, side: int) -> Transform:
        return self.linear_to(side) @ (self._warp if side else self._warp.inverse)

    def log_jacobian(self, side: int, grid: Grid) -> Floats:
        """Of the way from the middle to one visit, indexed [i, j, k]."""
        velocity = self.half_velocity
        logs = Velocity(velocity.field if side else -velocity.field, velocity.grid).log_jacobian()
        scaled = logs.data.T + np.float32(np.log(self.linear_to(side).determinant))
        return pull(
            scaled, logs.grid.ijk_from_world @ grid.world_from_ijk, None, np.empty(grid.shape[::-1], np.float32)
        ).T


def half_affine(scans: tuple[Pyramid, Pyramid], steps: Steps, stage: Stage = AFFINE) -> Affine:
    model = HalfwayLinear(scans[0].grid, rigid=False, step_vox=stage.step_vox)
    return Affine(square_root(_run(stage, model, scans, steps).affine.matrix))


def meet(scans: tuple[Pyramid, Pyramid], half: Affine, steps: Steps) -> Meeting:
    model = _MaskedDemons(scans, half)
    _run(DEMONS, model, scans, steps)
    return Meeting(half, Velocity.from_voxels(model.fields[0] * np.float32(0.5), model.grid))


class _MaskedDemons(LccDemons):
    """Outside what counts, the velocity follows its own trend. Left at 0, it would hold the brain's rim back."""

    def __init__(self, scans: tuple[Pyramid, Pyramid], half: Affine) -> None:
        grid = scans[0].grid
        super().__init__(Affine.identity(), Arena(grid, half.inverse, half, grid.corners), DEMONS)
        self._known = Volume(np.prod([scan.weight.data for scan in scans if scan.weight], axis=0), grid)

    def enter_level(self, spacing_mm: float) -> Frame:
        frame = super().enter_level(spacing_mm)
        known = shrunk(self._known, self.grid.finest_spacing_mm, 0)
        self._trend = Trend(STILL.sample(known, self.grid, np.empty_like(self.fields[0][0])))
        return frame

    def step(self, evaluate: Evaluate) -> Evaluation:
        evaluation = super().step(evaluate)
        self._trend.carry_on(self.fields[0])
        return evaluation

    def result(self, grid: Grid) -> Found:
        self.mend_folds()
        return Found(self.affine)


def _run(stage: Stage, model: Model, scans: tuple[Pyramid, Pyramid], steps: Steps) -> Found:
    reporter = Reporter(Settings(stages=(stage,)), steps, steps.cancel, previews=False)
    return run_stage(0, stage, model, [image_signal(*scans, term) for term in stage.terms], scans[0].grid, reporter)
