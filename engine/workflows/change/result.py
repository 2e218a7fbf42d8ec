"""What a measurement of change is given and what it finds: in figures, as a trend, and in words. Negative is loss."""

import datetime
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field

from engine.image import LabelMap, Volume
from engine.quality.verdict import Assessment
from engine.wording import brief_repr, signed
from engine.workflows.change.settings import ChangeSettings

DAYS_A_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Visit:
    """One scan of a person, and the day on which it was taken, if that is known."""

    scan: Volume
    date: datetime.date | None = None


@dataclass(frozen=True)
class RegionChange:
    """One region, or the whole brain (`label` 0), from the baseline to a later visit.

    `percent` is the headline figure, from the integral of the Jacobian, and `change_ml` is the same in mL. `flux_ml` is
    the integral of the log-Jacobian, and `flux_percent` the change that is derived from it. `bsi_ml` and `bsi_percent`
    are the boundary shift integral's. `rescan_percent` is the error to expect in `percent`, from scans and rescans of
    regions of this size. `point` lies in the region, in the baseline's world.
    """

    label: int
    name: str
    baseline_ml: float
    percent: float
    flux_ml: float
    flux_percent: float
    bsi_ml: float
    rescan_percent: float
    point: tuple[float, float, float]

    @property
    def change_ml(self) -> float:
        return self.baseline_ml * self.percent / 100

    @property
    def bsi_percent(self) -> float:
        """`bsi_ml`, in per cent of the volume at the baseline."""
        return 100 * self.bsi_ml / self.baseline_ml

    @property
    def exceeds_noise(self) -> bool:
        return abs(self.percent) > self.rescan_percent


@dataclass(frozen=True, eq=False)
class Interval:
    """From the baseline to one later visit. Images are on the baseline's grid.

    `jacobian` is above 1 where the anatomy is larger at the later visit. `aligned` is that visit, moved rigidly. When
    the verdict is "failed" there is no `brain` and there are no `regions`: no figure may then be shown as a change.
    `drift_percent` is the change of volume that was put down to the scanner and taken out, if the skull showed it.
    """

    jacobian: Volume
    aligned: Volume
    brain: RegionChange | None
    regions: tuple[RegionChange, ...]
    years: float | None
    drift_percent: float | None
    assessment: Assessment

    __repr__ = brief_repr

    def a_year(self, percent: float) -> float | None:
        """`percent` as a rate a year. None without two different dates."""
        return percent / self.years if self.years else None


@dataclass(frozen=True, eq=False)
class Change:
    """`intervals[n]` leads from `visits[0]` to `visits[n + 1]`. `assessment` speaks for them all.

    `mask` holds the share of each voxel that counted as brain. It and `labels` are on the baseline's grid.
    """

    visits: tuple[Visit, ...]
    intervals: tuple[Interval, ...]
    mask: Volume
    labels: LabelMap | None
    settings: ChangeSettings
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)

    __repr__ = brief_repr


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
    """The trend of a region, or of the whole brain (`label` 0). None without three dated visits on two days or more."""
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


def direction(region: RegionChange) -> str:
    """Which way the region changed, in words, so that no reader has to work out a sign."""
    if not region.exceeds_noise:
        return "within the rescan error"
    return "smaller at follow-up" if region.percent < 0 else "larger at follow-up"


def in_words(region: RegionChange) -> str:
    """Such as "−1.20%, smaller at follow-up"."""
    return f"{signed(region.percent)}%, {direction(region)}"


def amounts(region: RegionChange, interval: Interval) -> list[str]:
    """The change in per cent, in mL and, with dates, in per cent a year; each with the rescan error in its unit."""
    error, decimals = region.rescan_percent, 1 if region.baseline_ml >= 100 else 2
    figures = [(region.percent, error, "%", 2), (region.change_ml, region.baseline_ml * error / 100, " mL", decimals)]
    if interval.years:
        figures.append((region.percent / interval.years, error / abs(interval.years), "% a year", 2))
    return [f"{signed(value, n)}{unit} (rescan error {noise:.{n}f}{unit})" for value, noise, unit, n in figures]


def trend_in_words(trend: Trend) -> str:
    """The slope with its error, in per cent and in mL a year."""
    return (
        f"{signed(trend.percent_a_year)}% a year (standard error {trend.error_a_year:.2f}), "
        f"or {signed(trend.ml_a_year, 1)} mL a year, over {trend.visits} visits"
    )
