"""Tables as CSV and as Excel workbooks, in which numbers are numbers and text is only ever text."""

import _csv
import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from engine.errors import InputError
from engine.io.files import replacing
from engine.io.text import write_text

Cell: TypeAlias = str | int | float | None
_WIDEST_COLUMN = 60
# A quoted cell may hold tabs or newlines. With both it would be two stray marks, and the rows between them.
_OPENS_WITH_A_QUOTE = re.compile(
    r'(?<![^\t\n]) *(?:(?P<quoted>"(?:[^"\t]|"")*+"|"(?:[^"\n]|"")*+") *(?=[\t\n])|(?P<text>"[^\t\n]*))'
)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Write a table, whole or not at all, with None as an empty cell and numbers to seven digits.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_shown(cell) for cell in row] for row in (header, *rows))
    text = buffer.getvalue()
    # Excel needs the mark to take a file for UTF-8, but some programs trip on it, so plain ASCII goes without.
    write_text(path, text if text.isascii() else "\ufeff" + text)


def _shown(cell: Cell) -> Cell:
    if isinstance(cell, float):
        return f"{cell:.7g}"
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def csv_reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> "_csv.Reader":
    """A `csv.reader` of `lines`, with or without their newlines, that passes over spaces after a delimiter.

    Most programs quote nothing between tabs. So there a quotation mark is text, unless it encloses its whole cell.
    """
    text = "".join(line.removesuffix("\n") + "\n" for line in lines)
    if delimiter == "\t":
        text = _OPENS_WITH_A_QUOTE.sub(lambda cell: cell["quoted"] or '"' + cell["text"].replace('"', '""') + '"', text)
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def read_number(cell: str, column: str, line: int, has_points: bool) -> float:
    """The finite number in a cell, which an error names by its `column` and `line`.

    A comma is a decimal mark, unless the table `has_points` too and it may group thousands.
    """
    if not cell:
        raise InputError(f"line {line} has no value for {column}.")
    if has_points and "," in cell:
        raise InputError(
            f"line {line} has {cell!r} for {column}, in a table with both commas and points in its numbers. "
            "Use one decimal mark, and no separator of thousands."
        )
    try:
        number = float(cell.removesuffix("mm").replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"line {line} has {cell!r} for {column}, which is not a number.")
    return number


def write_xlsx(path: Path, sheets: Mapping[str, Sequence[Sequence[Cell]]]) -> None:
    """Write a workbook, whole or not at all. `sheets` has the rows of each by its title, the header first."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = "RegViewer"
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column, values in enumerate(zip(*rows, strict=True), 1):
            for row, value in enumerate(values, 1):
                cell = sheet.cell(row, column)
                if isinstance(value, str) and value:
                    cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
                    cell.data_type, cell.quotePrefix = "s", True  # Or "=1+1" would be a formula, now or once edited.
                elif isinstance(value, float):
                    cell.value = float(f"{value:.7g}")
                elif isinstance(value, int):
                    cell.value = value
            sheet.cell(1, column).font = Font(bold=True)
            longest = max(len(value) if isinstance(value, str) else 8 for value in values)
            sheet.column_dimensions[get_column_letter(column)].width = min(longest + 3, _WIDEST_COLUMN)
    book.save(buffer := io.BytesIO())
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getvalue())
