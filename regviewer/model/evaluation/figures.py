"""An evaluation with its statistics worked out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from engine.workflows.evaluate.measures import MeasureName
from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.statistics import Contrast, RegionSummary, contrasts, region_summaries
from regviewer.model.evaluation.viewed import Viewed, view_case, worst_case


@dataclass(frozen=True, eq=False)
class Evaluated:
    """`regions` are by method. `worst` is the case to look at first."""

    evaluation: Evaluation
    tests: Mapping[MeasureName, list[Contrast]]
    regions: Mapping[str, list[RegionSummary]]
    worst: Viewed

    @classmethod
    def of(cls, evaluation: Evaluation) -> "Evaluated":
        """Permutes, and reads a scan: call it off the window's thread."""
        return cls(
            evaluation,
            {measure.name: contrasts(evaluation, measure.name) for measure in evaluation.measures},
            {method: region_summaries(evaluation, method) for method in evaluation.methods},
            view_case(evaluation, worst_case(evaluation)),
        )


def scatter(count: int) -> list[float]:
    """Offsets from a box's middle line, evenly within ±0.2, so that points of one value do not hide one another."""
    return [0.4 * ((0.5 + 0.6180339887 * number) % 1 - 0.5) for number in range(count)]


def ticks(values: Sequence[float]) -> list[float]:
    """Up to seven round numbers, from at or below the least value to at or above the largest."""
    low, high = min(values), max(values)
    span = max(high - low, 0.02 * abs(high)) or 1.0
    step = next(
        each for factor in (1, 2, 5, 10) if (each := factor * 10 ** math.floor(math.log10(span / 5))) >= span / 5
    )
    first = math.floor(low / step)
    return [round(number * step, 12) for number in range(first, max(math.ceil(high / step), first + 1) + 1)]
