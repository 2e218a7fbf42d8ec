"""A cohort from a table with one row for each subject: a CSV, a TSV or a workbook."""

import csv
import datetime
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO, TypeAlias

from engine.cohort.columns import SUBJECT, Columns, RawCohort, Row
from engine.cohort.subjects import names_of
from engine.errors import InputError
from engine.io.files import reading
from engine.io.tables import csv_reader
from engine.io.text import decode_text

Lines: TypeAlias = list[tuple[int, list[str]]]

_HEADER_WITHIN, _MOST_ROWS, _MOST_COLUMNS = 30, 200_000, 1000
_IMAGE = re.compile(r"^\S.*\.(nii(\.gz)?|nrrd|nhdr|mh[ad]|mg[zh]|hdr|img|mnc|dcm|zip|png|tiff?)$", re.IGNORECASE)
_MISSING = ("", "n/a", "na", "#n/a", "nan")


def from_table(path: Path, columns: Columns) -> RawCohort:
    """The rows of the table at `path`, not yet checked. Relative paths in it start from its own folder."""
    raw = RawCohort()
    (number, headings), *lines = read_cells(path, columns.named, raw.notices)
    if not any(map(columns.named, headings)):
        raw.faults.append(f"Row {number} must name the columns, and names none of {columns.listing()}.")
        return raw
    names = _header(f"Row {number}", headings, [cells for _, cells in lines], columns, raw)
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
                row.values[name] = unicodedata.normalize("NFC", cell)  # Or one accent could make two groups.
        raw.rows.append(row)
    if SUBJECT not in names and columns.required:
        raw.absent.add(SUBJECT)
        _name_by_files(raw.rows, columns)
    return raw


def _header(
    place: str, headings: list[str], rows: list[list[str]], columns: Columns, raw: RawCohort
) -> list[str | None]:
    """An unknown column, as of remarks, is left out with a notice, unless it seems meant to be used."""
    names: list[str | None] = []
    for at, heading in enumerate(headings):
        name = columns.named(heading) or (heading if columns.keeps(heading) else None)
        if name is None and heading:
            cells = ["".join(row[at : at + 1]) for row in rows]
            is_forgotten = any(map(_IMAGE.search, cells)) or (columns.covariates and _could_be_a_covariate(cells))
            if is_forgotten or columns.is_misspelt(heading):
                raw.faults.append(f"{place}: the column {heading!r} is unknown. {columns.advice(heading)}")
            else:
                raw.notices.append(f"The column {heading!r} is not used. {columns.advice(heading)}")
        elif name is not None and name in names:
            first = headings[names.index(name)]
            raw.faults.append(f"{place}: the column {name} is there twice, as {first!r} and {heading!r}.")
            name = None
        names.append(name)
    for name in (*(columns.required or (SUBJECT,)), *columns.declared):
        if name not in names:
            raw.faults.append(f"{place}: the column {name} is missing.")
            raw.absent.add(name)
    return names


def _could_be_a_covariate(cells: list[str]) -> bool:
    """Whether most subjects have a number, or one of a few words."""
    given = [cell for cell in cells if not is_missing(cell)]
    are_numbers = all(re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", cell) for cell in given)
    is_category = 1 < len(set(given)) <= len(given) / 2 and not any(" " in cell for cell in given)
    return len(given) > len(cells) / 2 and (are_numbers or is_category)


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


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return cell.lower() in _MISSING


def read_cells(path: Path, is_heading: Callable[[str], object], notices: list[str] | None = None) -> Lines:
    """The header and the rows after it that hold anything, each with its number in a spreadsheet.

    The header is the first row with the most headings. That also settles the delimiter, or the sheet. Doubts
    about the encoding are added to `notices`.
    """
    with reading(path) as file:
        readings = _sheets(file) if path.suffix.lower() == ".xlsx" else _delimited(decode_text(file, notices))
        best, found = (-1, False), Lines()
        for rows in readings:
            lines = [(number, [_trimmed(cell) for cell in row]) for number, row in enumerate(rows, 1)]
            lines = [line for line in lines if any(line[1])]
            for start, (_, cells) in enumerate(lines[:_HEADER_WITHIN]):
                count = len({cell for cell in cells if is_heading(cell)})
                if (score := (count, len(cells) > 1)) > best:
                    best, found = score, lines[start:]
        if not found:
            raise InputError("the table is empty.")
        return found


def _trimmed(cell: str) -> str:
    """The apostrophe is that which `write_csv` puts before what looks like a formula."""
    return re.sub(r"^'(?=\s*[=+@-])", "", re.sub(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$", "", cell))


def _delimited(text: str) -> list[Sequence[Sequence[str]]]:
    if "\0" in text:
        raise InputError("it is not a table of text. Save it as CSV or as .xlsx.")
    readings: list[Sequence[Sequence[str]]] = []
    for delimiter in ",;\t|":
        try:
            readings.append(list(csv_reader(text.split("\n"), delimiter)))
        except csv.Error as error:
            raise InputError(f"it is not a table: {error}. Is a quotation mark left open?") from error
    return readings


def _sheets(file: BinaryIO) -> list[Sequence[Sequence[str]]]:
    from openpyxl import load_workbook

    sheets: list[Sequence[Sequence[str]]] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # Some programs declare a wrong size, and rows would be lost.
                rows = []
                for row in sheet.iter_rows():
                    rows.append([_text(cell.value, cell.number_format) for cell in row[:_MOST_COLUMNS]])
                    if len(rows) > _MOST_ROWS and any(rows[-1]):
                        raise InputError(f"it has more than {_MOST_ROWS:,} rows.")
                sheets.append(rows)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets those of its zip and XML readers through.
        raise InputError("it is damaged, or not an Excel workbook. Save it again, as .xlsx or CSV.") from error
    return sheets


def _text(value: object, number_format: str | None) -> str:
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and float(value).is_integer():
        # Subject 007 is stored as 7, and shown with the format 000.
        return str(int(value)).zfill(len(number_format) if number_format and not number_format.strip("0") else 0)
    return "" if value is None else str(value)
