"""CSV for spreadsheets and for programs."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from engine.errors import InputError
from engine.io.text import write_text

Cell: TypeAlias = str | int | float | None


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """None is an empty cell. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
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


def read_number(cell: str, column: str, line: int, has_points: bool) -> float:
    """A comma is a decimal mark, unless the table `has_points` too and it may group thousands."""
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
