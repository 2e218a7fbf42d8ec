"""Figures of change in words, so that no reader has to work out a sign."""

from engine.wording import signed
from engine.workflows.change.result import Interval, RegionChange
from engine.workflows.change.trend import Trend


def direction(region: RegionChange) -> str:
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
    return (
        f"{signed(trend.percent_a_year)}% a year (standard error {trend.error_a_year:.2f}), "
        f"or {signed(trend.ml_a_year, 1)} mL a year, over {trend.visits} visits"
    )
