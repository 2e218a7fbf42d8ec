"""Measuring change in every subject of a batch."""

import datetime
from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

from engine.cohort import Columns, Subject
from engine.cohort.running import fingerprint
from engine.errors import InputError
from engine.io.labels.tables import read_label_table
from engine.progress import Steps
from engine.workflows.batch.columns import MATCH, Figures, known, of_region
from engine.workflows.batch.settings import Plan, SharedFile
from engine.workflows.change.inputs import check_order, parse_date
from engine.workflows.change.result import Change, measured, trend_of
from engine.workflows.change.settings import ChangeSettings

_VISIT_ALIASES = {
    **dict.fromkeys(("baseline", "scan"), "visit1"),
    "followup": "visit2",
    **dict.fromkeys(("date", "baseline_date"), "date1"),
    "followup_date": "date2",
    **{f"scan{number}": f"visit{number}" for number in range(1, 21)},
}


class ChangeEach(Plan):
    """Change is measured from each subject's first visit to its later ones."""

    columns = Columns(
        required=("visit1", "visit2"),
        optional=("labels", "mask"),
        numbered=("visit",),
        numbered_values=("date",),
        aliases=_VISIT_ALIASES,
        sessions=True,
    )
    headlines: ClassVar[Mapping[str, str]] = {
        MATCH: "Match",
        "change_percent": "Change, %",
        "rescan_error_percent": "Rescan error, %",
        "change_percent_a_year": "Change, % a year",
    }
    meanings: ClassVar[Mapping[str, str]] = {
        "visits": "How many visits there are. Change is from the first to the last.",
        "years": "From the first visit to the last.",
        "baseline_ml": "At the first visit.",
        "change_percent": "From the first visit to the last. Negative is loss.",
        "change_ml": "From the first visit to the last. Negative is loss.",
        "change_percent_a_year": "Negative is loss. It needs dates.",
        "rescan_error_percent": "A change within this may be noise.",
        "trend_percent_a_year": "Over all visits, if three or more have dates. Negative is loss.",
    }

    task: Literal["change"] = "change"
    settings: ChangeSettings = ChangeSettings()
    label_table: SharedFile = None
    other_frame: bool | None = None

    def fingerprint_of(self, subject: Subject) -> str:
        """The dates count too."""
        return fingerprint(subject.files, dates_of(subject))

    def check_shared(self, steps: Steps) -> None:
        if self.label_table:
            read_label_table(self.label_table)

    def faults(self, subject: Subject) -> Iterator[str]:
        """A subject's visits must also differ, and their dates be in order."""
        yield from super().faults(subject)
        visits = subject.numbered("visit")
        if len({path.resolve() for path in visits}) < len(visits):
            yield "the same scan is given for more than one visit"
        for column in subject.values:
            if (number := column.removeprefix("date")).isdecimal() and column != number and int(number) > len(visits):
                yield f"it has {column} but no visit{number}"
        try:
            check_order(dates_of(subject))
        except InputError as error:
            yield str(error)


def dates_of(subject: Subject) -> list[datetime.date | None]:
    """The date of each of the subject's visits, as it was typed, or None."""
    typed = (subject.values.get(f"date{number}") for number, _ in enumerate(subject.numbered("visit"), 1))
    return [parse_date(text) if text else None for text in typed]


def figures_of(change: Change) -> Figures:
    """A subject's row of the table, from its first visit to its last. A failed measurement gives no change."""
    last = change.intervals[-1]
    matches = [each.assessment.figures.get("similarity_after") for each in change.intervals]
    least = min((each for each in matches if each is not None), default=None)
    figures = known({MATCH: least, "visits": len(change.visits), "years": last.years})
    if last.brain is None or change.assessment.verdict == "failed" or not measured(change):
        return figures
    brain, trend = last.brain, trend_of(change)
    whole = {
        "baseline_ml": brain.baseline_ml,
        "change_percent": brain.percent,
        "rescan_error_percent": brain.rescan_percent,
        "change_ml": brain.change_ml,
        "change_percent_a_year": last.a_year(brain.percent),
        "trend_percent_a_year": trend.percent_a_year if trend else None,
        "flux_percent": brain.flux_percent,
        "bsi_percent": brain.bsi_percent,
        "drift_percent": last.drift_percent,
    }
    figures |= known(whole)
    for region in last.regions:
        own = region.baseline_ml, region.percent, region.rescan_percent
        for measure, value in zip(("baseline_ml", "change_percent", "rescan_error_percent"), own, strict=True):
            figures[of_region(measure, region.label, region.name)] = value
    return figures
