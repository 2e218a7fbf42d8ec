"""The columns that a workflow wants of a cohort, and the checks that every cohort passes, wherever it came from."""

import difflib
import os
import re
import stat
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from engine.cohort.subjects import BadCohort, Cohort, Subject, identity, name_fault
from engine.io.files import cause_of
from engine.wording import first_few

SUBJECT = "subject"
# Every study takes these as text, so that one table can go from one study to the next.
USUAL_VALUES = ("group", "age", "sex", "site")
_USUAL_ALIASES = {
    **dict.fromkeys(("subject_id", "participant_id", "participant", "id"), SUBJECT),
    "image": "scan",
    "label": "labels",
}


def plain(heading: str) -> str:
    """What is left of a heading when case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", heading)).casefold()


@dataclass(frozen=True)
class Columns:
    """A subject's `files` and `values` are keyed by the names given here, however the table spells them.

    - `required` and `optional` hold files. A listed scan, or a BIDS subject's, fills the first that is required.
    - `numbered` are stems: "scan" admits the file columns scan2, scan3 and so on. A subject's must have no gap.
    - `values` and `numbered_values` hold text, and may be missing.
    - `declared` hold text that every subject needs, such as the covariates that the user named.
    - With `other_values`, any other column is kept as text, for a user who chooses among them later.
    - With `covariates`, an unknown column that could be one is refused, so that none is forgotten.
    - `aliases` maps other headings to these names.
    - With `sessions`, a BIDS subject's sessions fill `required` in order of time, and then the first of `numbered`
      (visit3…); their dates fill the first of `numbered_values` (date1…). Otherwise each session is a subject.
    """

    required: tuple[str, ...] = ("scan",)
    optional: tuple[str, ...] = ()
    numbered: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    numbered_values: tuple[str, ...] = ()
    declared: tuple[str, ...] = ()
    other_values: bool = False
    aliases: Mapping[str, str] = field(default_factory=dict)
    sessions: bool = False
    covariates: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """Every column that has no number, with the subject's name first."""
        return tuple(dict.fromkeys((SUBJECT, *self.required, *self.optional, *self.values, *self.declared)))

    def named(self, heading: str) -> str | None:
        """The column that a heading means, if the study knows it."""
        key, known = plain(heading), {plain(name): name for name in self.names}
        if key in known:
            return known[key]
        for alias, name in (*self.aliases.items(), *_USUAL_ALIASES.items()):
            if plain(alias) == key and (name in self.names or alias in self.aliases):
                return name
        for stem in (*self.numbered, *self.numbered_values):
            if found := re.fullmatch(rf"{re.escape(plain(stem))}0*([1-9][0-9]{{0,2}})", key):
                return stem if found[1] == "1" and stem in self.names else stem + found[1]
        return None

    def holds_files(self, name: str) -> bool:
        return name in (*self.required, *self.optional) or self.stem_of(name) is not None

    def stem_of(self, name: str) -> str | None:
        """Of a numbered file column."""
        return next((stem for stem in self.numbered if re.fullmatch(rf"{re.escape(stem)}[0-9]+", name)), None)

    def listing(self) -> str:
        """For messages and tips."""
        more = [
            f"{stem}{next(n for n in range(1, 99) if self.named(f'{stem}{n}') not in self.names)}…"
            for stem in (*self.numbered, *self.numbered_values)
        ]
        return ", ".join((*self.names, *more))

    def keeps(self, heading: str) -> bool:
        """Whether an unknown column is one of the `other_values`. A misspelt column of files never is."""
        misspelt = difflib.get_close_matches(plain(heading), (*self.required, *self.optional), n=1, cutoff=0.8)
        return self.other_values and bool(heading) and not misspelt

    def is_misspelt(self, heading: str) -> bool:
        """Whether an unknown heading is so like a known one that it must mean that."""
        known = [*map(plain, self.names), *(f"{stem}2" for stem in (*self.numbered, *self.numbered_values))]
        return bool(difflib.get_close_matches(plain(heading), known, n=1, cutoff=0.8))

    def advice(self, heading: str) -> str:
        """What to tell a user about a heading that means no known column."""
        close = difflib.get_close_matches(plain(heading), self.names, n=1, cutoff=0.7)
        return f"Did you mean {close[0]}?" if close else f"The columns are {self.listing()}."


@dataclass
class Row:
    """A subject as it was given. `place` is where, such as "Row 3", and `faults` are those found so far."""

    place: str
    name: str
    files: dict[str, Path] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


@dataclass
class RawCohort:
    """`faults` belong to no one row. They tell of the `absent` columns, so the rows need not."""

    rows: list[Row] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    absent: set[str] = field(default_factory=set)


def checked(raw: RawCohort, columns: Columns, source: Path | None) -> Cohort:
    """The cohort that `raw` describes. Raises `BadCohort`, with a line for each bad row.

    `source` is the table or the BIDS folder that it was read from, if any.
    """
    lines, first_named = list(raw.faults), dict[str, Row]()
    for row in raw.rows:
        faults = [*row.faults, *_faults(row, columns, raw.absent)]
        if row.name and (first := first_named.setdefault(identity(row.name), row)) is not row:
            faults.insert(0, f"the subject is repeated, from {first.place[0].lower()}{first.place[1:]}")
        if faults:
            title = row.place if row.name in ("", row.place) else f"{row.place} ({row.name})"
            lines.append(f"{title}: {'; '.join(faults)}.")
    if not raw.rows and not lines:
        lines.append("It has no subjects.")
    if lines:
        raise BadCohort(f"{source or 'The list of scans'} cannot be used.", lines)
    subjects = tuple(Subject(row.name, row.files, row.values) for row in raw.rows)
    return Cohort(subjects, (*raw.notices, *_shared_files(subjects, columns), *_spellings(subjects)), source)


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
