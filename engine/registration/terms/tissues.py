"""The term that compares maps of tissue classes."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from engine.arrays import Floats
from engine.image import LabelMap, Volume
from engine.preprocess.masks import inpainted
from engine.preprocess.tissues import tissue_probabilities, tissue_region
from engine.registration.objective import LevelContext, MetricTerm, Weight, WeightedTerm
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid, PyramidLevel, shrunk
from engine.registration.sampling import Pose
from engine.registration.settings import Term
from engine.registration.terms.images import ImageTerm

# The maps have sharp edges, with no slope to follow.
_LEAST_SIGMA_VOX = 0.5


class TissueTerm(MetricTerm):
    """Less the mean squared difference of the classes' probabilities.

    Classes come in order of brightness, which differs between contrasts, so they are paired by their first overlap.
    """

    def __init__(self, fixed: Sequence[PyramidLevel], moving: Sequence[PyramidLevel], level: LevelContext) -> None:
        self._fixed, self._moving, self._level = fixed, moving, level
        self._classes: list[ImageTerm] = []
        first = self._terms(range(len(fixed)))[0]
        self.validity, self.gives_steps = first.validity, first.gives_steps

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        self._classes = self._classes or self._terms(self._partners(pose, weight))
        count = len(self._classes)
        values = [term(pose, weight, scale / count, keep or n > 0, forces) for n, term in enumerate(self._classes)]
        return sum(values) / count

    def _terms(self, partners: Sequence[int]) -> list[ImageTerm]:
        pairs = zip(self._fixed, partners, strict=True)
        return [ImageTerm(own, self._moving[n], Term(metric="msq"), self._level) for own, n in pairs]

    def _partners(self, pose: Pose, weight: Weight) -> Sequence[int]:
        fixed, moving = (
            [self._level.sampled(layer.image, pose, side)[::2, ::2, ::2] for layer in layers]
            for side, layers in enumerate((self._fixed, self._moving))
        )
        counted = weight.image[::2, ::2, ::2]
        overlaps = np.array([[np.sum(a * b * counted, dtype=np.float64) for b in moving] for a in fixed])
        return max(permutations(range(len(fixed))), key=lambda order: float(overlaps[:, order].trace()))


def _class_maps(scan: Pyramid, role: str) -> Sequence[Volume]:
    """What the scan's masks leave out is inpainted, so that their edges do not pass for the tissue's."""
    region = tissue_region(scan.image)
    hidden = np.zeros_like(region) if scan.weight is None else scan.weight.data < 0.5
    counted = LabelMap((region & ~hidden).astype(np.int32), scan.grid)
    maps = tissue_probabilities(scan.compared or scan.image, counted, role=role)
    return [inpainted(each, hidden) for each in maps] if hidden.any() else maps


def tissue_term(pair: Pair, share: float) -> WeightedTerm:
    """The term that compares three tissue classes, found in each scan by a mixture model of its intensities."""
    classes = [(pair.fixed, _class_maps(pair.fixed, "fixed")), (pair.moving, _class_maps(pair.moving, "moving"))]

    def at(level: LevelContext) -> MetricTerm:
        spacing_mm = level.spacing_mm
        sigma_mm = max(level.sigma_mm, _LEAST_SIGMA_VOX * spacing_mm)
        fixed, moving = (
            [
                PyramidLevel(shrunk(each, spacing_mm, sigma_mm), scan.level(spacing_mm, level.sigma_mm).weight)
                for each in maps
            ]
            for scan, maps in classes
        )
        return TissueTerm(fixed, moving, level)

    return WeightedTerm(share, at)
