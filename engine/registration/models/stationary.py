"""Models whose warp is the flow of one stationary velocity field."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.declarations import GRADIENT, MODELS, ModelSpec
from engine.image import Grid
from engine.kernels.forces import add_force
from engine.registration.models.deformable import Deformable
from engine.registration.regularisers.folding import near_folding, relax
from engine.registration.sampling import Evaluation, Rule
from engine.registration.solvers.gradient import Evaluate
from engine.registration.stage import StageResult
from engine.transforms.velocity import Velocity, exponential

_MOST_REPAIRS = 50
_VELOCITY_BYTES = 40


class Exponential(Deformable):
    """The force at the fixed end is added to the velocity."""

    def step(self, evaluate: Evaluate) -> Evaluation:
        field = exponential(self.fields[0])
        evaluation = evaluate(self.pose(None, field))
        self._add(self.increment(evaluation.forces[1], evaluation, evened=field))
        return evaluation

    def _add(self, step: Floats) -> None:
        step += self.fields[0]
        self.regularise(step, self.fields[0])

    def halves(self) -> tuple[Floats, Floats]:
        return exponential(self.fields[0], -0.5), exponential(self.fields[0], 0.5)

    def mend_folds(self) -> None:
        """In the velocity, so that the warp stays its flow."""
        for attempt in range(_MOST_REPAIRS):
            places = np.logical_or(*(near_folding(half, self.least_volume) for half in self.halves()))
            if not places.any():
                break
            relax(self.fields[0], places, attempt)

    def result(self, grid: Grid) -> StageResult:
        self.mend_folds()
        velocity = Velocity.from_voxels(self.fields[0], self.domain.in_fixed(self.grid)).onto(grid)
        return replace(super().result(grid), velocity=velocity)


class LogDemons(Exponential):
    """Symmetric log-Demons (Vercauteren et al. 2008): a demons step at each end, joined to the velocity by BCH."""

    def rule(self) -> Rule:
        return "demons-fixed" if self.stage.gradient == "fixed" else "demons-symmetric"

    def step(self, evaluate: Evaluate) -> Evaluation:
        (velocity,) = self.fields
        # Each end has its own weights.
        back = evaluate(self.pose(exponential(velocity, -1), None, settles=True))
        backward = self.increment(back.forces[0], back, 0)
        there = evaluate(self.pose(None, exponential(velocity), settles=True))
        forward = self.increment(there.forces[1], there, 1)
        # Half of BCH(v, forward) − BCH(−v, backward), to the first bracket.
        self._add((forward - backward + lie_bracket(velocity, forward + backward) * np.float32(0.5)) * np.float32(0.5))
        return replace(there, similarity=(there.similarity + back.similarity) / 2)


class LccDemons(Exponential):
    """Lorenzi et al. 2013. The scans meet half way, where the first bracket of the BCH series cancels."""

    def rule(self) -> Rule:
        return "lcc-demons"

    def step(self, evaluate: Evaluate) -> Evaluation:
        evaluation = evaluate(self.pose(*self.halves()))
        force = (evaluation.forces[1] - evaluation.forces[0]) * np.float32(0.5)
        self._add(self.increment(force, evaluation))
        return evaluation


def lie_bracket(first: Floats, second: Floats) -> Floats:
    """[v, w] = Jv·w − Jw·v, of (3, z, y, x) fields in their own voxels."""
    out, slopes, ones = np.zeros_like(first), np.empty_like(first), np.ones_like(first[0])
    for component in range(3):
        for field, along, sign in ((first, second, 1), (second, first, -1)):
            add_force(field[component], ones, sign, False, slopes)
            out[component] += np.einsum("czyx,czyx->zyx", slopes, along)
    return out


MODELS.add(
    ModelSpec(
        name="exponential",
        title="Exponential",
        help="When you need one velocity field, to average or to scale warps.",
        phrase="the exponential of one stationary velocity field",
        paper="avants2011",
        rank=70,
        solve=Exponential.solve,
        schedule=((4, 1.5, 40), (2, 0.7, 40), (1, 0, 20)),
        defaults={"regulariser": {"update_sigma_vox": 1.5, "total_sigma_vox": 0.7, "volume_stiffness": 0.5}},
        extra_bytes=_VELOCITY_BYTES,
    )
)
MODELS.add(
    ModelSpec(
        name="log-demons",
        title="Log-Demons",
        help="As Demons, but symmetric, without folds, and with one velocity field.",
        phrase="symmetric log-Demons with one stationary velocity field",
        paper="lorenzi2013",
        rank=100,
        solve=LogDemons.solve,
        metric="msq",
        schedule=((4, 1.5, 30), (2, 0.7, 30), (1, 0, 15)),
        defaults={"regulariser": {"update_sigma_vox": 1, "total_sigma_vox": 1, "volume_stiffness": 0}, "momentum": 0},
        step_rule="the Demons force",
        parameters=(GRADIENT,),
        is_symmetric=True,
        ignores=("volume_stiffness",),
        extra_bytes=_VELOCITY_BYTES,
        match_histograms=True,
    )
)
MODELS.add(
    ModelSpec(
        name="lcc-demons",
        title="LCC-Demons",
        help="Change in one person over time, under uneven brightness. Symmetric, with one velocity field.",
        phrase="LCC-Demons with one stationary velocity field",
        paper="lorenzi2013",
        rank=110,
        solve=LccDemons.solve,
        metric="lcc",
        schedule=((4, 1.5, 40), (2, 0.7, 40), (1, 0.5, 20)),
        defaults={
            "regulariser": {"update_sigma_vox": 0.5, "total_sigma_vox": 0.7, "volume_stiffness": 0},
            "momentum": 0,
            "step_vox": 0.7,
        },
        step_rule="the closed-form update",
        is_symmetric=True,
        ignores=("volume_stiffness",),
        extra_bytes=_VELOCITY_BYTES,
    )
)
