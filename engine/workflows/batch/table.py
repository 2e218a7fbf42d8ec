"""The one table that gathers every subject's figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from engine.errors import InputError
from engine.io.files import PathLike, refuse_overwriting
from engine.io.tables import Cell, write_csv, write_xlsx
from engine.workflows.batch.columns import MATCH, parts_of
from engine.workflows.batch.result import Batch, Row
from engine.workflows.batch.settings import plan_class
from engine.workflows.registry import WORKFLOWS

_FIRST = {
    "subject": "Its result is in subjects/ under this name.",
    "verdict": "good, check or failed; error if there is no result; waiting if it is still to be done.",
    "decision": "accepted or rejected, on review.",
    "usable": "yes if good and not rejected, or check and accepted. Filter on this before any statistics.",
}
_LAST = {"reasons": "Why the verdict is not good.", "comment": "From the review.", "seconds": "The time that it took."}
_MATCH = "Local similarity after registration, from 0 to 1. Within one verdict, the lowest is reviewed first."


@dataclass(frozen=True)
class Layout:
    """`values` are the cohort's own columns, such as a group or an age. `figures` run from the whole to the regions."""

    values: tuple[str, ...]
    figures: tuple[str, ...]

    @classmethod
    def of(cls, batch: Batch) -> Self:
        found = dict.fromkeys(name for row in batch.rows for name in row.figures)
        leading = [name for name in batch.plan.headlines if name in found]
        whole = [name for name in found if parts_of(name)[1] is None and name not in leading]
        regions = sorted((name for name in found if parts_of(name)[1] is not None), key=parts_of)
        values = dict.fromkeys(name for row in batch.rows for name in row.subject.values)
        return cls(tuple(values), (*leading, *whole, *regions))

    @property
    def header(self) -> list[str]:
        """The names of all columns. One of the cohort's is renamed if it would pass for one of ours."""
        taken = {*_FIRST, *_LAST, *self.figures}
        return [*_FIRST, *(f"given_{name}" if name in taken else name for name in self.values), *self.figures, *_LAST]

    def cells(self, row: Row) -> list[Cell]:
        """One subject's cells, under `header`. A figure that it lacks is empty, never 0."""
        review, figures = row.review, row.figures
        return [
            *(row.name, row.state, row.decision, "yes" if row.is_usable else "no"),
            *(_as_given(row.subject.values.get(name, "")) for name in self.values),
            *map(figures.get, self.figures),
            row.why or None,
            review.comment or None if review else None,
            round(row.entry.seconds, 1) if row.entry and row.has_result else None,
        ]


def _as_given(text: str) -> Cell:
    """As text, a negative number would be taken for a formula and get an apostrophe."""
    digits = text.removeprefix("-").replace(".", "", 1)
    return float(text) if text.startswith("-") and digits.isascii() and digits.isdigit() else text or None


def write_batch_table(path: PathLike, batch: Batch) -> None:
    """As CSV; or, if the name ends in `.xlsx`, as a workbook that has the verdict and the columns' meanings too."""
    path, layout = Path(path), Layout.of(batch)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"Cannot write {path}: the name of a table ends in .csv or .xlsx.")
    refuse_overwriting(batch.inputs, [path])
    rows = map(layout.cells, batch.rows)
    if path.suffix.lower() == ".csv":
        write_csv(path, layout.header, rows)
    else:
        meanings = [("column", "meaning"), *_meanings(layout)]
        write_xlsx(path, {"Subjects": [layout.header, *rows], "Quality": batch.assessment.table, "Columns": meanings})


def meaning_of(column: str) -> str:
    """What a column of the table holds, in a sentence or two; "" for one of the cohort's own."""
    meanings = {**_FIRST, **_LAST, MATCH: _MATCH}
    for workflow in WORKFLOWS.values():
        meanings |= plan_class(workflow.name).meanings if workflow.batch_plan else {}
    return meanings.get(parts_of(column)[0], "")


def _meanings(layout: Layout) -> Iterator[tuple[str, str]]:
    for measure, is_whole in dict.fromkeys((parts_of(name)[0], parts_of(name)[1] is None) for name in layout.header):
        if meaning := meaning_of(measure):
            yield measure if is_whole else f"{measure}:LABEL:NAME", meaning
