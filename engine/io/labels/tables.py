"""Names and colours of labels, as ITK-SNAP, 3D Slicer, FreeSurfer and BIDS keep them."""

import colorsys
import re
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.image import Colour, LabelMap
from engine.io.files import PathLike, reading
from engine.io.labels.names import LabelTable, NoHeader, parse_headed_table, write_label_names
from engine.io.text import decoded, write_text

KINDS = ("itksnap", "slicer", "freesurfer", "bids")

_INDEX, _RGB = r"(?P<index>[+-]?\d{1,10})", r"(?P<r>\d{1,3}) (?P<g>\d{1,3}) (?P<b>\d{1,3})"
_ITKSNAP = re.compile(rf'{_INDEX} {_RGB} [\d.,]+ [01] [01] (?:"(?P<name>.*)"|(?P<bare>[^"]+))')
_LOOKUP = re.compile(rf"{_INDEX} (?P<name>.+?) {_RGB} \d{{1,3}}(?: ?#.*)?")
_LONGEST_LINE = 2000


def read_label_table(path: PathLike) -> LabelTable:
    """Names and colours by label, without the background's. The format is told from the content."""
    with reading(Path(path)) as file:
        text = decoded(file)
        try:
            names, colours = parse_headed_table(text)
        except NoHeader:
            names, colours = _rows(text)
        names.pop(0, None)
        colours.pop(0, None)
        if not names and not colours:
            raise InputError(
                "it holds no labels. It needs a header row with the columns 'index' and 'name', "
                "or rows as ITK-SNAP, Slicer or FreeSurfer write them."
            )
        return names, colours


def _rows(text: str) -> LabelTable:
    names: dict[int, str] = {}
    colours: dict[int, Colour] = {}
    for number, raw in enumerate(text.split("\n"), 1):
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
    """As in the window. The golden ratio keeps near values far apart in hue."""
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
