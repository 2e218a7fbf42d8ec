"""The checks that every cohort passes, wherever it came from."""

import os
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from engine.cohort.columns import Columns, plain
from engine.cohort.names import identity, name_fault
from engine.cohort.subjects import BadCohort, Cohort, Subject
from engine.io.files import cause_of
from engine.wording import first_few


@dataclass
class Row:
    """A subject as it was given. `place` is where, such as "Row 3", and `faults` are those found so far."""

    place: str
    name: str
    files: dict[str, Path] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


@dataclass
class Draft:
    """`faults` belong to no one row. They tell of the `absent` columns, so the rows need not."""

    rows: list[Row] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    absent: set[str] = field(default_factory=set)


def checked(draft: Draft, columns: Columns, source: Path | None) -> Cohort:
    lines, first_named = list(draft.faults), dict[str, Row]()
    for row in draft.rows:
        faults = [*row.faults, *_faults(row, columns, draft.absent)]
        if row.name and (first := first_named.setdefault(identity(row.name), row)) is not row:
            faults.insert(0, f"the subject is repeated, from {first.place[0].lower()}{first.place[1:]}")
        if faults:
            title = row.place if row.name in ("", row.place) else f"{row.place} ({row.name})"
            lines.append(f"{title}: {'; '.join(faults)}.")
    if not draft.rows and not lines:
        lines.append("It has no subjects.")
    if lines:
        raise BadCohort(f"{source or 'The list of scans'} cannot be used.", lines)
    subjects = tuple(Subject(row.name, row.files, row.values) for row in draft.rows)
    return Cohort(subjects, (*draft.notices, *_shared_files(subjects, columns), *_spellings(subjects)), source)


def _faults(row: Row, columns: Columns, absent: set[str]) -> Iterator[str]:
    if (row.name or "subject" not in absent) and (fault := name_fault(row.name)):
        yield fault
    given = {*row.files, *row.values, *absent}
    if not row.faults and (empty := [name for name in (*columns.required, *columns.declared) if name not in given]):
        yield f"it has no {' and no '.join(empty)}"
    for column, path in row.files.items():
        if fault := _file_fault(path):
            yield f"{column} {path} {fault}"
        if (stem := columns.stem_of(column)) and column not in columns.required:
            before = int(column.removeprefix(stem)) - 1
            if before > len(columns.required) * columns.sessions and before > 1 and f"{stem}{before}" not in given:
                yield f"it has {column} but no {stem}{before}"


def _file_fault(path: Path) -> str | None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return "does not exist"
    except OSError as error:
        return f"cannot be read: {cause_of(error)}"
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        return "is not an ordinary file"
    return None if os.access(path, os.R_OK) else "cannot be read: permission denied"


def _shared_files(subjects: Sequence[Subject], columns: Columns) -> Iterator[str]:
    owners: dict[tuple[Path, ...], list[str]] = {}
    for subject in subjects if columns.required else ():
        owners.setdefault(tuple(subject.files[name].resolve() for name in columns.required), []).append(subject.name)
    for names in owners.values():
        if len(names) > 1:
            yield f"These subjects have the same {' and '.join(columns.required)}: {first_few(names, 4)}."


def _spellings(subjects: Sequence[Subject]) -> Iterator[str]:
    """They are not merged, since case can matter, as in a genotype."""
    spelled: dict[tuple[str, str], dict[str, None]] = {}
    for subject in subjects:
        for column, value in subject.values.items():
            if value[0].isalpha():
                spelled.setdefault((column, plain(value).rstrip(".")), {})[value] = None
    for (column, _), values in spelled.items():
        if len(values) > 1:
            yield f"The column {column} has {' and '.join(map(repr, values))}. Spell them alike if they are the same."
