"""Point files: ANTs' CSV, 3D Slicer's .fcsv, .mrk.json and table of control points, and our CSV of landmark pairs."""

import csv
import hashlib
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.errors import InputError
from engine.image import Landmarks, PointSet, Source
from engine.io.files import PathLike, reading
from engine.io.tables import read_number, write_csv
from engine.io.text import decode_text, read_json, write_json, write_text

SUFFIXES = (".csv", ".fcsv", ".mrk.json")
_TO_RAS = {"RAS": (1.0, 1.0, 1.0), "LPS": (-1.0, -1.0, 1.0)}
_AXES = {"xyz": "LPS", "lps": "LPS", "ras": "RAS"}
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_SCHEMA = (
    "https://raw.githubusercontent.com/Slicer/Slicer/main/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.0.json#"
)
# Leaving such a point out would pair all later ones with the wrong partners.
_UNPLACED = "has not been placed. Place it or delete it, in both scans' lists."
COLUMNS = [f"{scan}_{axis}_mm" for scan in ("fixed", "moving") for axis in ("right", "anterior", "superior")]


@dataclass(frozen=True)
class _Row:
    """`position` is in RAS+ millimetres. A `label` that is not a number is the point's name."""

    position: Sequence[float]
    label: str
    comment: str


def is_point_file(path: PathLike) -> bool:
    """Whether the name ends as a point file's does. The file is not opened."""
    return Path(path).name.lower().endswith(SUFFIXES)


def read_points(path: PathLike) -> PointSet:
    """The points of a file, in RAS+ millimetres whatever system it uses, with their labels and names."""
    path = Path(path)
    name = path.name.lower()
    content = read_json(path) if name.endswith(".json") else None
    with reading(path) as file:
        if content is not None:
            rows = list(_markups(content))
        else:
            with _table_lines(file) as lines:
                is_slicers = name.endswith(".fcsv") or _setting(lines, "CoordinateSystem") is not None
                rows = _fiducials(lines) if is_slicers else _table(lines)
        if not rows:
            raise InputError("it holds no points.")
        labels = [_label(row.label) for row in rows]
        names = tuple(row.label if label is None else row.comment for row, label in zip(rows, labels, strict=True))
        file.seek(0)
        return PointSet(
            np.array([row.position for row in rows]) + 0.0,
            np.array([label or 0 for label in labels]),
            names=names if any(names) else (),
            source=Source(path.absolute(), hashlib.sha256(file.read()).hexdigest()),
        )


def write_points(path: PathLike, points: PointSet) -> None:
    """Write points in LPS millimetres, in the format that the name ends in."""
    path = Path(path)
    if not is_point_file(path):
        raise InputError(f"Cannot write {path}: the name of a point file ends in {', '.join(SUFFIXES)}.")
    positions = (points.points * _TO_RAS["LPS"] + 0.0).tolist()
    rows = list(zip(positions, points.labels.tolist(), points.names or [""] * len(points), strict=True))
    if path.name.lower().endswith(".csv"):
        header = ["x", "y", "z", "t", "label", "comment"][: 6 if points.names else 5]
        write_csv(path, header, [[*position, 0, label, name][: len(header)] for position, label, name in rows])
        return
    marks = [_Row(position, str(label or name), name if label else "") for position, label, name in rows]
    if path.name.lower().endswith(".fcsv"):
        text = io.StringIO()
        text.write(f"# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n# columns = {_FCSV_COLUMNS}\n")
        csv.writer(text, lineterminator="\n").writerows(
            [n, *mark.position, 0, 0, 0, 1, 1, 1, 0, mark.label, mark.comment, ""] for n, mark in enumerate(marks, 1)
        )
        write_text(path, text.getvalue())
    else:
        controls = [{"label": mark.label, "description": mark.comment, "position": mark.position} for mark in marks]
        markup = {"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": controls}
        write_json(path, {"@schema": _SCHEMA, "markups": [markup]})


@contextmanager
def _table_lines(file: BinaryIO) -> Iterator[list[str]]:
    """The lines of a table, with plain digits and signs. What the csv module refuses inside is an `InputError`."""
    try:
        yield unicodedata.normalize("NFKC", decode_text(file)).replace("−", "-").split("\n")
    except csv.Error as error:
        raise InputError(f"it is not a table: {error}.") from error


def _label(text: str) -> int | None:
    """None for a name."""
    if not re.fullmatch(r"([+-]?\d+([.,]0*)?|\d\.\d+[eE]\+?\d\d?)?", text):
        return None
    number = float(text.replace(",", ".") or 0)
    if not abs(number) < 2**31 or number % 1:
        raise InputError(f"the label {text} is not a whole number that fits in 32 bits.")
    return int(number)


def _signs(system: object) -> tuple[float, float, float]:
    name = str(system).strip().upper()
    name = {"0": "RAS", "1": "LPS"}.get(name, name)
    if name not in _TO_RAS:
        raise InputError(f"its coordinate system is {system!r}, and must be LPS or RAS.")
    return _TO_RAS[name]


def _setting(lines: Sequence[str], key: str) -> str | None:
    """The value of a line `# key = value`, which a spreadsheet may have quoted and padded."""
    pattern = re.compile(rf'[\s"]*#\s*{key}\s*=(.*)', re.IGNORECASE)
    return next((found[1].strip(' \t,;"') for line in lines if (found := pattern.match(line))), None)


def _names(cells: Sequence[str]) -> list[str]:
    return [re.sub(r"[\W_]+(mm\W*)?", "", cell.lower()) for cell in cells]


def _fiducials(lines: list[str]) -> list[_Row]:
    if (system := _setting(lines, "CoordinateSystem")) is None:
        raise InputError("it does not say whether it is in LPS or RAS. Add a line such as '# CoordinateSystem = LPS'.")
    columns = _setting(lines, "columns") or _FCSV_COLUMNS
    delimiter = max(",;\t", key=columns.count)
    names = [{"desc": "comment"}.get(name, name) for name in _names(columns.split(delimiter))]
    if any(names.count(axis) != 1 for axis in "xyz"):
        raise InputError("its line of columns does not name each of x, y and z once.")
    # Slicer 5 adds two cells that its header does not name.
    return _rows(lines, 0, delimiter, [*names, "status", "created"], dict(zip("xyz", _signs(system), strict=True)))


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line with each delimiter: its number from 1, the delimiter, and its cells."""
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), ",;\t"):
        yield number, delimiter, next(csv.reader([line.lstrip("# ")], delimiter=delimiter), [])


def _table(lines: list[str]) -> list[_Row]:
    for start, delimiter, cells in _possible_headers(lines):
        names = [{"description": "comment"}.get(name, name) for name in _names(cells)]
        for axes, system in _AXES.items():
            if all(names.count(axis) == 1 for axis in axes):
                return _rows(lines, start, delimiter, names, dict(zip(axes, _TO_RAS[system], strict=True)))
    raise InputError("no row names each of the columns x, y and z once. ANTs' point files start with x,y,z,t.")


def _rows(lines: list[str], start: int, delimiter: str, names: list[str], axes: dict[str, float]) -> list[_Row]:
    """Those after line `start`. `axes` are the columns of the position, each with the sign that makes it RAS."""
    if names.count("label") > 1:
        raise InputError("it has more than one column of labels.")
    table = {}
    reader = csv.reader((line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if not "".join(cells).strip() or (len(axes) == 3 and _is_comment(cells)):  # Landmark tables have none.
            continue
        line = start + reader.line_num
        if "".join(cells[len(names) :]).strip():
            raise InputError(f"line {line} has more cells than there are columns. Are its decimal commas quoted?")
        table[line] = row = dict(zip(names, map(str.strip, cells), strict=False))  # A short row lacks its last columns.
        if row.get("defined") == "0" or ("created" in row and row.get("status") in ("0", "1", "3")):
            raise InputError(f"the point on line {line} {_UNPLACED}")
    has_points = any("." in row.get(axis, "") for row in table.values() for axis in axes)
    return [
        _Row(
            [sign * read_number(row.get(axis, ""), axis, line, has_points) for axis, sign in axes.items()],
            *(re.sub(r"^'(?=\s*[=+@-])", "", row.get(column, "")) for column in ("label", "comment")),
        )
        for line, row in table.items()
    ]


def _is_comment(cells: Sequence[str]) -> bool:
    """A point called #2 is none, and nor is a spreadsheet's #N/A."""
    first = cells[0].lstrip()
    return first.startswith("#") and (first[1:2].isspace() or "=" in first or not "".join(cells[1:]).strip())


def _objects(holder: dict[str, Any], key: str, default: object = None) -> list[dict[str, Any]]:
    found = holder.get(key, default)
    if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
        raise InputError(f"it has no list of objects called {key!r}, as Slicer's markups do.")
    return found


def _markups(content: dict[str, Any]) -> Iterator[_Row]:
    for markup in _objects(content, "markups"):
        if "coordinateSystem" not in markup:
            raise InputError('it does not say whether it is in LPS or RAS. Add "coordinateSystem" to each markup.')
        signs, unit = _signs(markup["coordinateSystem"]), markup.get("coordinateUnits", "mm")
        unit = unit[0] if isinstance(unit, list) and unit else unit  # A code, its scheme and its meaning.
        if unit not in ("mm", "um"):
            raise InputError(f"its unit is {unit!r}, and must be mm or um.")
        for number, point in enumerate(_objects(markup, "controlPoints", []), 1):
            if str(point.get("positionStatus") or "defined").strip().lower() != "defined":
                raise InputError(f"point {number} {_UNPLACED}")
            position = point.get("position")
            is_triple = isinstance(position, list) and len(position) == 3
            if not is_triple or not all(type(each) in (int, float) and abs(each) < 1e30 for each in point["position"]):
                raise InputError(f"the position of point {number} is not three numbers.")
            yield _Row(
                (np.array(position, dtype=np.float64) * signs / (1 if unit == "mm" else 1000)).tolist(),
                *(unicodedata.normalize("NFKC", str(point.get(key) or "")).strip() for key in ("label", "description")),
            )


def write_landmarks(path: PathLike, landmarks: Landmarks) -> None:
    """Write one pair a row, in RAS+ millimetres, which the column names say."""
    write_csv(Path(path), COLUMNS, np.hstack([landmarks.fixed, landmarks.moving]).tolist())


def read_landmarks(path: PathLike) -> Landmarks:
    """The pairs of a table that has the `COLUMNS`, in any order, in RAS+ millimetres."""
    with reading(Path(path)) as file, _table_lines(file) as lines:
        for start, delimiter, cells in _possible_headers(lines):
            names = ["_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]
            if all(names.count(column) == 1 for column in COLUMNS):
                if not (rows := _rows(lines, start, delimiter, names, dict.fromkeys(COLUMNS, 1.0))):
                    raise InputError("it holds no landmarks.")
                return Landmarks(*np.hsplit(np.array([row.position for row in rows]), 2))
        raise InputError(f"no row names each of these columns once: {', '.join(COLUMNS)}.")
