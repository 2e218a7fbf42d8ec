"""Label names, as in a BIDS `dseg.tsv`: a header with `index` and `name`, then a row for each label."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

from engine.errors import InputError
from engine.io.files import reading
from engine.io.text import decoded, write_text

_WHOLE_NUMBER = re.compile(r"([+-]?\d{1,10})(?:[.,]0{1,2})?")  # "1.000" may be one or a thousand.
_TITLE_LINES = 50


def read_label_names(path: Path) -> dict[int, str]:
    """Other columns, a title and empty rows are passed over. Commas or semicolons may stand for tabs."""
    with reading(path) as file:
        lines = [line + "\n" for line in decoded(file).split("\n")]
        try:
            return _names(lines)
        except csv.Error as error:
            raise InputError(f"it is not a well-formed table ({error}). Check its quotation marks.") from error


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for delimiter in "\t,;|":
            header = [cell.strip().lower() for cell in next(csv.reader([line], delimiter=delimiter))]
            if header.count("index") == header.count("name") == 1:
                return number, delimiter, header
    raise InputError("it needs a header row with one column 'index' and one column 'name', separated by tabs.")


def _names(lines: list[str]) -> dict[int, str]:
    above, delimiter, header = _find_header(lines)
    names: dict[int, str] = {}
    rows = csv.reader(lines[above:], delimiter=delimiter, strict=True, skipinitialspace=True)
    for row in rows:
        cells = [cell.replace("\0", "").replace("\xa0", " ").strip() for cell in row] + [""] * len(header)
        index, name = cells[header.index("index")], cells[header.index("name")]
        number, line = _WHOLE_NUMBER.fullmatch(index), above + rows.line_num
        # A comment has no index; a row that starts with its colour has.
        if not any(cells) or index.lower() == "index" or (number is None and cells[0].startswith("#")):
            continue
        if any(cells[len(header) :]):
            raise InputError(f"line {line} has more cells than the header.")
        if number is None:
            raise InputError(f"the index on line {line}, {index!r}, is not a plain whole number.")
        if name not in ("", "n/a") and names.setdefault(int(number[1]), name) != name:
            raise InputError(f"line {line} gives label {index} a second name.")
    return names


def write_label_names(path: Path, names: Mapping[int, str]) -> None:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([("index", "name"), *sorted(names.items())])
    write_text(path, text.getvalue())
