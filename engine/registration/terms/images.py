"""Terms that compare two scalar scans."""

import numpy as np

from engine.arrays import Floats
from engine.image import Grid
from engine.kernels.forces import add_force
from engine.metrics import (
    LocalCorrelation,
    MeanFreeCorrelation,
    MeanSquares,
    Metric,
    MutualInformation,
    NormalisedMutualInformation,
    SelfSimilarity,
)
from engine.registration.frame import Pose
from engine.registration.pyramid import Layer, Pyramid
from engine.registration.settings import Term
from engine.registration.terms.steps import STEP_RULES
from engine.registration.terms.term import Bench, Driver, Maps, Signal, Weight


def image_metric(term: Term, domain: Grid) -> Metric:
    relative_spacing = domain.spacing_mm / domain.finest_spacing_mm
    match term.metric:
        case "cc":
            return LocalCorrelation.box(term.radius_vox, relative_spacing)
        case "lcc":
            return LocalCorrelation.gaussian(term.radius_vox, relative_spacing)
        case "pr":
            return MeanFreeCorrelation(term.radius_vox, relative_spacing)
        case "mi":
            return MutualInformation(term.bins)
        case "nmi":
            return NormalisedMutualInformation(term.bins)
        case "mind":
            return SelfSimilarity()
        case "msq":
            return MeanSquares()
    raise ValueError(f"{term.metric} does not compare scalar scans.")


class ImageDriver(Driver):
    def __init__(self, fixed: Layer, moving: Layer, term: Term, bench: Bench, preference: Maps = (None, None)) -> None:
        self._scans, self._term, self._bench = (fixed.image, moving.image), term, bench
        self._metric = image_metric(term, bench.frame.domain)
        self._rule = STEP_RULES.get((bench.frame.rule, term.metric))
        self.validity, self.preference, self.gives_steps = (fixed.weight, moving.weight), preference, bool(self._rule)

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        images = [self._bench.sampled(scan, pose, side) for side, scan in enumerate(self._scans)]
        if self._rule is not None:
            value, steps = self._rule(images, weight.image, pose, self._bench.frame, self._term)
            for side, step in steps.items():
                forces[side] = np.float32(scale) * step + (forces[side] if keep else 0)
            return value
        derivatives = self._bench.derivatives
        total = self._metric(images[0], images[1], weight.image, derivatives)
        for side in pose.sides:
            add_force(images[side], derivatives[side], scale / weight.mass, keep, forces[side])
        return total / weight.mass


def image_signal(fixed: Pyramid, moving: Pyramid, term: Term, preference: Maps = (None, None)) -> Signal:
    def at(bench: Bench) -> Driver:
        layers = [scan.layer(bench.spacing_mm, bench.sigma_mm) for scan in (fixed, moving)]
        return ImageDriver(layers[0], layers[1], term, bench, preference)

    return Signal(term.weight, at)
