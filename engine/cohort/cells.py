"""The cells of a CSV, a TSV or a workbook, as text."""

import csv
import datetime
import io
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO, TypeAlias

from engine.errors import InputError
from engine.io.files import reading
from engine.io.text import decoded

Lines: TypeAlias = list[tuple[int, list[str]]]

_HEADER_WITHIN, _MOST_ROWS, _MOST_COLUMNS = 30, 200_000, 1000
_MISSING = ("", "n/a", "na", "#n/a", "nan")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def read_cells(path: Path, is_heading: Callable[[str], object]) -> Lines:
    """The header and the rows after it that hold anything, each with its number in a spreadsheet.

    The header is the first row with the most headings. That also settles the delimiter, or the sheet.
    """
    with reading(path) as file:
        readings = _sheets(file) if path.suffix.lower() == ".xlsx" else _delimited(decoded(file))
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
            readings.append(list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)))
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
