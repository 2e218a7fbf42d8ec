"""Gradient descent: the one iteration loop, which drives every model with every metric."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol, TypeAlias

import numpy as np

from engine.image import Grid
from engine.progress import Iteration
from engine.registration.objective import LevelContext, Objective, WeightedTerm
from engine.registration.pyramid import spacing_for
from engine.registration.sampling import Evaluation, LevelGrids, Pose, SamplingMap
from engine.registration.stage import StageContext, StageResult
from engine.transforms import Affine, Transform, Warp
from engine.transforms.composition import sampled_displacement

Evaluate: TypeAlias = Callable[[Pose], Evaluation]

_WINDOW = 8


class Model(Protocol):
    """What the loop asks of a transformation model. It starts from an affine, and knows nothing of an earlier warp."""

    box: Grid
    """Where the scans are compared, in the finest voxels."""

    is_stuck: bool
    """Whether there is nothing left to try at this level."""

    def enter_level(self, spacing_mm: float) -> LevelGrids:
        """Carry what was found so far over to voxels of about this size."""

    def advance(self, evaluate: Evaluate, left: int) -> Evaluation:
        """Evaluate a pose, or several, and take one of the `left` steps. Returns the evaluation that stands for it."""

    def preview(self) -> Transform:
        """A quick, rough copy of the map so far, whose inverse is not to be used. It changes nothing."""

    def result(self, grid: Grid) -> StageResult:
        """The best map so far, with its warp on `grid`."""


def descend(model: Model, context: StageContext) -> StageResult:
    """Run a stage's levels with a model that was made from the affine of `context.start`."""
    stage, start, unit_mm = context.stage, context.start, context.fixed.grid.finest_spacing_mm
    finest_mm = spacing_for(model.box, round(1e6 * stage.most_megavoxels) + 1) if stage.most_megavoxels else 0.0
    for row, level in enumerate(stage.schedule):
        if level.iterations == 0:
            continue
        spacing_mm, sigma_mm = max(level.shrink * unit_mm, finest_mm), level.smoothing * unit_mm
        steps = iterate(model, context.terms, spacing_mm, sigma_mm, level.iterations, stage.tolerance, start)
        for count, evaluation in enumerate(steps):
            iteration = Iteration(context.number, row, count, evaluation.similarity, evaluation.terms)
            context.reporter.iterated(iteration, lambda: start.with_warp(model.preview()))
    if not stage.is_linear:
        context.reporter.say("Inverting the warp")
    return start.refined_by(model.result(context.warp_grid), context.warp_grid)


def iterate(
    model: Model,
    terms: Sequence[WeightedTerm],
    spacing_mm: float,
    sigma_mm: float,
    iterations: int,
    tolerance: float,
    start: StageResult | None = None,
) -> Iterator[Evaluation]:
    """Run one level on voxels of about `spacing_mm`, smoothed by `sigma_mm`, and yield after each iteration."""
    grids = model.enter_level(spacing_mm)
    evaluate: Evaluate = Objective(terms, LevelContext(grids, spacing_mm, sigma_mm))
    if start is not None and start.warp is not None:
        evaluate = _ThroughWarp(evaluate, start.affine, start.warp, grids.domain)
    values: list[float] = []
    for done in range(iterations):
        evaluation = model.advance(evaluate, iterations - done)
        values.append(evaluation.similarity)
        yield evaluation
        if model.is_stuck or _has_converged(values, tolerance):
            return


def _has_converged(values: Sequence[float], tolerance: float) -> bool:
    """Whether the best of the last iterations differs too little from the best of as many before them."""
    if len(values) < 2 * _WINDOW:
        return False
    before, now = max(values[-2 * _WINDOW : -_WINDOW]), max(values[-_WINDOW:])
    return abs(now - before) < _WINDOW * tolerance * abs(now)


class _ThroughWarp:
    """Evaluates poses with an earlier warp put into the moving scan's map, as ITK's moving initial transform is.

    The scan is still interpolated only once, and every kind of term follows the warp without knowing of it.
    """

    def __init__(self, evaluate: Evaluate, affine: Affine, warp: Warp, domain: Grid) -> None:
        self._evaluate, self._warp, self._domain = evaluate, warp, domain
        self._fixed_from_moving = np.linalg.inv(affine.matrix)
        self._last: tuple[SamplingMap, SamplingMap] | None = None

    def __call__(self, pose: Pose) -> Evaluation:
        own = pose.moving
        if self._last is None or self._last[0] is not own:
            field = sampled_displacement(self._warp, self._fixed_from_moving @ own.matrix, self._domain, own.field)
            if (moved := own.field_on(self._domain)) is not None:
                field += moved
            self._last = own, SamplingMap(own.matrix, field)
        return self._evaluate(replace(pose, moving=self._last[1]))
