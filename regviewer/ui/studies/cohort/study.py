"""A study whose input is a cohort."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

from engine.cohort import Cohort, Columns, Subject
from engine.cohort.running import Runner, Tls, open_runner
from regviewer.model.jobs import Control, Job
from regviewer.model.observable import Observable
from regviewer.model.roster import Roster
from regviewer.model.section import warm_kernels
from regviewer.model.study_displays import FirstScan, Regions
from regviewer.model.subject_preview import Preview, read_preview
from regviewer.ui.services import Services
from regviewer.ui.studies.cohort.commands import cohort_commands
from regviewer.ui.studies.parts import Command
from regviewer.ui.studies.study import Outcome, Study


@dataclass(frozen=True)
class Cluster:
    """Where the work runs: on this computer, unless there is an `address`."""

    address: str = ""
    tls: Tls | None = None

    def open(self, shared: Path | None) -> AbstractContextManager[Runner]:
        """Enter it off the window's thread. `shared` is the folder that the tasks write to."""
        return open_runner(self.address or None, tls=self.tls if self.address else None, shared=shared)


@dataclass(eq=False)
class Subjects(Observable):
    """`marked` is a row of the list."""

    roster: Roster = field(default_factory=Roster)
    marked: int = 0
    preview: Preview = field(default_factory=Preview)
    cluster: Cluster = field(default_factory=Cluster)


class CohortStudy(Study[Outcome]):
    """The subjects are read by the job "load", and a subject's scan by "preview"."""

    def __init__(self, home: Services) -> None:
        super().__init__(home)
        self.subjects = Subjects()
        self._edits: list[Callable[[Roster, Columns], Roster]] = []
        self.follow(self.subjects)

    @abstractmethod
    def columns(self) -> Columns:
        """What the task wants now. Call `read_again` when that changes."""

    @property
    def cohort(self) -> Cohort | None:
        """None while there are no subjects, or any is bad."""
        return self.subjects.roster.cohort

    @property
    def cluster(self) -> Cluster:
        return self.subjects.cluster

    def can_run(self) -> bool:
        return self.cohort is not None

    def own_commands(self) -> Sequence[Command]:
        """A subclass adds its own to these."""
        return cohort_commands(self)

    def cohort_changed(self) -> None:
        """The user has changed the subjects, and agreed to let go of the result."""
        self.clear()

    def subject_chosen(self, subject: Subject) -> None:
        """A click in the list. Override it to show that subject's part of a result."""
        if self.result is None:
            self._read_preview(subject)

    def show_preview(self) -> None:
        preview = self.subjects.preview
        self.display(FirstScan).heading = preview.heading
        self.show(preview.scan, labels=preview.labels)

    def adopt(self, cohort: Cohort) -> None:
        """List the subjects of a reopened result."""
        if self.cohort is None or self.cohort.subjects != cohort.subjects:
            self.jobs.cancel("preview")
            before, roster = self.subjects.roster, Roster.of(cohort, self.columns())
            if roster.whole is not None and roster.whole == before.whole:
                roster = replace(roster, left_out=before.left_out - {each.name for each in cohort})
            self.subjects.update(roster=roster, marked=0, preview=Preview())

    def open_dropped(self, paths: Sequence[Path]) -> None:
        self.edit(lambda roster, columns: roster.adding(paths, columns))

    def read_again(self) -> None:
        self.edit(Roster.read)

    def edit(self, change: Callable[[Roster, Columns], Roster]) -> None:
        """`change` runs off the window's thread, after any that are still under way."""
        self.settle(lambda: self._start([*self._edits, change]))

    def mark(self, index: int) -> None:
        if 0 <= index < len(shown := self.subjects.roster.shown):
            self.subjects.marked = index
            self.subject_chosen(shown[index])

    def _start(self, edits: list[Callable[[Roster, Columns], Roster]]) -> None:
        before, columns = self.subjects.roster, self.columns()

        def work(_: Control) -> Roster:
            roster = before
            for change in edits:
                roster = change(roster, columns)
            return roster

        def done(roster: Roster) -> None:
            self._edits = []
            self.jobs.cancel("preview")
            marked = max(0, min(self.subjects.marked, len(roster.shown) - 1))
            preview = self.subjects.preview if roster.shown else Preview()
            self.subjects.update(roster=roster, marked=marked, preview=preview)
            self.cohort_changed()
            self.mark(marked)

        job = Job("read the subjects", "Reading the subjects…", work, done, on_stop=lambda: self._edits.clear())
        self.jobs.start("load", job)
        self._edits = list(edits)

    def _read_preview(self, subject: Subject) -> None:
        columns = self.columns()

        def work(_: Control) -> Preview:
            preview = read_preview(subject, columns)
            warm_kernels()
            return preview

        def done(preview: Preview) -> None:
            self.subjects.preview = preview
            if self.result is None:
                self.present(None)
                if preview.labels and Regions.name in self.view.overlays:  # Labels of another subject show at a glance.
                    self.view.overlays[Regions.name].visible = True

        self.jobs.start("preview", Job("show the subject", f"Reading {subject.name}…", work, done))
