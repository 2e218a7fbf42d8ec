"""What every deformable model does alike: holding fields across levels, and turning a force into a step."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from functools import partial

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import Grid
from engine.kernels.forces import add_to_momentum, vector_lengths
from engine.registration.models.fields import VirtualDomain, displacement_through, field_grid, fold_free_warp, regridded
from engine.registration.pyramid import downsampled_grid, spacing_for
from engine.registration.regularisers.smoothing import REGULARISERS
from engine.registration.sampling import Evaluation, LevelGrids, Pose, Rule, SamplingMap
from engine.registration.settings import Stage
from engine.registration.solvers.gradient import Evaluate, descend
from engine.registration.stage import StageContext, StageResult
from engine.transforms import Affine, Transform, Velocity, Warp

_SETTLE_EVERY = 10
_PACING, _SLOWEST, _LAST_PACE = 0.5, 0.1, 0.4
_PREVIEW_VOXELS = 200_000
_WORLD_AXES = {"left-right": 0, "anterior-posterior": 1, "superior-inferior": 2}


class Deformable(ABC):
    """`fields` are (3, z, y, x), in voxels of `grid`. `direction`, in the fixed world, is the only way to move."""

    is_stuck = False

    def __init__(self, affine: Affine, domain: VirtualDomain, stage: Stage, direction: Doubles | None = None) -> None:
        self.affine, self.domain, self.stage = affine, domain, stage
        self.box = box = domain.box
        self._direction = None if direction is None else np.linalg.solve(domain.in_fixed(box).directions, direction)
        self._unwarped = SamplingMap(domain.to_fixed.matrix), SamplingMap(domain.to_moving.matrix)
        self.least_volume = stage.regulariser.least_volume
        self.grid = box.coarsened(box.shape)
        self.fields: list[Floats] = [np.zeros((3, 1, 1, 1), np.float32) for _ in range(self.field_count())]

    @classmethod
    def solve(cls, context: StageContext) -> StageResult:
        """Run a stage with this model, by gradient descent."""
        stage, options = context.stage, context.options
        symmetric = stage.spec.is_symmetric and not options.in_fixed
        domain = VirtualDomain.of(context.fixed, context.moving, context.start, symmetric=symmetric)
        model = cls(context.start.affine, domain, stage, _phase_direction(context))
        if options.resume is not None:
            model.resume(*options.resume)
        return descend(model, context)

    def field_count(self) -> int:
        return 1

    def rule(self) -> Rule:
        return "gradient"

    def force_grid(self, domain: Grid) -> Grid:
        return field_grid(domain)

    @abstractmethod
    def step(self, evaluate: Evaluate) -> Evaluation: ...

    @abstractmethod
    def halves(self) -> tuple[Floats, Floats]:
        """The fields that lead from some space between the scans to the fixed and to the moving one."""

    def resume(self, earlier: Velocity, spacing_mm: float) -> None:
        """Start from an earlier result in the fixed world: its velocity if this model has one, else its displacement.

        Only greedy SyN and the models of one field can.
        """
        self.grid = self.force_grid(downsampled_grid(self.domain.box, spacing_mm))
        self.fields = self.fields_for(earlier.onto(self.domain.in_fixed(self.grid)).in_voxels())

    def fields_for(self, whole: Floats) -> list[Floats]:
        return [whole]

    def enter_level(self, spacing_mm: float) -> LevelGrids:
        domain = downsampled_grid(self.domain.box, spacing_mm)
        self.grids = LevelGrids(
            domain, self.force_grid(domain), self.rule(), self.stage.step_vox * domain.finest_spacing_mm
        )
        self.fields = [regridded(field, self.grid, self.grids.force_grid) for field in self.fields]
        self.grid, settings = self.grids.force_grid, self.stage.regulariser
        self.regulariser = REGULARISERS[settings.kind](settings, self.grids, partial(self.domain.mask, self.grid))
        self._updates: dict[int, Floats] = defaultdict(partial(np.empty_like, self.fields[0]))
        self._momenta: dict[int, Floats] = defaultdict(partial(np.zeros_like, self.fields[0]))
        self._paces: dict[int, float] = defaultdict(lambda: 1.0)
        self._count = 0
        return self.grids

    def advance(self, evaluate: Evaluate, left: int) -> Evaluation:
        # Some swinging goes unseen by the pacing, so a level's last steps shorten, while their smoothing does not.
        self._fastest = min(1.0, _LAST_PACE + 2 * (left - 1) / (self._count + left))
        self._settles = self._count % _SETTLE_EVERY == 0
        self._count += 1
        return self.step(evaluate)

    def pose(self, to_fixed: Floats | None, to_moving: Floats | None, *, settles: bool = False) -> Pose:
        """A scan without a field stays, and gets no force."""
        fixed, moving = (
            still if field is None else SamplingMap(still.matrix, field)
            for still, field in zip(self._unwarped, (to_fixed, to_moving), strict=True)
        )
        return Pose(fixed, moving, settles or self._settles, (to_fixed is not None, to_moving is not None))

    def update(
        self, force: Floats, evaluation: Evaluation, slot: int = 0, evened: Floats | None = None
    ) -> tuple[Floats, Doubles]:
        """A smoothed step: an array that the next call reuses, and what each component takes to be in `grid`'s voxels.

        Each `slot` has its own momentum, and slots 0 and 1 may run side by side. The step also evens out the volumes of
        the field `evened`.
        """
        per_mm = 1 / self.grids.domain.spacing_mm
        if self.stage.momentum:
            cosine = add_to_momentum(force, self.stage.momentum, self._momenta[slot])
            # Steps shorten while the force turns against the last ones, as after overshooting, and else lengthen.
            if not evaluation.are_steps:
                self._paces[slot] = min(max(self._paces[slot] * math.exp(_PACING * cosine), _SLOWEST), self._fastest)
            force = self._momenta[slot]
        update = self._along_direction(self.regulariser.update(force, self._updates[slot % 2]), per_mm)
        length = 1.0
        if not evaluation.are_steps:
            longest, _ = vector_lengths(update, per_mm)
            length = self.grids.step_mm / longest if longest > 1e-30 else 0.0
        if evened is not None and length:
            self.regulariser.add_pressure(evened, length, update)
        return update, self._paces[slot] * length * per_mm / self.grid.spacing_mm

    def regularise(self, field: Floats, out: Floats, slot: int = 0) -> None:
        """Smooth a whole field after a step of the same slot."""
        self._along_direction(
            self.regulariser.total(field, out, min(1, self._paces[slot] / self._fastest)), self.grid.spacing_mm
        )

    def increment(self, force: Floats, evaluation: Evaluation, slot: int = 0, evened: Floats | None = None) -> Floats:
        """As `update`, with the array already in `grid`'s voxels."""
        update, scale = self.update(force, evaluation, slot, evened)
        update *= scale.astype(np.float32)[:, None, None, None]
        return update

    def _along_direction(self, field: Floats, to_mm: Doubles) -> Floats:
        if self._direction is not None:
            unit = self._direction / np.linalg.norm(self._direction)
            along = np.einsum("c,czyx->zyx", (unit * to_mm).astype(np.float32), field)
            np.multiply((unit / to_mm).astype(np.float32)[:, None, None, None], along, out=field)
        return field

    def preview(self) -> Transform:
        placed = self.domain.in_fixed(self.grid)
        grid = downsampled_grid(placed, spacing_for(placed, _PREVIEW_VOXELS))
        forward = displacement_through(*self.halves(), placed, grid)
        return self.affine @ Warp(forward, -forward, grid)

    def result(self, grid: Grid) -> StageResult:
        halves, placed = self.halves(), self.domain.in_fixed(self.grid)
        if not self.stage.spec.can_fold:
            return StageResult(self.affine, fold_free_warp(*halves, placed, grid, self.least_volume))
        there, back = (
            displacement_through(undone, applied, placed, grid) for undone, applied in (halves, halves[::-1])
        )
        return StageResult(self.affine, Warp(there, back, grid))


def _phase_direction(context: StageContext) -> Doubles | None:
    """In the fixed world: the voxel axis nearest to the stage's world axis, of the coarser scan, which is the EPI."""
    if context.stage.along == "any":
        return None
    in_moving = context.moving.grid.voxel_ml >= context.fixed.grid.voxel_ml
    directions = (context.moving if in_moving else context.fixed).grid.directions
    direction = directions[:, np.abs(directions[_WORLD_AXES[context.stage.along]]).argmax()]
    return np.asarray(context.start.affine.inverse.matrix[:3, :3] @ direction if in_moving else direction)
