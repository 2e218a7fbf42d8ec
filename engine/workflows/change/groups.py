"""Reading a table of patients' and controls' changes, from which `regviewer sample-size` sizes a trial."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from engine.errors import InputError
from engine.io.files import PathLike, reading
from engine.io.tables import csv_reader, read_number
from engine.io.text import decode_text

_GROUP_COLUMNS = ("group", "diagnosis", "dx", "cohort", "status")
_PATIENTS = ("patient", "patients", "case", "cases")
_CONTROLS = ("control", "controls", "ctrl", "ctrls", "ctl", "healthy", "healthycontrol", "normal", "hc", "cn", "nc")
_MEASURES = ("change", "percent", "atrophy", "rate", "loss", "value", "pbvc", "flux", "bsi", "jacobian")
_SUMMARIES = ("total", "sum", "mean", "average", "median")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
_HOW = "It needs the columns `group` and `change`, or the columns `patients` and `controls`."

_Rows: TypeAlias = dict[int, list[str]]


@dataclass(frozen=True)
class Groups:
    """`column` is the one that was read, if the groups share one. `notices` say what was left out."""

    patients: tuple[float, ...]
    controls: tuple[float, ...]
    column: str | None = None
    notices: tuple[str, ...] = ()


def read_groups(
    path: PathLike, *, column: str | None = None, patients: str | None = None, controls: str | None = None
) -> Groups:
    """A CSV with a row for each person and a `group` column, or with a column for each group.

    `column` names the measure, if there are several. `patients` and `controls` name the groups, if theirs do not tell.
    """
    with reading(Path(path)) as file:
        if file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise InputError("it is a workbook. Save the sheet as CSV.")
        file.seek(0)
        lines = unicodedata.normalize("NFKC", decode_text(file, notices := list[str]())).replace("−", "-").split("\n")
        ill, well = (_key(patients),) if patients else _PATIENTS, (_key(controls),) if controls else _CONTROLS
        try:
            header, rows = _table(lines, ill, well)
        except csv.Error as error:
            raise InputError(f"it is not a table: {error}.") from error
        if (group := _place(header, _GROUP_COLUMNS)) is None:
            if column is not None:
                raise InputError(f"it has a column for each group, so there is no measure {column!r} to choose.")
            cells = [_column(rows, _place(header, side)) for side in (ill, well)]
            return _numbers(cells[0], cells[1], None, notices)
        measure = _measure(header, group, column)
        if unnamed := [line for line, row in rows.items() if not row[group]]:
            raise InputError(f"line {unnamed[0]} has no group.")
        names = {_key(row[group]): row[group] for row in rows.values()}
        chosen = _sides(names, patients, controls)
        cells = [{line: row[measure] for line, row in rows.items() if _key(row[group]) in side} for side in chosen]
        others = [name for key, name in names.items() if key not in chosen[0] | chosen[1]]
        notices += [f"Left out: {_listed(others)}."] if others else []
        return _numbers(cells[0], cells[1], header[measure], notices)


def _key(name: str) -> str:
    """Signs stay, since A+ and A- are two groups."""
    return re.sub(r"[^\w+-]|_|(?<=\w)-(?=\w)", "", name.casefold())


def _listed(names: Iterable[str]) -> str:
    return ", ".join(repr(name) for name in list(names)[:12])


def _table(lines: list[str], ill: tuple[str, ...], well: tuple[str, ...]) -> tuple[list[str], _Rows]:
    """The header, which may have a title above it, and the rows by their line."""
    for start, line in enumerate(lines):
        for delimiter in ",;\t|":
            header = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
            keys = set(map(_key, header))
            if len(keys - {""}) < 2 or not (keys & set(_GROUP_COLUMNS) or (keys & set(ill) and keys & set(well))):
                continue
            rows = {}
            reader = csv_reader(lines[start + 1 :], delimiter)
            for cells in ([cell.strip() for cell in row] for row in reader):
                number = start + 1 + reader.line_num
                if any(cells[len(header) :]):
                    raise InputError(f"line {number} has more cells than there are columns. Are decimal commas quoted?")
                if any(_key(cell) in _SUMMARIES for cell in cells):
                    raise InputError(f"line {number} sums up the others, and would count as a person. Remove it.")
                if any(cells) and cells != header and not (cells[0].startswith("#") and not any(cells[1:])):
                    rows[number] = cells + [""] * (len(header) - len(cells))
            if not rows:
                raise InputError("it has no rows below its header.")
            return header, rows
    raise InputError(f"no row names its columns. {_HOW}")


def _place(header: list[str], keys: tuple[str, ...]) -> int | None:
    """Of the first of `keys` that names a column."""
    names = [_key(name) for name in header]
    key = next((key for key in keys if key in names), None)
    if key is not None and names.count(key) > 1:
        raise InputError(f"it has more than one column called {header[names.index(key)]!r}.")
    return None if key is None else names.index(key)


def _column(rows: _Rows, place: int | None) -> dict[int, str]:
    """Its cells by their line, down to the last that holds anything: one group may be the smaller."""
    cells = {line: row[place] for line, row in rows.items() if place is not None}
    last = max((line for line, cell in cells.items() if cell), default=0)
    return {line: cell for line, cell in cells.items() if line <= last}


def _measure(header: list[str], group: int, column: str | None) -> int:
    others = [at for at, name in enumerate(header) if name and at != group]
    if column is not None:
        if (found := _place(header, (_key(column),))) is None or found == group:
            raise InputError(f"it has no measure {column!r}. Choose from {_listed(header[at] for at in others)}.")
        return found
    likely = [at for at in others if any(word in _key(header[at]) for word in _MEASURES)]
    if len(likely) != 1:
        choices = _listed(header[at] for at in likely or others)
        raise InputError(f"it is not clear which column holds the change. Say which to use: {choices}.")
    return likely[0]


def _sides(names: dict[str, str], patients: str | None, controls: str | None) -> tuple[set[str], set[str]]:
    """The keys of the patients' groups and of the controls'. Of two groups, one that is known tells the other."""
    for name in (patients, controls):
        if name and _key(name) not in names:
            raise InputError(f"it has no group {name!r}. Its groups are {_listed(names.values())}.")
    given_ill, given_well = ({_key(name)} if name else set() for name in (patients, controls))
    if given_ill & given_well:
        raise InputError(f"the group {patients!r} cannot be both the patients and the controls.")
    ill = given_ill or (names.keys() & _PATIENTS) - given_well
    well = given_well or (names.keys() & _CONTROLS) - given_ill
    rest = names.keys() - ill - well
    if len(rest) == 1 and not ill:
        return rest, well
    if len(rest) == 1 and given_ill and not well:
        return ill, rest
    if not ill or (rest and not (well and given_ill)):
        raise InputError(f"its groups are {_listed(names.values())}. Say which are the patients and the controls.")
    return ill, well


def _numbers(ill: dict[int, str], well: dict[int, str], column: str | None, notices: list[str]) -> Groups:
    cells = [*ill.items(), *well.items()]
    present = [cell for _, cell in cells if cell.casefold() not in _MISSING]
    if len({cell.endswith("%") for cell in present}) > 1:
        raise InputError("some changes have a per cent sign and some have none. Write them all alike.")
    if missing := sorted({line for line, cell in cells if cell.casefold() in _MISSING}):
        notices = [*notices, f"Left out for want of a value: line {', '.join(map(str, missing))}."]
    has_points = any("." in cell for cell in present)
    patients, controls = (
        tuple(
            read_number(cell.removesuffix("%"), column or name, line, has_points)
            for line, cell in side.items()
            if cell.casefold() not in _MISSING
        )
        for name, side in (("patients", ill), ("controls", well))
    )
    if not controls:
        notices = [*notices, "There are no controls, so all of the patients' change is put down to disease."]
    return Groups(patients, controls, column, tuple(notices))
