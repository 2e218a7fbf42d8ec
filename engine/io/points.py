"""Point files: ANTs' CSV, 3D Slicer's .fcsv, .mrk.json and table of control points, and our CSV of landmark pairs."""

import csv
import hashlib
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.errors import InputError
from engine.image import Grid, Landmarks, PointSet, Source
from engine.image.points import PointTable, System
from engine.io.files import PathLike, reading
from engine.io.tables import read_number, write_csv
from engine.io.text import decode_text, read_json, write_json, write_text

SUFFIXES = (".csv", ".fcsv", ".mrk.json")
_TO_RAS = {"RAS": (1.0, 1.0, 1.0), "LPS": (-1.0, -1.0, 1.0)}
_AXES: dict[str, System | None] = {"xyz": None, "lps": "LPS", "ras": "RAS"}
ASSUMED_LPS = (
    "It does not say which system its coordinates are in, so they are read as LPS, as ANTs writes them. "
    "If they are RAS, head the columns r, a and s, or add --points-in ras."
)
# How Slicer draws a point, which says nothing about it.
_DISPLAY_COLUMNS = ("id", "x", "y", "z", "ow", "ox", "oy", "oz", "vis", "sel", "lock", "associatednodeid")
_FORMULA = re.compile(r"\s*[=+@-]")
_NUMBER = re.compile(r"\s*[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?\s*")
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
    """`position` is in RAS+ millimetres. A `label` that is not a number is the point's name.

    `cells` are the row's text as it was written.
    """

    position: Sequence[float]
    label: str
    comment: str
    cells: tuple[str, ...] = ()
    name: str = ""


def is_point_file(path: PathLike) -> bool:
    """Whether the name ends as a point file's does. The file is not opened."""
    return Path(path).name.lower().endswith(SUFFIXES)


def read_points(path: PathLike, *, system: str | None = None) -> PointSet:
    """The points of a file, in RAS+ millimetres, with their labels, their names and the file's other columns.

    `system`, "ras" or "lps", is that of a table of x, y and z, which does not say. Without it LPS is assumed, and
    `source.notices` says so. A file that states the other system is refused.
    """
    path = Path(path)
    if system is not None and str(system).upper() not in _TO_RAS:
        raise InputError(f"Points are in the system 'ras' or 'lps', not {system!r}.")
    given = None if system is None else _system(system)
    name = path.name.lower()
    content = read_json(path) if name.endswith(".json") else None
    with reading(path) as file:
        if content is not None:
            rows = list(_markups(content))
            stated = _system(content["markups"][0]["coordinateSystem"]) if rows else "LPS"
            table = PointTable(("label", "comment"), (), stated)
        else:
            with _table_lines(file) as lines:
                is_stated = _setting(lines, "CoordinateSystem") is not None
                is_slicers = name.endswith(".fcsv") or (is_stated and _setting(lines, "columns") is not None)
                found = None if is_slicers else _table(lines, given)
                if found is None and not (is_slicers or is_stated):
                    raise InputError(
                        "no row names each of the columns x, y and z once. ANTs' point files start with x,y,z,t."
                    )
                rows, table = found or _fiducials(lines)
        if not rows:
            raise InputError("it holds no points.")
        if given not in (None, table.system):
            raise InputError(f"it says that its points are in {table.system}, and {given} was asked for.")
        labels = [_label(row.label) for row in rows]
        names = tuple(row.label if label is None else row.comment for row, label in zip(rows, labels, strict=True))
        if any(row.name for row in rows):
            names = tuple(row.name for row in rows)
        file.seek(0)
        return PointSet(
            np.array([row.position for row in rows]) + 0.0,
            np.array([label or 0 for label in labels]),
            names=names if any(names) else (),
            table=replace(table, rows=tuple(row.cells for row in rows)),
            source=Source(path.absolute(), hashlib.sha256(file.read()).hexdigest(), (ASSUMED_LPS,) * table.is_assumed),
        )


def missed_scan(points: PointSet, grid: Grid, role: str) -> str | None:
    """A warning if most of the points lie outside the scan on `grid`, which it calls by its `role`."""
    missing = np.count_nonzero(~grid.contains(points.points))
    if 2 * missing <= len(points):
        return None
    text = f"{missing} of the {len(points)} points lie outside the {role} scan."
    is_ras = points.table is not None and points.table.system == "RAS"
    if 2 * np.count_nonzero(grid.contains(points.points * _TO_RAS["LPS"])) > len(points):
        return f"{text} Read as {'LPS' if is_ras else 'RAS'}, most would lie inside it."
    return f"{text} Check that they belong to it, and that they are in millimetres, in {'RAS' if is_ras else 'LPS'}."


def write_points(path: PathLike, points: PointSet, *, as_read: bool = False) -> System:
    """Write points in the format that the name ends in, with every column that they came with. Returns their system.

    That is LPS, and a `.csv` starts with ANTs' columns. But `as_read`, a table is written to a `.csv` in the layout
    and the system that it was read in. Slicer's formats get further columns in each point's description.
    """
    path, table = Path(path), points.table
    if not is_point_file(path):
        raise InputError(f"Cannot write {path}: the name of a point file ends in {', '.join(SUFFIXES)}.")
    is_table = path.name.lower().endswith(".csv")
    if is_table and as_read and table is not None and table.axes:
        _write_as_read(path, points, table)
        return table.system
    positions = (points.points * _TO_RAS["LPS"] + 0.0).tolist()
    rows = list(zip(positions, points.labels.tolist(), points.names or [""] * len(points), strict=True))
    others = _other_columns(points)
    if is_table:
        columns = [(axis, [f"{position[n]:.7g}" for position in positions]) for n, axis in enumerate("xyz")]
        own = {_names([heading])[0]: (heading, cells) for heading, cells in others}
        columns += [own.get("t", ("t", ["0"] * len(points))), ("label", list(map(str, points.labels.tolist())))]
        if points.names and "name" not in own:
            columns.append(("name" if own.keys() & {"comment", "description"} else "comment", list(points.names)))
        for heading, cells in others:
            if (key := _names([heading])[0]) != "t":
                columns.append((f"{heading} as read" if key in ("label", "x", "y", "z") else heading, cells))
        _write_table(path, list(zip(*([heading, *cells] for heading, cells in columns), strict=True)))
        return "LPS"
    marks = []
    for n, (position, label, name) in enumerate(rows):
        notes = [name] if label else []
        for heading, cells in others:
            key = _names([heading])[0]
            if cells[n] and not (key == "name" and cells[n] == name):
                notes.append(cells[n] if key in ("comment", "description") else f"{heading}: {cells[n]}")
        marks.append(_Row(position, str(label or name), "; ".join(filter(None, notes))))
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
    return "LPS"


def _other_columns(points: PointSet) -> list[tuple[str, list[str]]]:
    """The heading and the cells of each column that says more than the points' positions, labels and names do."""
    if (table := points.table) is None:
        return []
    columns, names = [], points.names or [""] * len(points)
    for at, (heading, key) in enumerate(zip(table.header, _names(table.header), strict=True)):
        cells = [row[at] for row in table.rows]
        if at in table.axes or (not table.axes and key in _DISPLAY_COLUMNS):
            continue
        is_named = all(
            _plain(cell).strip() in ("", name) or (key == "label" and _label(_plain(cell).strip()) is not None)
            for cell, name in zip(cells, names, strict=True)
        )
        if not (key in ("label", "comment", "description") and is_named) and not (
            key == "t" and set(cells) <= {"0", ""}
        ):
            columns.append((heading, cells))
    return columns


def _write_as_read(path: Path, points: PointSet, table: PointTable) -> None:
    mark = "," if table.delimiter != "," and any("," in row[at] for row in table.rows for at in table.axes) else "."
    rows = [list(row) for row in table.rows]
    for row, position in zip(rows, points.points * _TO_RAS[table.system] + 0.0, strict=True):
        for at, value in zip(table.axes, position, strict=True):
            row[at] = f"{value:.7g}".replace(".", mark)
    _write_table(path, [table.header, *rows], table.delimiter, table.preamble)


def _write_table(path: Path, rows: Sequence[Sequence[str]], delimiter: str = ",", preamble: Sequence[str] = ()) -> None:
    """As `write_csv`, for cells that are all text: a signed number among them stays one."""
    buffer = io.StringIO()
    buffer.writelines(f"{line}\r\n" for line in preamble)
    csv.writer(buffer, delimiter=delimiter).writerows(
        ["'" + cell if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell for cell in row] for row in rows
    )
    write_text(path, "\ufeff" * (not buffer.getvalue().isascii()) + buffer.getvalue())


def _plain(text: str) -> str:
    """With plain digits and signs."""
    return unicodedata.normalize("NFKC", text).replace("−", "-")


@contextmanager
def _table_lines(file: BinaryIO) -> Iterator[list[str]]:
    """The lines of a table. What the csv module refuses inside is an `InputError`."""
    try:
        lines = decode_text(file).split("\n")
        # Full-width commas part the cells only where there are no plain ones.
        yield lines if any(mark in line for line in lines for mark in ",;\t") else list(map(_plain, lines))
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


def _system(system: object) -> System:
    name = str(system).strip().upper()
    name = {"0": "RAS", "1": "LPS"}.get(name, name)
    if name not in _TO_RAS:
        raise InputError(f"its coordinate system is {system!r}, and must be LPS or RAS.")
    return "RAS" if name == "RAS" else "LPS"


def _setting(lines: Sequence[str], key: str) -> str | None:
    """The value of a line `# key = value`, which a spreadsheet may have quoted and padded."""
    pattern = re.compile(rf'[\s"]*#\s*{key}\s*=(.*)', re.IGNORECASE)
    return next((found[1].strip(' \t,;"') for line in lines if (found := pattern.match(_plain(line)))), None)


def _names(cells: Sequence[str]) -> list[str]:
    return [re.sub(r"[\W_]+(mm\W*)?", "", _plain(cell).lower()) for cell in cells]


def _fiducials(lines: list[str]) -> tuple[list[_Row], PointTable]:
    if (system := _setting(lines, "CoordinateSystem")) is None:
        raise InputError("it does not say whether it is in LPS or RAS. Add a line such as '# CoordinateSystem = LPS'.")
    columns = _setting(lines, "columns") or _FCSV_COLUMNS
    delimiter = max(",;\t", key=columns.count)
    names = [{"desc": "comment"}.get(name, name) for name in _names(columns.split(delimiter))]
    if any(names.count(axis) != 1 for axis in "xyz"):
        raise InputError("its line of columns does not name each of x, y and z once.")
    # Slicer 5 adds two cells that its header does not name.
    axes = dict(zip("xyz", _TO_RAS[_system(system)], strict=True))
    header = tuple(
        "comment" if name == "comment" else cell.strip()
        for name, cell in zip(names, columns.split(delimiter), strict=True)
    )
    return _rows(lines, 0, delimiter, [*names, "status", "created"], axes), PointTable(header, (), _system(system))


def _possible_headers(lines: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line with each delimiter: its number from 1, the delimiter, and its cells."""
    for (number, line), delimiter in itertools.product(enumerate(lines, 1), ",;\t"):
        yield number, delimiter, next(csv.reader([line.lstrip("# ")], delimiter=delimiter), [])


def _table(lines: list[str], given: System | None) -> tuple[list[_Row], PointTable] | None:
    """None if no line is a header. The system is the one that the file states, or else `given`, or else LPS."""
    setting = _setting(lines, "CoordinateSystem")
    for start, delimiter, cells in _possible_headers(lines):
        names = [{"description": "comment"}.get(name, name) for name in _names(cells)]
        for axes, named in _AXES.items():
            if all(names.count(axis) == 1 for axis in axes):
                stated = named or (None if setting is None else _system(setting))
                system = stated or given or "LPS"
                rows = _rows(lines, start, delimiter, names, dict(zip(axes, _TO_RAS[system], strict=True)))
                preamble = () if setting is None else (f"# CoordinateSystem = {system}",)
                places = tuple(map(names.index, axes))
                return rows, PointTable(
                    tuple(map(_unguarded, cells)), (), system, not (stated or given), places, delimiter, preamble
                )
    return None


def _unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def _rows(lines: list[str], start: int, delimiter: str, names: list[str], axes: dict[str, float]) -> list[_Row]:
    """Those after line `start`. `axes` are the columns of the position, each with the sign that makes it RAS."""
    if names.count("label") > 1:
        raise InputError("it has more than one column of labels.")
    table, texts = {}, {}
    reader = csv.reader((line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if not "".join(cells).strip() or (len(axes) == 3 and _is_comment(cells)):  # Landmark tables have none.
            continue
        line = start + reader.line_num
        if "".join(cells[len(names) :]).strip():
            raise InputError(f"line {line} has more cells than there are columns. Are its decimal commas quoted?")
        texts[line] = tuple(map(_unguarded, [*cells, *[""] * len(names)][: len(names)]))  # A row may be short.
        table[line] = row = {name: _plain(cell).strip() for name, cell in zip(names, cells, strict=False)}
        if row.get("defined") == "0" or ("created" in row and row.get("status") in ("0", "1", "3")):
            raise InputError(f"the point on line {line} {_UNPLACED}")
    has_points = any("." in row.get(axis, "") for row in table.values() for axis in axes)
    return [
        _Row(
            [sign * read_number(row.get(axis, ""), axis, line, has_points) for axis, sign in axes.items()],
            _unguarded(row.get("label", "")),
            _unguarded(row.get("comment", "")),
            texts[line],
            _unguarded(row.get("name", "")),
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
        signs, unit = _TO_RAS[_system(markup["coordinateSystem"])], markup.get("coordinateUnits", "mm")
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
            label, comment = (_plain(str(point.get(key) or "")).strip() for key in ("label", "description"))
            in_ras = np.array(position, dtype=np.float64) * signs / (1 if unit == "mm" else 1000)
            yield _Row(in_ras.tolist(), label, comment, (label, comment))


def write_landmarks(path: PathLike, landmarks: Landmarks) -> None:
    """Write one pair a row, in RAS+ millimetres, which the column names say."""
    write_csv(Path(path), COLUMNS, np.hstack([landmarks.fixed, landmarks.moving]).tolist())


def read_landmarks(path: PathLike) -> Landmarks:
    """The pairs of a table that has the `COLUMNS`, in any order, in RAS+ millimetres."""
    with reading(Path(path)) as file, _table_lines(file) as lines:
        for start, delimiter, cells in _possible_headers(lines):
            names = ["_".join(re.findall(r"[^\W_]+", _plain(cell).lower())) for cell in cells]
            if all(names.count(column) == 1 for column in COLUMNS):
                if not (rows := _rows(lines, start, delimiter, names, dict.fromkeys(COLUMNS, 1.0))):
                    raise InputError("it holds no landmarks.")
                return Landmarks(*np.hsplit(np.array([row.position for row in rows]), 2))
        raise InputError(f"no row names each of these columns once: {', '.join(COLUMNS)}.")
