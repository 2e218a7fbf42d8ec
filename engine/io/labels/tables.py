"""Names and colours of labels, as ITK-SNAP, 3D Slicer, FreeSurfer and BIDS keep them, and finding them by an image.

A table has either a header row, as a BIDS `dseg.tsv` has with `index`, `name` and perhaps `color`, or the fixed
columns of a colour lookup table.
"""

import colorsys
import csv
import io
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from engine.errors import InputError
from engine.image import Colour, LabelMap
from engine.io.files import PathLike, reading
from engine.io.tables import csv_reader
from engine.io.text import decode_text, encoding_notices, write_text

KINDS = ("itksnap", "slicer", "freesurfer", "bids")
_INDEX, _RGB = r"(?P<index>[+-]?\d{1,10})", r"(?P<r>\d{1,3}) (?P<g>\d{1,3}) (?P<b>\d{1,3})"
_ITKSNAP = re.compile(rf'{_INDEX} {_RGB} [\d.,]+ [01] [01] (?:"(?P<name>.*)"|(?P<bare>[^"]+))')
_LOOKUP = re.compile(rf"{_INDEX} (?P<name>.+?) {_RGB} \d{{1,3}}(?: ?#.*)?")
_LONGEST_LINE = 2000
LabelTable: TypeAlias = tuple[dict[int, str], dict[int, Colour]]
_WHOLE_NUMBER = re.compile(r"([+-]?\d{1,10})(?:[.,]0{1,2})?")  # "1.000" may be one or a thousand.
_TITLE_LINES = 50
# A column goes by the first of these headings that the table has.
_INDEX_HEADINGS = ("index", "labelvalue", "labelnumber", "labelid", "id", "value", "number", "label")
_NAME_HEADINGS = ("name", "labelname", "structure", "region", "label")
_CHANNELS = (("colorr", "colorg", "colorb"), ("r", "g", "b"), ("red", "green", "blue"))
# A `.txt` or a `.csv` may be anything, so it never makes labels of a scan.
_TABLE_ENDINGS = (".tsv", ".ctbl", ".label", ".lut")
_OTHER_ENDINGS = (".txt", "_LUT.txt", "_labels.txt", ".nii.txt", ".csv")


def read_label_table(path: PathLike) -> LabelTable:
    """Names and colours by label, without the background's. The format is told from the content."""
    with reading(Path(path)) as file:
        lines = [line + "\n" for line in decode_text(file).split("\n")]
        try:
            names, colours = _parse_headed_table(lines) or _parse_lookup_table(lines)
        except csv.Error as error:
            raise InputError(f"it is not a well-formed table ({error}). Check its quotation marks.") from error
        names.pop(0, None)
        colours.pop(0, None)
        if not names and not colours:
            raise InputError(
                "it holds no labels. It needs a header row with the columns 'index' and 'name', "
                "or rows as ITK-SNAP, Slicer or FreeSurfer write them."
            )
        return names, colours


def named_by(labels: LabelMap, table: PathLike | None) -> LabelMap:
    """`labels` with the names and colours of `table`, if there is one, in place of those that came with them."""
    names, colours = read_label_table(table) if table else ({}, {})
    if table and labels.source and (notices := encoding_notices(Path(table))):
        labels = replace(labels, source=replace(labels.source, notices=(*labels.source.notices, *notices)))
    return replace(labels, names={**labels.names, **names}, colours={**labels.colours, **colours})


def _parse_lookup_table(lines: list[str]) -> LabelTable:
    names: dict[int, str] = {}
    colours: dict[int, Colour] = {}
    for number, raw in enumerate(lines, 1):
        line = " ".join(raw.split()).strip(",;")
        # Above the first row, a line that does not start as a row does is a title.
        if not line or line.lstrip('"').startswith("#") or not (colours or re.match(r"[+-]?\d+\b", line)):
            continue
        row = (_ITKSNAP.fullmatch(line) or _LOOKUP.fullmatch(line)) if len(line) < _LONGEST_LINE else None
        if row is None:
            raise InputError(
                f"line {number} is neither 'index R G B alpha visible mesh \"name\"', as in ITK-SNAP, nor "
                "'index name R G B A', as in Slicer and FreeSurfer. Any other table needs a header row "
                "with the columns 'index' and 'name'."
            )
        label, colour = int(row["index"]), (int(row["r"]), int(row["g"]), int(row["b"]))
        if max(colour) > 255:
            raise InputError(f"the colour on line {number} has a value above 255.")
        if (name := row["name"] or row.groupdict().get("bare")) and names.setdefault(label, name) != name:
            raise InputError(f"line {number} gives label {label} a second name.")
        colours.setdefault(label, colour)
    return names, colours


def default_colour(label: int) -> Colour:
    """The colour of a label that has none of its own. The golden ratio keeps near values far apart in hue."""
    shares = colorsys.hsv_to_rgb(0.6180339887 * label % 1, 0.55 + 0.15 * (label % 3), 1)
    red, green, blue = (round(255 * each) for each in shares)
    return red, green, blue


def write_label_table(path: PathLike, labels: LabelMap, kind: str) -> None:
    """A row for each label that is drawn or named. Slicer's and FreeSurfer's names have underscores for spaces."""
    if kind not in KINDS:
        raise InputError(f"Unknown kind of label table {kind!r}. Choose from {', '.join(KINDS)}.")
    values = sorted({*np.unique(labels.data.ravel(order="K")).tolist(), *labels.names} - {0})
    names = {label: labels.names.get(label, "").strip() or f"Label {label}" for label in values}
    colours = {label: labels.colours.get(label) or default_colour(label) for label in values}
    if kind == "bids":
        write_label_names(Path(path), names, colours)
        return
    lines = {
        "itksnap": ["# ITK-SnAP Label Description File", "# IDX R G B A VIS MSH LABEL", '0 0 0 0 0 0 0 "Clear Label"'],
        "slicer": ["# Color table file", "# index name R G B opacity", "0 Background 0 0 0 0"],
        "freesurfer": ["# index name R G B A", "0 Unknown 0 0 0 0"],
    }[kind]
    for label in values:
        words, rgb = names[label].split(), " ".join(map(str, colours[label]))
        if kind == "itksnap":
            name = " ".join(words).replace('"', "'")
            lines.append(f'{label} {rgb} 1 1 1 "{name}"')
        else:
            lines.append(f"{label} {'_'.join(words)} {rgb} {255 if kind == 'slicer' else 0}")
    write_text(Path(path), "\n".join(lines) + "\n")


def _find_header(lines: list[str]) -> tuple[int, str, list[str], str, str] | None:
    """Commas or semicolons may stand for tabs."""
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for delimiter in "\t,;|":
            cells = next(csv.reader([line], delimiter=delimiter))
            header = [_heading(cell) for cell in cells]
            index = next((each for each in _INDEX_HEADINGS if each in header), None)
            name = next((each for each in _NAME_HEADINGS if each in header and each != index), None)
            if index and name and header.count(index) == header.count(name) == 1:
                return number, delimiter, header, index, name
    return None


def _heading(cell: str) -> str:
    return re.sub(r"[\s_\"]", "", cell.lower()).replace("colour", "color")


def _parse_headed_table(lines: list[str]) -> LabelTable | None:
    """None without a header row. Other columns, a title and empty rows are passed over."""
    if (found := _find_header(lines)) is None:
        return None
    above, delimiter, header, index_column, name_column = found
    names: dict[int, str] = {}
    colours: dict[int, Colour] = {}
    rows = csv_reader(lines[above:], delimiter, strict=True)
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
    """Write a BIDS table of names by label, with a column of colours if there are any."""
    rows: list[tuple[object, ...]] = [("index", "name"), *sorted(names.items())]
    if colours:
        rows = [("index", "name", "color")] + [
            (label, names.get(label, "n/a"), "#" + bytes(colours[label]).hex() if label in colours else "n/a")
            for label in sorted({*names, *colours})
        ]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())


def has_table(stem: Path) -> bool:
    """Whether a file beside the image says, by its name alone, that the image holds labels."""
    return any(os.path.isfile(f"{stem}{ending}") for ending in _TABLE_ENDINGS)  # noqa: PTH113 (Path.is_file can raise)


def tables_beside(stem: Path) -> list[Path]:
    """The tables that go with an image, the one that counts most first. `stem` is its path without its suffix."""
    paths = [Path(f"{stem}{ending}") for ending in _TABLE_ENDINGS + _OTHER_ENDINGS]
    if stem.name.endswith("_dseg"):
        paths.append(stem.with_name("dseg.tsv"))
    if "aseg" in stem.name or "wmparc" in stem.name:
        paths.append(stem.with_name("FreeSurferColorLUT.txt"))
    return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113


def read_tables_beside(stem: Path) -> tuple[dict[int, str], dict[int, Colour], tuple[str, ...]]:
    """Names, colours and notices. A later table only adds colours, to labels that it names as the first does."""
    names: dict[int, str] = {}
    colours: dict[int, Colour] = {}
    faults, notices = [], tuple[str, ...]()
    for path in tables_beside(stem):
        try:
            its_names, its_colours = read_label_table(path)
        except InputError as error:
            faults.append(f"Its labels have no names. {error}")
            continue
        if not names:
            names, notices = dict(its_names), encoding_notices(path)
        colours = {n: colour for n, colour in its_colours.items() if its_names.get(n) == names.get(n)} | colours
    return names, colours, tuple(faults[:1]) if not names else notices
