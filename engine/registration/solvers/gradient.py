"""The one iteration loop, which drives every model with every metric."""

from collections.abc import Iterator, Sequence

from engine.registration.frame import Evaluation
from engine.registration.models.model import Model
from engine.registration.objective import Objective
from engine.registration.terms.term import Bench, Signal

_WINDOW = 8


def iterate(
    model: Model, signals: Sequence[Signal], spacing_mm: float, sigma_mm: float, iterations: int, tolerance: float
) -> Iterator[Evaluation]:
    """Run one level, and yield after each iteration."""
    objective = Objective(signals, Bench(model.enter_level(spacing_mm), spacing_mm, sigma_mm))
    values: list[float] = []
    for done in range(iterations):
        evaluation = model.advance(objective, iterations - done)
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
