"""What a cohort is, and how a bad one is refused."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from engine.errors import InputError

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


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

    def __len__(self) -> int:
        return len(self.subjects)

    def __iter__(self) -> Iterator[Subject]:
        return iter(self.subjects)

    @property
    def file_columns(self) -> tuple[str, ...]:
        """Those that at least one subject fills, as are `value_columns`."""
        return tuple(dict.fromkeys(column for subject in self for column in subject.files))

    @property
    def value_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column for subject in self for column in subject.values))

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
