"""A cohort from a table with one row for each subject."""

import os
import unicodedata
from pathlib import Path

from engine.cohort.cells import is_missing, read_cells
from engine.cohort.checking import Draft, Row
from engine.cohort.columns import SUBJECT, Columns
from engine.cohort.names import names_of


def from_table(path: Path, columns: Columns) -> Draft:
    (number, headings), *lines = read_cells(path, columns.named)
    draft = Draft()
    if not any(map(columns.named, headings)):
        draft.faults.append(f"Row {number} must name the columns, and names none of {columns.listing()}.")
        return draft
    names = _header(f"Row {number}", headings, columns, draft)
    for number, cells in lines:
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        row = Row(f"Row {number}", "")
        if stray := [cell for at, cell in enumerate(cells) if cell and not "".join(headings[at : at + 1])]:
            row.faults.append(f"{stray[0]!r} is in a column without a heading (or a comma in a cell needs quotes)")
        for name, cell in zip(names, cells, strict=False):
            if name == SUBJECT:
                row.name = cell
            elif name is None or is_missing(cell):
                continue
            elif columns.holds_files(name):
                row.files[name] = _located(cell, path.parent)
            else:
                row.values[name] = cell
        draft.rows.append(row)
    if SUBJECT not in names and columns.required:
        draft.absent.add(SUBJECT)
        _name_by_files(draft.rows, columns)
    return draft


def _header(place: str, headings: list[str], columns: Columns, draft: Draft) -> list[str | None]:
    names: list[str | None] = []
    for heading in headings:
        name = columns.named(heading) or (heading if columns.keeps(heading) else None)
        if name is None and heading:
            draft.faults.append(f"{place}: the column {heading!r} is unknown. {columns.advice(heading)}")
        elif name is not None and name in names:
            first = headings[names.index(name)]
            draft.faults.append(f"{place}: the column {name} is there twice, as {first!r} and {heading!r}.")
            name = None
        names.append(name)
    for name in (*(columns.required or (SUBJECT,)), *columns.declared):
        if name not in names:
            draft.faults.append(f"{place}: the column {name} is missing.")
            draft.absent.add(name)
    return names


def _name_by_files(rows: list[Row], columns: Columns) -> None:
    """By the first required column that differs between subjects."""
    column = next((name for name in columns.required if len({row.files.get(name) for row in rows}) > 1), None)
    column = column or columns.required[0]
    rows = [row for row in rows if column in row.files]
    for row, name in zip(rows, names_of([row.files[column] for row in rows]), strict=True):
        row.name = name


def _located(cell: str, folder: Path) -> Path:
    """A table that was written on another system may have its slashes, or its way to spell accents."""
    slashed = cell.replace("\\", "/")
    spellings = (cell, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD")))
    paths = [folder / each for each in dict.fromkeys(spellings)]
    if cell.startswith(("~/", "~\\")):
        paths = [Path.home() / slashed[2:]]
    return next(filter(os.path.exists, paths), paths[0])
