"""The rows of change that the CSV, the window and the report share."""

import datetime
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from engine.io.tables import write_csv
from engine.workflows.change.groups import Groups, read_groups
from engine.workflows.change.result import Change
from engine.workflows.change.trend import measured, trend_of
from engine.workflows.change.wording import direction

__all__ = ["COLUMNS", "ChangeRow", "Groups", "change_rows", "read_groups", "write_changes"]


@dataclass(frozen=True)
class ChangeRow:
    """One region, or the whole brain (`label` 0), from the baseline to `visit`, which counts from 1.

    The rates are None without dates. The trend is over all the visits, and None unless three have dates.
    """

    visit: int
    date: datetime.date | None
    years: float | None
    label: int
    name: str
    baseline_ml: float
    followup_ml: float
    change_percent: float
    rescan_error_percent: float
    change_ml: float
    rescan_error_ml: float
    change_percent_a_year: float | None
    rescan_error_percent_a_year: float | None
    finding: str
    flux_ml: float
    flux_percent: float
    bsi_ml: float
    bsi_percent: float
    trend_percent_a_year: float | None
    trend_error_percent_a_year: float | None
    verdict: str


COLUMNS = tuple(field.name for field in fields(ChangeRow))


def change_rows(change: Change) -> list[ChangeRow]:
    """Of all later visits, with the last first and its whole brain on top. No rows if it failed."""
    intervals = measured(change)
    trends = {label: trend_of(change, label) for label in {one.label for *_, regions in intervals for one in regions}}
    return [
        ChangeRow(
            visit=number,
            date=change.visits[number - 1].date,
            years=interval.years,
            label=region.label,
            name=region.name,
            baseline_ml=region.baseline_ml,
            followup_ml=region.baseline_ml + region.change_ml,
            change_percent=region.percent,
            rescan_error_percent=region.rescan_percent,
            change_ml=region.change_ml,
            rescan_error_ml=region.baseline_ml * region.rescan_percent / 100,
            change_percent_a_year=interval.a_year(region.percent),
            rescan_error_percent_a_year=interval.a_year(region.rescan_percent),
            finding=direction(region),
            flux_ml=region.flux_ml,
            flux_percent=region.flux_percent,
            bsi_ml=region.bsi_ml,
            bsi_percent=region.bsi_percent,
            trend_percent_a_year=trend.percent_a_year if (trend := trends[region.label]) else None,
            trend_error_percent_a_year=trend.error_a_year if trend else None,
            verdict=interval.assessment.verdict,
        )
        for number, interval, regions in reversed(intervals)
        for region in regions
    ]


def write_changes(path: Path, change: Change) -> None:
    """As `change.csv`."""
    rows = (astuple(row) for row in change_rows(change))
    write_csv(path, COLUMNS, ([str(cell) if isinstance(cell, datetime.date) else cell for cell in row] for row in rows))
