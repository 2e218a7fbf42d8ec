"""Symmetric normalisation (Avants et al. 2008): both scans travel, along one path."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.declarations import MODELS, TIME_POINTS, ModelSpec
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.kernels.inversion import undo_then_apply
from engine.kernels.pool import each_side
from engine.kernels.pulling import compose
from engine.registration.models.deformable import Deformable
from engine.registration.regularisers.folding import unfold
from engine.registration.sampling import Evaluation, LevelGrids
from engine.registration.solvers.gradient import Evaluate
from engine.registration.stage import StageResult
from engine.transforms.velocity import exponential

# Going out and back lengthens a path and changes no match, so each part is drawn this far towards the mean of all.
_STRAIGHTENING = np.float32(0.1)


class Syn(Deformable):
    """Greedy: only the two fields from the midpoint to each scan are kept. They are inverted once, at the end."""

    def field_count(self) -> int:
        return 2

    def fields_for(self, whole: Floats) -> list[Floats]:
        """The midpoint lies half way along the displacement."""
        half = whole * np.float32(0.5)
        ends = np.zeros_like(whole), whole
        return [undo_then_apply(half, end, np.eye(4), np.eye(3), np.empty_like(whole)) for end in ends]

    def enter_level(self, spacing_mm: float) -> LevelGrids:
        for field in self.fields:
            unfold(field, self.least_volume)
        return super().enter_level(spacing_mm)

    def step(self, evaluate: Evaluate) -> Evaluation:
        evaluation = evaluate(self.pose(*self.halves()))

        def move(side: int) -> None:
            field, force = self.fields[side], evaluation.forces[side]
            update, scale = self.update(force, evaluation, side, field)
            if scale.any():
                self.regularise(compose(field, update, scale, force), field, side)

        each_side(move, self.grid.size)
        return evaluation

    def halves(self) -> tuple[Floats, Floats]:
        return self.fields[0], self.fields[1]

    def result(self, grid: Grid) -> StageResult:
        # The way that the iterations took says more of them than of the scans, so the path is the straight one.
        return replace(super().result(grid), path_mm=_path_mm([self.fields[1] - self.fields[0]], self))


class GeodesicSyn(Deformable):
    """`fields` are the velocity in each equal part of the time from the fixed scan to the moving one.

    Each is driven by the scans as they meet at its own time, so every part of the path answers to the whole.
    """

    def field_count(self) -> int:
        return self.stage.time_points

    def _to_ends(self, fields: list[Floats], sign: int) -> list[Floats]:
        """For the middle of each part and then its far end: the field that leads back over all that came before."""
        ends: list[Floats] = []
        for velocity in fields:
            half = exponential(velocity, sign / 2)
            for _ in range(2):
                ends.append(compose(ends[-1], half, 1, np.empty_like(half)) if ends else half)
        return ends

    def step(self, evaluate: Evaluate) -> Evaluation:
        to_fixed, to_moving = self._to_ends(self.fields, -1)[::2], self._to_ends(self.fields[::-1], 1)[::2][::-1]
        evaluations, steady = [], np.mean(self.fields, axis=0)
        for time, velocity in enumerate(self.fields):
            # Weights differ from one time to the next, so they settle at each.
            pose = self.pose(to_fixed[time], to_moving[time], settles=True)
            evaluations.append(evaluation := evaluate(pose))
            force = np.subtract(evaluation.forces[1], evaluation.forces[0], out=evaluation.forces[0])
            step = self.increment(force, evaluation, time, velocity)
            step *= np.float32(2 / len(self.fields))
            step += velocity + _STRAIGHTENING * (steady - velocity)
            self.regularise(step, velocity, time)
        return evaluations[len(evaluations) // 2]

    def halves(self) -> tuple[Floats, Floats]:
        middle = len(self.fields) - 1
        return self._to_ends(self.fields, -1)[middle], self._to_ends(self.fields[::-1], 1)[middle]

    def result(self, grid: Grid) -> StageResult:
        return replace(super().result(grid), path_mm=_path_mm(self.fields, self))


def _path_mm(legs: list[Floats], model: Deformable) -> float:
    """The sum, over the legs of a path, of how far they move the anatomy: a root mean square."""
    grid = model.grid
    indices = np.round(apply_matrix(grid.ijk_from_world, model.domain.anatomy)).astype(int)
    i, j, k = np.clip(indices, 0, np.array(grid.shape) - 1).T
    return sum(float(np.sqrt(np.mean(np.sum((leg[:, k, j, i].T * grid.spacing_mm) ** 2, axis=1)))) for leg in legs)


MODELS.add(
    ModelSpec(
        name="syn",
        title="SyN",
        help="The first choice between two people: the most accurate here, symmetric, and free of folds.",
        phrase="a variant of greedy symmetric normalisation (SyN)",
        paper="avants2008",
        rank=30,
        solve=Syn.solve,
        schedule=((6, 1.5, 25), (4, 1, 25), (3, 0.5, 20), (2, 0.3, 15), (1, 0, 20)),
        is_symmetric=True,
    )
)
MODELS.add(
    ModelSpec(
        name="geodesic-syn",
        title="Geodesic SyN",
        help="When the path between the scans, or its length, is what you want. Several times slower than SyN.",
        phrase="a variant of geodesic SyN with a time-varying velocity in {time_points} parts",
        paper="avants2011",
        rank=40,
        solve=GeodesicSyn.solve,
        schedule=((4, 1.5, 40), (2, 0.7, 40), (1, 0, 15)),
        defaults={"regulariser": {"update_sigma_vox": 1.5, "total_sigma_vox": 0.8, "volume_stiffness": 0.8}},
        is_symmetric=True,
        parameters=(TIME_POINTS,),
        bytes_per_time_point=8,
    )
)
