"""The state of a task that works on a cohort: its list of subjects, the one on show, and where the work runs."""

import os
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

from engine.cohort import BadCohort, Cohort, Columns, Subject, is_bids, is_table, read_cohort
from engine.cohort.bids import filter_for
from engine.cohort.reading import paired
from engine.cohort.running import Runner, Tls, open_runner
from engine.cohort.running.runners import scheduler_address
from engine.cohort.subjects import names_of, natural
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.io.images.reading import READ_SUFFIXES
from engine.results.folder import refuse_other_kind
from engine.wording import first_few
from regviewer.model.drawing import warm_kernels
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.origins import Origin
from regviewer.model.reading import NAMED_AS_LABELS, NAMED_AS_MASK, read_regions, read_scan, scans_among
from regviewer.model.tasks.displays import FirstScan, Regions
from regviewer.model.tasks.study import Outcome, Study

_NAMED_AS = {"mask": NAMED_AS_MASK, "labels": NAMED_AS_LABELS}


@dataclass(frozen=True)
class SubjectList:
    """A `source` (a table or a BIDS folder) less those `left_out`; or else `scans`, with files `beside` them.

    `beside` gives each file of labels or mask its column. The rest is what reading them gave. `cohort` is None while
    there are `faults`, but listed scans are still among the `subjects`, so that the bad ones can be removed. The
    methods that give another list look at files: call them off the window's thread.
    """

    source: Path | None = None
    bids_filter: str = ""
    left_out: frozenset[str] = frozenset()
    scans: tuple[Path, ...] = ()
    beside: dict[Path, str] = field(default_factory=dict)
    cohort: Cohort | None = None
    subjects: tuple[Subject, ...] = ()
    faults: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()

    @classmethod
    def of(cls, cohort: Cohort, columns: Columns) -> "SubjectList":
        """The subjects of a reopened result, as they were then."""
        known = cls(cohort.source, cohort=cohort, subjects=cohort.subjects)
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
        """Whether nothing at all was given."""
        return not (self.source or self.scans or self.beside or self.subjects)

    @property
    def is_bids(self) -> bool:
        return self.source is not None and not is_table(self.source)

    def with_files(self, paths: Sequence[Path], columns: Columns, column: str | None = None) -> "SubjectList":
        """A table or a BIDS folder replaces all. Files are scans unless they are named otherwise, or are `column`."""
        paths = [path.absolute() for path in paths]
        if len(paths) == 1 and (is_table(paths[0]) or is_bids(paths[0])):
            return SubjectList(paths[0]).read(columns)
        if whole := next((path for path in paths if is_table(path) or is_bids(path)), None):
            raise InputError(f"{whole.name} lists the subjects, so open it on its own.")
        scans, beside = list(self.scans), dict(self.beside)
        for path in scans_among([each for given in paths for each in _contents(given)]):
            if role := column or next((name for name, pattern in _NAMED_AS.items() if pattern.search(path.name)), None):
                beside[path] = role
            else:
                scans.append(path)
        kept = tuple(dict.fromkeys(each for each in scans if each not in beside))
        return SubjectList(scans=kept, beside=beside).read(columns)

    def without(self, index: int, columns: Columns) -> "SubjectList":
        """The list less the subject in row `index`, and less that subject's own files."""
        gone, shown = self.subjects[index], (*self.subjects[:index], *self.subjects[index + 1 :])
        if not shown:
            return SubjectList()
        rest = replace(self, cohort=self.cohort and replace(self.cohort, subjects=shown), subjects=shown)
        if not self.scans:
            return replace(rest, left_out=self.left_out | {gone.name})
        beside = {path: role for path, role in self.beside.items() if path not in gone.files.values()}
        rest = replace(rest, scans=(*self.scans[:index], *self.scans[index + 1 :]), beside=beside)
        return rest.read(columns) if self.faults or self.notices else rest

    def read(self, columns: Columns) -> "SubjectList":
        """The same sources as the disk has them now. What is wrong goes into `faults`, and is not raised."""
        if not (self.source or self.scans or self.beside):
            return self
        pairs, notices = self._paired(columns)
        listed = tuple(
            Subject(name, {next(iter(columns.required), "scan"): scan} | {c: p for c in pairs if (p := pairs[c][at])})
            for at, (name, scan) in enumerate(zip(names_of(self.scans), self.scans, strict=True))
        )
        try:
            sources = [self.source] if self.source else self.scans
            cohort = read_cohort(sources, columns, beside=pairs, bids_filter=self.bids_filter)
        except InputError as error:
            faults = error.lines if isinstance(error, BadCohort) else (str(error),)
            return replace(self, cohort=None, subjects=listed, faults=faults, notices=notices)
        kept = tuple(each for each in cohort if each.name not in self.left_out)
        found = replace(cohort, subjects=kept) if kept else None
        return replace(self, cohort=found, subjects=kept, faults=(), notices=(*notices, *cohort.notices))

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


Edit: TypeAlias = Callable[[SubjectList, Columns], SubjectList]


@dataclass(frozen=True, eq=False)
class Preview:
    """One subject before any work. `fault` says why the scan, or its labels, cannot be shown."""

    heading: str = ""
    scan: ScanLayer | None = None
    labels: LabelMap | None = None
    fault: str = ""


def read_preview(subject: Subject, columns: Columns) -> Preview:
    """Its first scan, read as a run would read it. Reads every voxel: call it off the window's thread."""
    named = (name for name in (*columns.required, *subject.files) if name in subject.files)
    column = next((name for name in named if name not in ("labels", "mask")), next(iter(subject.files), None))
    if column is None:
        return Preview()
    path, scan, labels, fault = subject.files[column], None, None, ""
    try:
        scan = scan_layer(image := read_scan(Origin(path, form="sform")))
        if column != "labels" and "labels" in subject.files and isinstance(image, Volume):
            labels = read_regions(Origin(subject.files["labels"], form="sform"), image)
    except InputError as error:
        fault = f"{subject.name}: {error}"
    return Preview(f"{subject.name}: {path.name}", scan, labels, fault)


@dataclass(frozen=True)
class Cluster:
    """Where the work runs: on this computer, unless there is an `address`."""

    address: str = ""
    tls: Tls | None = None

    @property
    def fault(self) -> str:
        """What is wrong with the address, if anything. It opens no connection."""
        try:
            if self.address:
                scheduler_address(self.address, self.tls)
        except InputError as error:
            return str(error)
        return ""

    def open(self, shared: Path | None) -> AbstractContextManager[Runner]:
        """Enter it off the window's thread. `shared` is the folder that the tasks write to."""
        return open_runner(self.address or None, tls=self.tls if self.address else None, shared=shared)


class CohortStudy(Study[Outcome]):
    """A study whose input is a cohort. The job "load" reads the subjects, and "preview" a subject's scan.

    `selected` is a row of the list. `run_folder` is where the next run keeps its work. Without a result, `present`
    calls `show_preview`; with a reopened one, it calls `adopt`.
    """

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.subject_list, self.selected, self.preview, self.cluster = SubjectList(), 0, Preview(), Cluster()
        self.run_folder: Path | None = None
        self._edits: list[Edit] = []

    @abstractmethod
    def columns(self) -> Columns:
        """The columns that the task wants now. Read the subjects again when they change."""

    @property
    def cohort(self) -> Cohort | None:
        """None while there are no subjects, or any is bad."""
        return self.subject_list.cohort

    @property
    def takes_labels(self) -> bool:
        """Whether files of labels can be added to the listed scans."""
        columns = self.columns()
        return bool(self.subject_list.scans) and "labels" in (*columns.required[1:], *columns.optional)

    @property
    def needs_folder(self) -> bool:
        """Whether the user has yet to choose a folder before a run."""
        return self.run_folder is None

    def can_run(self) -> bool:
        return self.cohort is not None

    def check_folder(self, folder: Path) -> None:
        """Raise `InputError` if a run cannot use `folder`."""
        refuse_other_kind(folder, self.name)

    def use_folder(self, folder: Path) -> None:
        self.run_folder = folder

    def use_certificates(self, authority: Path | None, certificate: Path | None, key: Path | None) -> None:
        """Take the cluster's PEM files, or none. Raises `InputError` if they cannot be used."""
        tls = Tls(authority, certificate, key) if authority and certificate else None
        if tls:
            tls.check()
        elif authority or certificate or key:
            raise InputError("TLS needs both the authority's certificate and yours.")
        self.cluster = replace(self.cluster, tls=tls)

    def edit(self, change: Edit) -> None:
        """Change the list off the window's thread, after any changes that are still under way. It ends the result."""
        before, columns, edits = self.subject_list, self.columns(), [*self._edits, change]

        def work(_: Control) -> SubjectList:
            listed = before
            for each in edits:
                listed = each(listed, columns)
            return listed

        def done(listed: SubjectList) -> None:
            self._edits.clear()
            self.jobs.cancel("preview")
            selected = max(0, min(self.selected, len(listed.subjects) - 1))
            with self.as_one_change():
                self.update(
                    subject_list=listed, selected=selected, preview=self.preview if listed.subjects else Preview()
                )
                self.cohort_changed()
            self.select(selected)

        self.jobs.cancel("load")
        self._edits[:] = edits
        self.jobs.start(
            "load", Job("read the subjects", "Reading the subjects…", work, done, on_stop=self._edits.clear)
        )

    def add_files(self, paths: Sequence[Path], column: str | None = None) -> None:
        """Add scans, or files of `column`; or take a table or a BIDS folder in the place of all."""
        self.edit(lambda listed, columns: listed.with_files(paths, columns, column))

    def remove_subject(self, index: int) -> None:
        self.edit(lambda listed, columns: listed.without(index, columns))

    def filter_scans(self, bids_filter: str) -> None:
        """Read the BIDS folder again, for the scans whose names hold that text."""
        self.edit(lambda listed, columns: replace(listed, bids_filter=bids_filter).read(columns))

    def read_again(self, **changes: object) -> None:
        """Read the subjects again, after any `changes` to attributes that alter what the columns mean."""
        if changes:
            self.clear()
            self.update(**changes)
        self.edit(SubjectList.read)

    def cohort_changed(self) -> None:
        """Hears that the user has changed the subjects."""
        self.clear()

    def adopt(self, cohort: Cohort) -> None:
        """List the subjects of a reopened result."""
        if self.cohort is None or self.cohort.subjects != cohort.subjects:
            self.jobs.cancel("preview")
            before, listed = self.subject_list, SubjectList.of(cohort, self.columns())
            if listed.source is not None and listed.source == before.source:
                listed = replace(listed, left_out=before.left_out - {each.name for each in cohort})
            self.update(subject_list=listed, selected=0, preview=Preview())

    def select(self, index: int) -> None:
        """Select a row of the list, and show that subject."""
        if 0 <= index < len(subjects := self.subject_list.subjects):
            self.selected = index
            self.subject_chosen(subjects[index])

    def select_named(self, name: str) -> None:
        """Move the selection to a subject that has come on show by another way."""
        rows = (at for at, each in enumerate(self.subject_list.subjects) if each.name == name)
        self.selected = next(rows, self.selected)

    def subject_chosen(self, subject: Subject) -> None:
        """Preview the subject, if there is no result. A subclass may show that subject's part of a result."""
        if self.result is not None:
            return
        columns = self.columns()

        def work(_: Control) -> Preview:
            preview = read_preview(subject, columns)
            warm_kernels()
            return preview

        def done(preview: Preview) -> None:
            self.preview = preview
            if self.result is None:
                self.present()
                if preview.labels and Regions.name in self.view.overlays:  # Labels of another subject show at a glance.
                    self.view.overlays[Regions.name].visible = True

        self.jobs.start("preview", Job("show the subject", f"Reading {subject.name}…", work, done))

    def show_preview(self) -> None:
        """Put the selected subject's scan and labels in the views."""
        self.display(FirstScan).heading = self.preview.heading
        self.show(self.preview.scan, labels=self.preview.labels)
