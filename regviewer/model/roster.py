"""The subjects that a cohort task has been given. Whatever looks at files belongs off the window's thread."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from engine.cohort import BadCohort, Cohort, Columns, Subject, is_bids, is_table, read_cohort
from engine.cohort.bids import filter_for
from engine.cohort.listed import paired
from engine.cohort.names import names_of, natural
from engine.errors import InputError
from engine.io.images.reading import READ_SUFFIXES
from engine.wording import first_few
from regviewer.model.dropped_files import NAMED_AS_LABELS, NAMED_AS_MASK, scans_among

_NAMED_AS = {"mask": NAMED_AS_MASK, "labels": NAMED_AS_LABELS}


@dataclass(frozen=True)
class Roster:
    """Either `whole`, a table or a BIDS folder less those `left_out`; or `scans`, with labels and masks `beside` them.

    The rest is what reading them gave. `cohort` is None while there are `faults`, but listed scans are still `shown`,
    so that the bad ones can be removed.
    """

    whole: Path | None = None
    bids_filter: str = ""
    left_out: frozenset[str] = frozenset()
    scans: tuple[Path, ...] = ()
    beside: dict[Path, str] = field(default_factory=dict)
    cohort: Cohort | None = None
    shown: tuple[Subject, ...] = ()
    faults: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, cohort: Cohort, columns: Columns) -> "Roster":
        """The subjects of a reopened result, as they were then."""
        known = cls(cohort.source, cohort=cohort, shown=cohort.subjects)
        if not all(columns.required and columns.required[0] in each.files for each in cohort):
            return known
        scans = tuple(each.files[columns.required[0]] for each in cohort)
        if known.is_bids:  # Reading it again must not bring other scans than these.
            given = [each.files[name] for each in cohort for name in columns.required if name in each.files]
            return replace(known, bids_filter=filter_for(given, columns))
        if cohort.source:
            return known
        beside = {each.files[name]: name for each in cohort for name in _NAMED_AS if name in each.files}
        return replace(known, scans=scans, beside=beside)

    @property
    def is_empty(self) -> bool:
        return not (self.whole or self.scans or self.beside or self.shown)

    @property
    def is_bids(self) -> bool:
        return self.whole is not None and not is_table(self.whole)

    def adding(self, paths: Sequence[Path], columns: Columns, column: str | None = None) -> "Roster":
        """A table or a BIDS folder replaces all. Files are scans unless they are named otherwise, or are `column`."""
        paths = [path.absolute() for path in paths]
        if len(paths) == 1 and (is_table(paths[0]) or is_bids(paths[0])):
            return Roster(paths[0]).read(columns)
        if whole := next((path for path in paths if is_table(path) or is_bids(path)), None):
            raise InputError(f"{whole.name} lists the subjects, so open it on its own.")
        scans, beside = list(self.scans), dict(self.beside)
        for path in scans_among([each for given in paths for each in _contents(given)]):
            if role := column or next((name for name, pattern in _NAMED_AS.items() if pattern.search(path.name)), None):
                beside[path] = role
            else:
                scans.append(path)
        kept = tuple(dict.fromkeys(each for each in scans if each not in beside))
        return Roster(scans=kept, beside=beside).read(columns)

    def without(self, index: int, columns: Columns) -> "Roster":
        gone, shown = self.shown[index], (*self.shown[:index], *self.shown[index + 1 :])
        if not shown:
            return Roster()
        rest = replace(self, cohort=self.cohort and replace(self.cohort, subjects=shown), shown=shown)
        if not self.scans:
            return replace(rest, left_out=self.left_out | {gone.name})
        beside = {path: role for path, role in self.beside.items() if path not in gone.files.values()}
        rest = replace(rest, scans=(*self.scans[:index], *self.scans[index + 1 :]), beside=beside)
        return rest.read(columns) if self.faults or self.notices else rest

    def read(self, columns: Columns) -> "Roster":
        if not (self.whole or self.scans or self.beside):
            return self
        pairs, notices = self._paired(columns)
        listed = tuple(
            Subject(name, {next(iter(columns.required), "scan"): scan} | {c: p for c in pairs if (p := pairs[c][at])})
            for at, (name, scan) in enumerate(zip(names_of(self.scans), self.scans, strict=True))
        )
        try:
            sources = [self.whole] if self.whole else self.scans
            cohort = read_cohort(sources, columns, beside=pairs, bids_filter=self.bids_filter)
        except InputError as error:
            faults = error.lines if isinstance(error, BadCohort) else (str(error),)
            return replace(self, cohort=None, shown=listed, faults=faults, notices=notices)
        kept = tuple(each for each in cohort if each.name not in self.left_out)
        found = replace(cohort, subjects=kept) if kept else None
        return replace(self, cohort=found, shown=kept, faults=(), notices=(*notices, *cohort.notices))

    def _paired(self, columns: Columns) -> tuple[dict[str, list[Path | None]], tuple[str, ...]]:
        pairs, notices = {}, []
        for column in dict.fromkeys((*_NAMED_AS, *self.beside.values())):
            given = [path for path, role in self.beside.items() if role == column]
            why = f"named like {column}, which this task does not use"
            if column in (*columns.required[1:], *columns.optional):
                pairs[column] = paired(self.scans, given)
                used = set(pairs[column])
                given = [path for path in given if path not in used]
                why = f"since the names do not tell whose {column} they are (a table can)"
            if given:
                notices.append(f"Left out, {why}: {first_few([path.name for path in given], 3)}.")
        return pairs, tuple(notices)


def _contents(path: Path) -> list[Path]:
    """The images in a folder. One without any is taken for DICOM."""
    try:
        names = sorted(os.listdir(path), key=natural)  # noqa: PTH208
    except OSError:
        return [path]
    images = (name for name in names if name.lower().endswith(READ_SUFFIXES) and not name.startswith("."))
    return [path / name for name in images if not name.lower().endswith((".img", ".img.gz", ".png"))] or [path]
