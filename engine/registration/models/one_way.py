"""Models in which only the moving scan moves, by one displacement field on the fixed grid."""

import numpy as np

from engine.arrays import Floats
from engine.image import Grid
from engine.kernels.pulling import compose
from engine.registration.frame import Evaluation, Frame, Rule
from engine.registration.models.deformable import Deformable
from engine.registration.models.fields import halved
from engine.registration.models.model import Evaluate
from engine.registration.regularisers.gaussian import unfold
from engine.transforms.velocity import exponential


class Additive(Deformable):
    """Small deformation: steps are added. The regulariser makes it elastic, or a B-spline free-form deformation."""

    can_fold = True

    def step(self, evaluate: Evaluate) -> Evaluation:
        (field,) = self.fields
        evaluation = evaluate(self.pose(None, field))
        step = self.increment(evaluation.forces[1], evaluation, evened=field)
        self.regularise(self.joined(field, step, evaluation.forces[1]), field)
        return evaluation

    def joined(self, field: Floats, step: Floats, out: Floats) -> Floats:
        return np.add(field, step, out=out)

    def halves(self) -> tuple[Floats, Floats]:
        return np.zeros_like(self.fields[0]), self.fields[0]


class Demons(Additive):
    """Thirion's."""

    def rule(self) -> Rule:
        return "demons-fixed" if self.stage.gradient == "fixed" else "demons-symmetric"


class DiffeomorphicDemons(Demons):
    """The exponential of each step is composed onto the field."""

    can_fold = False

    def enter_level(self, spacing_mm: float) -> Frame:
        unfold(self.fields[0], self.least_volume)
        return super().enter_level(spacing_mm)

    def joined(self, field: Floats, step: Floats, out: Floats) -> Floats:
        return compose(field, exponential(step), 1, out)


class Animal(Additive):
    """A lattice with a node at every second voxel of the level. Each node searches for its own best shift."""

    def rule(self) -> Rule:
        return "search"

    def force_grid(self, domain: Grid) -> Grid:
        return halved(domain)
