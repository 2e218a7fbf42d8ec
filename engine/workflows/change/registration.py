"""Registering two visits so that they meet half way: a symmetric affine, and then LCC-Demons."""

import itertools
from dataclasses import dataclass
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

_DEGREE = 3
_SAMPLES = 8000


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


def register_symmetric(scans: tuple[Pyramid, Pyramid], half: Affine, steps: Steps) -> SymmetricTransform:
    """Refine `half`, which is from `half_affine`, by a stationary velocity field."""
    model = _MaskedDemons(scans, half)
    _run(DEMONS, model, scans, steps)
    return SymmetricTransform(half, Velocity.from_voxels(model.fields[0] * np.float32(0.5), model.grid))


class _MaskedDemons(LccDemons):
    """Outside what counts, the velocity follows its own trend. Left at 0, it would hold the brain's rim back."""

    def __init__(self, scans: tuple[Pyramid, Pyramid], half: Affine) -> None:
        grid = scans[0].grid
        super().__init__(Affine.identity(), VirtualDomain(grid, half.inverse, half, grid.corners), DEMONS)
        self._known = Volume(np.prod([scan.weight.data for scan in scans if scan.weight], axis=0), grid)

    def enter_level(self, spacing_mm: float) -> LevelGrids:
        frame = super().enter_level(spacing_mm)
        known = shrunk(self._known, self.grid.finest_spacing_mm, 0)
        self._fit_inside = PolynomialFit(IDENTITY_MAP.sample(known, self.grid, np.empty_like(self.fields[0][0])))
        return frame

    def step(self, evaluate: Evaluate) -> Evaluation:
        evaluation = super().step(evaluate)
        self._fit_inside.extrapolate(self.fields[0])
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


class PolynomialFit:
    """Polynomials over a (z, y, x) grid, fitted where `known` is near 1."""

    def __init__(self, known: Floats) -> None:
        self._unknown = 1 - np.minimum(4 * known, 1)
        sure = np.argwhere(known > 0.5)
        self._samples = tuple(sure[:: 1 + len(sure) // _SAMPLES].T)
        self._powers = [np.vander(np.linspace(-1, 1, size), _DEGREE + 1, increasing=True) for size in known.shape]
        orders = [order for order in itertools.product(range(_DEGREE + 1), repeat=3) if sum(order) <= _DEGREE]
        self._orders = tuple(np.transpose(orders))
        columns = zip(self._powers, self._samples, self._orders, strict=True)
        design = np.prod([powers[at][:, order] for powers, at, order in columns], axis=0)
        self._fit = np.linalg.pinv(design, rcond=1e-3)

    def extrapolate(self, field: Floats) -> None:
        """Put the trend of each component of a (3, z, y, x) field in the place of what is not known of it."""
        along_z, along_y, along_x = (powers.astype(np.float32) for powers in self._powers)
        for component in field:
            terms = np.zeros((_DEGREE + 1,) * 3, np.float32)
            terms[self._orders] = np.einsum("ts,s->t", self._fit, component[self._samples])
            rows = np.einsum("zc,yb,cba->zya", along_z, along_y, terms, optimize=False)
            component += self._unknown * (np.einsum("zya,ax->zyx", rows, along_x.T.copy()) - component)
