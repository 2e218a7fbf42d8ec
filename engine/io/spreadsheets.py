"""Excel workbooks in which numbers are numbers and text is only ever text."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from engine.io.files import replacing
from engine.io.tables import Cell

_WIDEST_COLUMN = 60


def write_xlsx(path: Path, sheets: Mapping[str, Sequence[Sequence[Cell]]]) -> None:
    """Each sheet's first row is its header."""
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
