"""Terms that compare two scalar scans."""

import numpy as np

from engine.arrays import Floats
from engine.image import Grid
from engine.kernels.forces import add_force
from engine.metrics.interface import ImageMetric
from engine.registration.objective import LevelContext, Maps, MetricTerm, Weight, WeightedTerm
from engine.registration.pyramid import Pyramid, PyramidLevel
from engine.registration.sampling import Pose
from engine.registration.settings import Term
from engine.registration.terms.steps import STEP_RULES


def image_metric(term: Term, domain: Grid) -> ImageMetric:
    """The term's metric, for images on this grid."""
    metric: ImageMetric = term.spec.build(domain.spacing_mm / domain.finest_spacing_mm, **term.values)
    return metric


class ImageTerm(MetricTerm):
    """Two scans at one level, compared by the term's metric, or by the model's own rule for that metric."""

    def __init__(
        self,
        fixed: PyramidLevel,
        moving: PyramidLevel,
        term: Term,
        level: LevelContext,
        preference: Maps = (None, None),
    ) -> None:
        self._scans, self._term, self._level = (fixed.image, moving.image), term, level
        self._metric = image_metric(term, level.grids.domain)
        self._rule = STEP_RULES.get((level.grids.rule, term.metric))
        self.validity, self.preference, self.gives_steps = (fixed.weight, moving.weight), preference, bool(self._rule)

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        images = [self._level.sampled(scan, pose, side) for side, scan in enumerate(self._scans)]
        if self._rule is not None:
            value, steps = self._rule(images, weight.image, pose, self._level.grids, self._term)
            for side, step in steps.items():
                forces[side] = np.float32(scale) * step + (forces[side] if keep else 0)
            return value
        derivatives = self._level.derivatives
        total = self._metric(images[0], images[1], weight.image, derivatives)
        for side in pose.sides:
            add_force(images[side], derivatives[side], scale / weight.mass, keep, forces[side])
        return total / weight.mass


def image_term(fixed: Pyramid, moving: Pyramid, term: Term, preference: Maps = (None, None)) -> WeightedTerm:
    """The term that compares two scans, at any level."""

    def at(level: LevelContext) -> MetricTerm:
        layers = [scan.level(level.spacing_mm, level.sigma_mm) for scan in (fixed, moving)]
        return ImageTerm(layers[0], layers[1], term, level, preference)

    return WeightedTerm(term.weight, at)
