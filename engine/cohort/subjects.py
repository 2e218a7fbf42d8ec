"""What a cohort is, how a bad one is refused, and its subjects' names, which become those of folders on any system."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from engine.errors import InputError
from engine.io.images.reading import READ_SUFFIXES
from engine.wording import brief_repr

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")

_SUFFIXES = (*READ_SUFFIXES, ".mrk.json", ".fcsv", ".csv", ".zip", ".dcm", ".ima")
_LONGEST_BYTES = 150
_DEVICES = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)

_Value = TypeVar("_Value")


class BadCohort(InputError):
    """`lines` has one for each fault. The message is `summary`, and then those lines."""

    def __init__(self, summary: str, lines: Sequence[str]) -> None:
        super().__init__(summary, lines)
        self.summary = summary
        self.lines = tuple("".join(each if each.isprintable() else " " for each in line) for line in lines)

    def __str__(self) -> str:
        return "\n".join((self.summary, *self.lines))


@dataclass(frozen=True)
class Subject:
    """`name` is fit to name a folder, and paths are absolute. An empty cell has no entry in `files` or `values`."""

    name: str
    files: Mapping[str, Path]
    values: Mapping[str, str] = field(default_factory=dict)

    def numbered(self, stem: str) -> list[Path]:
        """The files of `stem`, `stem2`, `stem3`… or of `stem1`, `stem2`…, in that order."""
        found = (re.fullmatch(rf"{re.escape(stem)}([0-9]*)", column) for column in self.files)
        return [self.files[each[0]] for each in sorted(filter(None, found), key=lambda each: int(each[1] or 1))]


@dataclass(frozen=True)
class Cohort:
    """`notices` are for the user to read. `source` is the table or the BIDS folder, if it came from one."""

    subjects: tuple[Subject, ...]
    notices: tuple[str, ...] = ()
    source: Path | None = None

    __repr__ = brief_repr

    def __len__(self) -> int:
        return len(self.subjects)

    def __iter__(self) -> Iterator[Subject]:
        return iter(self.subjects)

    @property
    def file_columns(self) -> tuple[str, ...]:
        """The columns of files that at least one subject fills."""
        return tuple(dict.fromkeys(column for subject in self for column in subject.files))

    @property
    def value_columns(self) -> tuple[str, ...]:
        """The columns of text that at least one subject fills."""
        return tuple(dict.fromkeys(column for subject in self for column in subject.values))

    @property
    def inputs(self) -> list[Path]:
        """Its source and every subject's files, which no output may replace."""
        return [*filter(None, [self.source]), *(path for subject in self for path in subject.files.values())]

    def require(self, columns: Sequence[str], summary: str) -> None:
        """Raise `BadCohort`, with that `summary`, unless every subject fills all of `columns`."""
        gaps = {each.name: [name for name in columns if name not in {**each.files, **each.values}] for each in self}
        if lines := [f"{name}: it has no {' and no '.join(empty)}." for name, empty in gaps.items() if empty]:
            raise BadCohort(summary, lines)

    def apply(self, work: Callable[[int, Subject], _Value], summary: str) -> list[_Value]:
        """What `work` gives for each subject and its place. `BadCohort` names all whom it refuses with `InputError`."""
        values, faults = [], []
        for number, subject in enumerate(self):
            try:
                values.append(work(number, subject))
            except InputError as error:
                faults.append(f"{subject.name}: {error}")
        if faults:
            raise BadCohort(summary, faults)
        return values

    def numbers(self, column: str) -> list[float]:
        """One for each subject, with a decimal point or comma. Raises `BadCohort`, naming all who have none."""
        cells = [unicodedata.normalize("NFKC", each.values.get(column, "")).replace("−", "-") for each in self]
        commas_are_decimal = not any("." in cell for cell in cells) and any(
            "," in cell and not _GROUPED.fullmatch(cell) for cell in cells
        )
        faults = []
        for subject, cell in zip(self, cells, strict=True):
            if not _NUMBER.fullmatch(cell):
                faults.append(f"{subject.name}: {f'{cell!r} is not a number' if cell else 'it is empty'}.")
            elif _GROUPED.fullmatch(cell) and not commas_are_decimal:
                faults.append(f"{subject.name}: the comma of {cell!r} may mark decimals or thousands. Use a point.")
        if faults:
            raise BadCohort(f"The column {column} needs a number for every subject.", faults)
        return [float(cell.replace(",", ".")) for cell in cells]


def name_of(path: Path) -> str:
    """A file's name less its extensions. Other dots stay: `s.01.nii.gz` is `s.01`."""
    suffix = next((each for each in _SUFFIXES if path.name.lower().endswith(each)), "")
    return path.name[: len(path.name) - len(suffix)]


def names_of(paths: Sequence[Path]) -> list[str]:
    """Files that share a name, as `a/T1.nii` and `b/T1.nii` do, get that of the folder that tells them apart."""
    names = [name_of(path) for path in paths]
    for key, count in Counter(map(identity, names)).items():
        if count == 1:
            continue
        sharing = [index for index, path in enumerate(paths) if identity(name_of(path)) == key]
        for level in zip(*(paths[index].parents for index in sharing), strict=False):
            if len({identity(folder.name) for folder in level}) == count:
                for index, folder in zip(sharing, level, strict=True):
                    names[index] = f"{folder.name}_{names[index]}"
                break
    return names


def identity(name: str) -> str:
    """Names with the same identity are one folder on macOS or Windows."""
    return unicodedata.normalize("NFC", name).casefold()


def name_fault(name: str) -> str | None:
    """Why `name` cannot be that of a subject's folder, as part of a sentence; None if it can."""
    if not name:
        return "the subject has no name"
    if unfit := [each for each in name if each in '/\\:*?"<>|' or not each.isprintable()]:
        return f"the name cannot be that of a folder, since it holds {unfit[0]!r}"
    if name.startswith(".") or name.endswith((".", " ")):
        return "the name cannot be that of a folder, since it starts or ends with a dot or a space"
    if _DEVICES.fullmatch(name):
        return "Windows allows no folder of that name"
    return "the name is too long for a folder" if len(name.encode()) > _LONGEST_BYTES else None


def natural(text: str) -> list[tuple[int, str]]:
    """A key that sorts s2 before s10."""
    return [(int(part), "") if index % 2 else (0, part) for index, part in enumerate(re.split(r"([0-9]+)", text))]
