"""A region's volume over all the visits, and the straight line through it."""

import math
import statistics
from dataclasses import dataclass

from engine.workflows.change.result import Change, Interval, RegionChange


@dataclass(frozen=True)
class Point:
    """`visit` counts from 1, which is the baseline. `years` and `percent` are since then."""

    visit: int
    years: float | None
    percent: float
    ml: float
    rescan_percent: float


@dataclass(frozen=True)
class Trend:
    """The least-squares line: `percent_at_baseline + percent_a_year * years`, in per cent of the baseline's volume.

    `error_a_year` is the slope's standard error, from the scatter about the line or the rescan error if that is more.
    """

    percent_a_year: float
    ml_a_year: float
    percent_at_baseline: float
    error_a_year: float
    visits: int


def measured(change: Change) -> list[tuple[int, Interval, tuple[RegionChange, ...]]]:
    """Each later visit's number, interval and regions, whole brain first. None at all if the verdict is "failed"."""
    if change.assessment.verdict == "failed":
        return []
    numbered = enumerate(change.intervals, 2)
    return [(visit, each, (each.brain, *each.regions)) for visit, each in numbered if each.brain is not None]


def points_of(change: Change, label: int = 0) -> list[Point]:
    """For a plot, baseline first. Label 0 is the whole brain. Empty if the region was not measured."""
    found = [(visit, each, one) for visit, each, regions in measured(change) for one in regions if one.label == label]
    if not found:
        return []
    baseline_ml = found[0][2].baseline_ml
    later = (
        Point(visit, each.years, one.percent, baseline_ml * (1 + one.percent / 100), one.rescan_percent)
        for visit, each, one in found
    )
    return [Point(1, 0.0, 0.0, baseline_ml, 0.0), *later]


def trend_of(change: Change, label: int = 0) -> Trend | None:
    """None without three dated visits, on at least two days."""
    points = [point for point in points_of(change, label) if point.years is not None]
    years, percents = [point.years or 0.0 for point in points], [point.percent for point in points]
    if len(points) < 3 or len(set(years)) < 2:
        return None
    slope, intercept = statistics.linear_regression(years, percents)
    squares = sum((percent - intercept - slope * year) ** 2 for year, percent in zip(years, percents, strict=True))
    # Three points can fall on a line by luck. The rescan error is of a difference, and so of two visits.
    scatter = max(math.sqrt(squares / (len(points) - 2)), max(each.rescan_percent for each in points) / math.sqrt(2))
    error = scatter / math.sqrt(len(years) * statistics.pvariance(years))
    return Trend(slope, slope * points[0].ml / 100, intercept, error, len(points))
