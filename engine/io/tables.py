"""CSV for spreadsheets and for programs."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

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
