"""Stepping through a batch's subjects, and deciding on them."""

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from engine.errors import InputError
from engine.quality.verdict import Review
from engine.workflows.batch.folder import gather_again, store_reviews
from engine.workflows.batch.result import Batch, Row
from regviewer.model.batch import FIXED, Shown, shown_of
from regviewer.model.jobs import Control, Job
from regviewer.model.observable import Observable
from regviewer.model.section import warm_kernels

if TYPE_CHECKING:
    from regviewer.ui.studies.batch.study import BatchStudy

FILTERS: dict[str, Callable[[Row], bool]] = {
    "All subjects": lambda _: True,
    "Not yet decided": lambda row: row.has_result and row.review is None,
    "Not usable": lambda row: not row.is_usable,
}


@dataclass(eq=False)
class Looking(Observable):
    """`chosen` is the subject that is marked. It is `on_show` only once it has been read, or has a `fault`."""

    chosen: str = ""
    on_show: str = ""
    shown: Shown | None = None
    fault: str = ""
    filter: str = next(iter(FILTERS))
    drafts: dict[str, str] = field(default_factory=dict)


class Reviewing:
    def __init__(self, study: "BatchStudy") -> None:
        self._study, self.state = study, Looking()
        # One thread, so that decisions reach the disk in the order in which they were made.
        self._writer, self._gathering = ThreadPoolExecutor(1, "decisions"), threading.Lock()
        self._numbers, self._latest = itertools.count(1), 0

    @property
    def row(self) -> Row | None:
        batch = self._study.result
        return batch.row(self.state.chosen) if batch and self.state.chosen else None

    @property
    def listed(self) -> list[Row]:
        """Worst first. The marked one stays, whatever was decided."""
        batch, passes = self._study.result, FILTERS[self.state.filter]
        return [row for row in batch.worst_first if passes(row) or row.name == self.state.chosen] if batch else []

    @property
    def can_decide(self) -> bool:
        """Only on what the views show, or a quick key would accept a subject unseen."""
        return bool((row := self.row) and row.has_result and self.state.on_show == row.name)

    @property
    def can_accept(self) -> bool:
        return self.can_decide and self.state.shown is not None and bool(self.row and self.row.state != "failed")

    def forget(self) -> None:
        self._study.jobs.cancel("subject")
        self.state.update(chosen="", on_show="", shown=None, fault="", drafts={})

    def choose(self, name: str) -> None:
        batch = self._study.result
        if batch is None or name == self.state.chosen:
            return

        def read(_control: Control) -> tuple[Shown | None, str]:
            try:
                shown = shown_of(batch.plan, row)
            except InputError as error:
                return None, str(error) if row.has_result else ""
            warm_kernels()
            _ = shown.subject_matter  # Cached now, off the window's thread.
            return shown, shown.note

        def done(found: tuple[Shown | None, str]) -> None:
            self.state.update(on_show=name, shown=self._on_the_same_fixed_scan(found[0]), fault=found[1])

        row, self.state.chosen = batch.row(name), name
        self._study.subjects.marked = next(at for at, each in enumerate(batch.rows) if each is row)
        self._study.jobs.start("subject", Job("show the subject", f"Reading {name}…", read, done))

    def _on_the_same_fixed_scan(self, shown: Shown | None) -> Shown | None:
        """The views then keep their slice, zoom and window from one subject to the next."""
        before = self.state.shown
        if shown and before and shown.called[0] == FIXED and shown.first.image.source == before.first.image.source:
            return replace(shown, first=before.first)
        return shown

    def neighbour(self, step: int) -> str | None:
        names = [row.name for row in self.listed]
        index = names.index(self.state.chosen) + step if self.state.chosen in names else 0
        return names[index] if 0 <= index < len(names) else None

    def step(self, step: int) -> None:
        self._study.view.tab = "review"
        if name := self.neighbour(step):
            self.choose(name)

    def comment_of(self, row: Row) -> str:
        return self.state.drafts.get(row.name, row.review.comment if row.review else "")

    def store_comment(self, name: str) -> None:
        """Without a decision, it waits for one."""
        row = self._study.result.row(name) if self._study.result and name in self.state.drafts else None
        if row and row.review and row.review.comment != self.comment_of(row):
            self._store(name, replace(row.review, comment=self.comment_of(row)))

    def decide(self, decision: Literal["accepted", "rejected"] | None) -> None:
        """And on to the next. None takes the decision back, and stays."""
        if self.can_decide and (row := self.row):
            self._store(row.name, decision and Review(decision, self.comment_of(row)))
            if decision:
                self.step(1)

    def wait_for_decisions(self) -> None:
        """Off the window's thread."""
        self._writer.submit(lambda: None).result()

    def _store(self, name: str, review: Review | None) -> None:
        study, batch = self._study, self._study.result
        assert batch
        number = self._latest = next(self._numbers)
        written = self._writer.submit(store_reviews, batch, {name: review})

        def work(_: Control) -> None:
            written.result()
            with self._gathering:
                if number == self._latest:  # Otherwise a later one will, for both.
                    gather_again(batch.folder)

        def refused() -> None:
            if written.done() and written.exception():
                self._take_back(batch, name)

        study.held.result = batch.decided({name: review})
        job = Job("store the decision", "", work, lambda _: None, on_stop=refused, writes=True)
        study.jobs.start(f"decision{number}", job)

    def _take_back(self, before: Batch, name: str) -> None:
        now = self._study.result
        if now is not None and any(row.entry is before.row(name).entry for row in now.rows):
            self._study.held.result = now.decided({name: before.row(name).review})
