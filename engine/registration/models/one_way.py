"""Models in which only the moving scan moves, by one displacement field on the fixed grid."""

import numpy as np

from engine.arrays import Floats
from engine.declarations import GRADIENT, MODELS, ModelSpec
from engine.image import Grid
from engine.kernels.pulling import compose
from engine.registration.models.deformable import Deformable
from engine.registration.models.fields import halved
from engine.registration.regularisers.folding import unfold
from engine.registration.sampling import Evaluation, LevelGrids, Rule
from engine.registration.solvers.gradient import Evaluate
from engine.transforms.velocity import exponential


class Additive(Deformable):
    """Small deformation: steps are added. The regulariser makes it elastic, or a B-spline free-form deformation."""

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

    def enter_level(self, spacing_mm: float) -> LevelGrids:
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


MODELS.add(
    ModelSpec(
        name="elastic",
        title="Elastic",
        help="Small deformations, quickly. It can fold.",
        phrase="an elastic model of small deformations",
        paper="avants2008",
        rank=50,
        solve=Additive.solve,
        schedule=((4, 1.5, 40), (2, 0.7, 40), (1, 0, 20)),
        defaults={"regulariser": {"update_sigma_vox": 1.3, "total_sigma_vox": 0.8, "volume_stiffness": 0}},
        can_fold=True,
    )
)
MODELS.add(
    ModelSpec(
        name="bspline",
        title="B-spline",
        help="A smooth free-form deformation on a lattice of control points. It can fold.",
        phrase="a directly manipulated free-form deformation",
        paper="avants2011",
        rank=60,
        solve=Additive.solve,
        schedule=((4, 1.5, 30), (2, 0.7, 30), (1, 0, 30)),
        defaults={"regulariser": {"kind": "bspline", "update_knots_vox": 3, "volume_stiffness": 1}, "step_vox": 0.35},
        can_fold=True,
    )
)
MODELS.add(
    ModelSpec(
        name="demons",
        title="Demons",
        help="Scans with the same contrast and even brightness. It can fold.",
        phrase="Thirion's Demons",
        paper="avants2008",
        rank=80,
        solve=Demons.solve,
        metric="msq",
        schedule=((4, 1.5, 40), (2, 0.7, 40), (1, 0, 20)),
        defaults={"regulariser": {"update_sigma_vox": 1, "total_sigma_vox": 1, "volume_stiffness": 0}, "momentum": 0},
        step_rule="the Demons force",
        parameters=(GRADIENT,),
        can_fold=True,
        match_histograms=True,
    )
)
MODELS.add(
    ModelSpec(
        name="diffeomorphic-demons",
        title="Diffeomorphic Demons",
        help="As Demons, without folds.",
        phrase="diffeomorphic Demons with composed exponential updates",
        paper="avants2011",
        rank=90,
        solve=DiffeomorphicDemons.solve,
        metric="msq",
        schedule=((4, 1.5, 40), (2, 0.7, 40), (1, 0, 20)),
        defaults={"regulariser": {"update_sigma_vox": 1, "total_sigma_vox": 1, "volume_stiffness": 0}, "momentum": 0},
        step_rule="the Demons force",
        parameters=(GRADIENT,),
        match_histograms=True,
    )
)
MODELS.add(
    ModelSpec(
        name="animal",
        title="ANIMAL",
        help="A search at each node of a lattice, as in the MNI templates. It can fold.",
        phrase="a variant of ANIMAL on a lattice of nodes",
        paper="fonov2018",
        rank=120,
        solve=Animal.solve,
        schedule=((4, 1.5, 10), (2, 0.7, 10), (1, 0, 8)),
        defaults={"regulariser": {"update_sigma_vox": 1, "total_sigma_vox": 1.6, "volume_stiffness": 0}, "momentum": 0},
        step_rule="the local search",
        can_fold=True,
    )
)
