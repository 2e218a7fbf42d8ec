"""Labels as a table with a header, such as a BIDS `dseg.tsv`: `index`, `name` and perhaps `color`."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

from engine.errors import InputError
from engine.image import Colour
from engine.io.text import write_text

LabelTable: TypeAlias = tuple[dict[int, str], dict[int, Colour]]

_WHOLE_NUMBER = re.compile(r"([+-]?\d{1,10})(?:[.,]0{1,2})?")  # "1.000" may be one or a thousand.
_TITLE_LINES = 50
# A column goes by the first of these headings that the table has.
_INDEX = ("index", "labelvalue", "labelnumber", "labelid", "id", "value", "number", "label")
_NAME = ("name", "labelname", "structure", "region", "label")
_CHANNELS = (("colorr", "colorg", "colorb"), ("r", "g", "b"), ("red", "green", "blue"))


class NoHeader(InputError):
    pass


def parse_headed_table(text: str) -> LabelTable:
    """Other columns, a title and empty rows are passed over. Commas or semicolons may stand for tabs."""
    try:
        return _table([line + "\n" for line in text.split("\n")])
    except csv.Error as error:
        raise InputError(f"it is not a well-formed table ({error}). Check its quotation marks.") from error


def _find_header(lines: list[str]) -> tuple[int, str, list[str], str, str]:
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for delimiter in "\t,;|":
            cells = next(csv.reader([line], delimiter=delimiter))
            header = [_heading(cell) for cell in cells]
            index = next((each for each in _INDEX if each in header), None)
            name = next((each for each in _NAME if each in header and each != index), None)
            if index and name and header.count(index) == header.count(name) == 1:
                return number, delimiter, header, index, name
    raise NoHeader("it needs a header row with one column 'index' and one column 'name', separated by tabs.")


def _heading(cell: str) -> str:
    return re.sub(r"[\s_\"]", "", cell.lower()).replace("colour", "color")


def _table(lines: list[str]) -> LabelTable:
    above, delimiter, header, index_column, name_column = _find_header(lines)
    names: dict[int, str] = {}
    colours: dict[int, Colour] = {}
    rows = csv.reader(lines[above:], delimiter=delimiter, strict=True, skipinitialspace=True)
    for row in rows:
        cells = [cell.replace("\0", "").replace("\xa0", " ").strip() for cell in row] + [""] * len(header)
        named = dict(zip(header, cells, strict=False))
        index, name = named[index_column], named[name_column]
        number, line = _WHOLE_NUMBER.fullmatch(index), above + rows.line_num
        # A comment has no index; a row that starts with its colour has.
        if not any(cells) or _heading(index) == index_column or (number is None and cells[0].startswith("#")):
            continue
        if any(cells[len(header) :]):
            raise InputError(f"line {line} has more cells than the header.")
        if number is None:
            raise InputError(f"the index on line {line}, {index!r}, is not a plain whole number.")
        if name not in ("", "n/a") and names.setdefault(int(number[1]), name) != name:
            raise InputError(f"line {line} gives label {index} a second name.")
        if (colour := _colour(named)) is not None:
            colours.setdefault(int(number[1]), colour)
    return names, colours


def _colour(row: Mapping[str, str]) -> Colour | None:
    """One that cannot be read is left to the palette: it is no reason to lose the names."""
    if found := re.fullmatch(r"#?([0-9a-f]{6})(?:[0-9a-f]{2})?", row.get("color", "").lower()):
        red, green, blue = bytes.fromhex(found[1])
        return red, green, blue
    for columns in _CHANNELS:
        values = [int(whole[1]) for each in columns if (whole := _WHOLE_NUMBER.fullmatch(row.get(each, "")))]
        if len(values) == 3 and all(0 <= value <= 255 for value in values):
            return values[0], values[1], values[2]
    return None


def write_label_names(path: Path, names: Mapping[int, str], colours: Mapping[int, Colour] | None = None) -> None:
    rows: list[tuple[object, ...]] = [("index", "name"), *sorted(names.items())]
    if colours:
        rows = [("index", "name", "color")] + [
            (label, names.get(label, "n/a"), "#" + bytes(colours[label]).hex() if label in colours else "n/a")
            for label in sorted({*names, *colours})
        ]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())
