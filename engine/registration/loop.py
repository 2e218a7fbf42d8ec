"""The one iteration loop, which drives every model with every metric."""

from collections.abc import Iterator, Sequence

from engine.registration.models.model import Model
from engine.registration.objective import Evaluation, Objective
from engine.registration.pyramid import Layer
from engine.registration.settings import Term

_WINDOW = 8


def iterate(
    model: Model,
    fixed: Layer,
    moving: Layer,
    terms: Sequence[Term],
    spacing_mm: float,
    iterations: int,
    tolerance: float,
) -> Iterator[Evaluation]:
    """Run one level, and yield after each iteration."""
    objective = Objective(fixed, moving, terms, model.enter_level(spacing_mm))
    values: list[float] = []
    for _ in range(iterations):
        evaluation = objective(model.pose)
        values.append(evaluation.similarity)
        goes_on = model.advance(evaluation)
        yield evaluation
        if not goes_on or _has_converged(values, tolerance):
            return


def _has_converged(values: Sequence[float], tolerance: float) -> bool:
    """Whether the best of the last iterations differs too little from the best of as many before them."""
    if len(values) < 2 * _WINDOW:
        return False
    before, now = max(values[-2 * _WINDOW : -_WINDOW]), max(values[-_WINDOW:])
    return abs(now - before) < _WINDOW * tolerance * abs(now)
