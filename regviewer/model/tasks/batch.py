"""The Batch task's state: what is done to each subject, the results, and the review of them one by one."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Literal

from engine.cohort import Columns, Subject
from engine.errors import InputError
from engine.quality.verdict import Review
from engine.registration.settings import Settings
from engine.results.folder import kind_of
from engine.workflows.batch.folder import copy_batch, load_batch, refresh_summary, store_reviews
from engine.workflows.batch.result import Batch, Row
from engine.workflows.batch.run import REDONE, Worklist
from engine.workflows.batch.settings import Plan, batch_columns
from engine.workflows.batch.table import write_batch_table
from engine.workflows.change.batch import ChangeEach
from engine.workflows.label.batch import LabelEach
from engine.workflows.label.settings import LabelSettings
from engine.workflows.register.batch import RegisterEach
from engine.workflows.registry import WORKFLOWS
from regviewer.api.batch import run_worklist, worklist_for
from regviewer.api.presets import preset
from regviewer.model.drawing import Legend, warm_kernels
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.tasks.atlases import atlas_libraries, list_libraries
from regviewer.model.tasks.batch_displays import FIXED, STATE_WORDS, PairEdges, PairFlicker, SubjectLayers, read_subject
from regviewer.model.tasks.cohort import CohortStudy
from regviewer.model.tasks.displays import FirstScan, Growth, Regions, SecondScan

# Only the command line sets these fields of a plan. They come with a reopened batch, and must not work unseen.
_INHERITED = {
    "voxel_mm": "voxels of {:g} mm",
    "fixed_mask": "the mask {0.name}",
    "label_table": "names from {0.name}",
    "form": "the headers' {}",
    "chosen_metric": "histogram matching for {}, pair by pair",
}
FILTERS: dict[str, Callable[[Row], bool]] = {
    "All subjects": lambda _: True,
    "Not yet decided": lambda row: row.has_result and row.review is None,
    "Not usable": lambda row: not row.is_usable,
}


class BatchStudy(CohortStudy[Batch]):
    """A batch runs straight into `run_folder`, and each decision is stored at once, so nothing is ever unexported.

    `register`, `label` and `change` each keep a whole plan, so that a reopened batch resumes with the very settings
    that it had; `workflow` says which counts. A `library` takes the place of the plan's own atlases. `keep` names
    further columns of the table. `worklist` is what the last `check_inputs` found to do.

    In the review, `chosen` names the selected subject. It is `on_show` only once its `layers` have been read, or have
    a `fault`. `comments` are as they were typed, by subject, and `filter` is a key of `FILTERS`.
    """

    name, noun = "batch", "batch"
    displays = (FirstScan, SecondScan, PairEdges, PairFlicker, Growth, Regions)

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.workflow = "label"
        self.register, self.change = RegisterEach(settings=preset()), ChangeEach()
        self.label = LabelEach(settings=LabelSettings(registration=preset()))
        self.libraries: Mapping[str, list[str]] = {}
        self.library, self.keep = "", tuple[str, ...]()
        self.worklist: Worklist | None = None
        self.chosen, self.on_show, self.fault, self.filter = "", "", "", next(iter(FILTERS))
        self.layers: SubjectLayers | None = None
        self.comments: dict[str, str] = {}
        # One thread, so that decisions reach the disk in the order in which they were made.
        self._writer, self._table_lock, self._decisions = ThreadPoolExecutor(1, "decisions"), threading.Lock(), 0
        self.watch(self.refresh_libraries, "task")

    def columns(self) -> Columns:
        return batch_columns(self.workflow, self.keep)

    @property
    def workflows(self) -> dict[str, str]:
        """What each workflow does, by name: those that a batch can run, and that have a plan here."""
        return {name: each.summary for name, each in WORKFLOWS.items() if each.batch_plan and hasattr(self, name)}

    @property
    def plan(self) -> Plan:
        """That of the chosen workflow."""
        plan: Plan = getattr(self, self.workflow)
        return plan

    def amend(self, **values: object) -> None:
        self.update(**{self.workflow: self.plan.model_copy(update=values)})

    def amend_settings(self, **values: object) -> None:
        self.amend(settings=self.plan.settings.model_copy(update=values))

    @property
    def inherited(self) -> dict[str, str]:
        """In words and by field, what a reopened plan holds that the window has no control for."""
        given = self.plan.model_dump(include=set(_INHERITED), exclude_defaults=True)
        return {name: _INHERITED[name].format(value) for name, value in given.items()}

    def drop_inherited(self) -> None:
        """Give those fields their defaults."""
        self.amend(**{name: type(self.plan).model_fields[name].default for name in self.inherited})

    def choose_workflow(self, name: str) -> None:
        """It ends the result. The folder goes with the workflow, whose results another's would replace."""
        self.read_again(workflow=name, run_folder=None)

    def choose_fixed(self, path: Path | None) -> None:
        """Take another fixed scan, or none. The earlier one's labels and mask go with it."""
        self.amend(fixed=path, fixed_labels=None, fixed_mask=None)

    @property
    def registration(self) -> Settings:
        """How each registration is done, to a fixed scan or of an atlas."""
        return self.register.settings if self.workflow == "register" else self.label.settings.registration

    def choose_registration(self, settings: Settings) -> None:
        """Take a preset's settings as they are: a metric that was chosen for the earlier ones no longer counts."""
        if self.workflow == "register":
            self.amend(settings=settings, chosen_metric=None)
        else:
            self.amend_settings(registration=settings)

    def choose_library(self, name: str) -> None:
        """Label with a library, or with the shipped atlas if `name` is empty, and not with a reopened batch's own."""
        self.library = name
        self.amend(atlases=())

    def refresh_libraries(self) -> None:
        """List them again: they may have changed in another task or on the command line."""
        list_libraries(
            self.jobs, lambda found: self.update(libraries=found, library=self.library * (self.library in found))
        )

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run") or self.cohort is None:
            return []
        return [Legend("Ready to run", "Click through the subjects, check what is to be done, and click Run.")]

    def check_inputs(self, ask: Callable[[Worklist], object]) -> None:
        """Find out what is to be done, and `run` it. If finished work would be done again, only tell `ask`."""
        cohort, plan, library, folder = self.cohort, self.plan, self.library, self.run_folder
        assert cohort and folder

        def work(control: Control) -> Worklist:
            atlases = tuple(atlas_libraries().atlases(library)) if library and isinstance(plan, LabelEach) else ()
            whole = plan.model_copy(update={"atlases": atlases}) if atlases else plan
            return worklist_for(cohort, whole, folder, control.steps)

        def done(worklist: Worklist) -> None:
            self.worklist = worklist
            if worklist.needs.keys().isdisjoint(REDONE):
                self.run()
            else:
                ask(worklist)

        self.jobs.start("run", Job("start the batch", "Checking the inputs…", work, done))

    def run(self) -> None:
        """Carry out the `worklist`. A run that is stopped shows the subjects that are done."""
        assert self.worklist
        folder = self.worklist.folder

        def read(_: Control) -> Batch | None:
            return load_batch(folder) if kind_of(folder) == self.name else None

        def stopped() -> None:
            self.jobs.start("partial", Job("show the finished subjects", "Reading the results…", read, self.set_result))

        self.clear()  # Its files may go at any moment.
        self.jobs.start("run", Job("finish the batch", "Starting…", self.work(), self.set_result, on_stop=stopped))
        self.view.tab = "quality"

    def work(self) -> Callable[[Control], Batch]:
        worklist, cluster = self.worklist, self.cluster
        assert worklist

        def work(control: Control) -> Batch:
            self._wait_for_decisions()
            with cluster.open(worklist.folder) as runner:
                return run_worklist(worklist, runner, control.steps)

        return work

    def clear(self) -> None:
        super().clear()
        self.jobs.cancel("partial")

    def present(self) -> None:
        result = self.result
        self.jobs.cancel("subject")
        self.update(chosen="", on_show="", layers=None, fault="", comments={})
        self._draw()
        if result is None:
            return
        plan, usual = result.plan, batch_columns(result.plan.task)
        keep = tuple(name for name in result.cohort.value_columns if usual.named(name) is None)
        self.update(workflow=plan.task, library="", keep=keep, **{plan.task: plan})
        self.result_folder = self.run_folder = result.folder
        self.adopt(result.cohort)
        self.display(Regions).visible, self.display(Growth).visible = plan.task == "label", plan.task == "change"
        self.view.choose(PairEdges.name if plan.task == "register" else FirstScan.name)
        self.step(0)
        if result.assessment.verdict == "failed":
            self.view.tab = "quality"

    def exported_to(self, folder: Path) -> None:
        """An export is a copy, and decisions go on into the original."""

    def save(self, folder: Path, result: Batch) -> None:
        self._wait_for_decisions()
        copy_batch(result, folder)

    def load(self, folder: Path) -> Batch:
        self._wait_for_decisions()
        return load_batch(folder)

    def save_table(self, path: Path) -> None:
        """Write every subject's figures as .xlsx or .csv, in the background."""
        if batch := self.result:
            job = Job(
                "save the table", f"Writing {path.name}…", lambda _: write_batch_table(path, batch), lambda _: None
            )
            self.jobs.start("table", replace(job, writes=True))

    @property
    def row(self) -> Row | None:
        """That of the selected subject."""
        return self.result.row(self.chosen) if self.result and self.chosen else None

    @property
    def listed(self) -> list[Row]:
        """The rows that pass the filter, worst first. The selected one stays, whatever was decided."""
        batch, passes = self.result, FILTERS[self.filter]
        return [row for row in batch.worst_first if passes(row) or row.name == self.chosen] if batch else []

    def neighbour(self, step: int) -> str | None:
        """The name that many rows below the selected one among the `listed`, or the first if none is selected."""
        names = [row.name for row in self.listed]
        index = names.index(self.chosen) + step if self.chosen in names else 0
        return names[index] if 0 <= index < len(names) else None

    def step(self, step: int) -> None:
        """Go to that `neighbour` in the review."""
        self.view.tab = "review"
        if name := self.neighbour(step):
            self.show_subject(name)

    def subject_chosen(self, subject: Subject) -> None:
        if self.result is None:
            super().subject_chosen(subject)
        else:
            self.show_subject(subject.name)

    def show_subject(self, name: str) -> None:
        """Select a subject, and read its result in the background."""
        batch = self.result
        if batch is None or name == self.chosen:
            return
        row = batch.row(name)

        def read(_control: Control) -> tuple[SubjectLayers | None, str]:
            try:
                layers = read_subject(batch.plan, row)
            except InputError as error:
                return None, str(error) if row.has_result else ""
            warm_kernels()
            _ = layers.framing_mask  # Cached now, off the window's thread.
            return layers, layers.note

        def done(found: tuple[SubjectLayers | None, str]) -> None:
            (layers, fault), before = found, self.layers
            # On the same fixed scan, the views keep their slice, zoom and window from one subject to the next.
            if (
                layers
                and before
                and layers.called[0] == FIXED
                and layers.first.image.source == before.first.image.source
            ):
                layers = replace(layers, first=before.first)
            with self.as_one_change():
                self.update(on_show=name, layers=layers, fault=fault)
                self._draw()

        self.chosen = name
        self.select_named(name)
        self.jobs.start("subject", Job("show the subject", f"Reading {name}…", read, done))

    def _draw(self) -> None:
        layers, first, second = self.layers, self.display(FirstScan), self.display(SecondScan)
        self.display(Growth).update(image=layers.growth if layers else None, visit=layers.called[1] if layers else "")
        first.called, second.called = layers.called if layers else ("Scan", "Other")
        if self.result is None:
            self.show_preview()
        elif layers is None:
            self.show(None)
        else:
            who = f"{self.on_show} ({STATE_WORDS[self.result.row(self.on_show).state]})"
            first.heading, second.heading = (f"{who}: {called.lower()}" for called in layers.called)
            self.display(PairEdges).update(called=(first.called.lower(), second.called.lower()), heading=who)
            self.display(PairFlicker).headings = first.heading, second.heading
            is_new = layers.first is not self.scene.fixed
            self.show(layers.first, layers.second, layers.labels)
            if is_new:
                self.view.fit(replace(layers.first, anatomy=layers.framing_mask))

    @property
    def can_decide(self) -> bool:
        """Only on what the views show, or a quick key would accept a subject unseen."""
        return bool((row := self.row) and row.has_result and self.on_show == row.name)

    @property
    def can_accept(self) -> bool:
        """Neither a result that failed, nor one that could not be shown."""
        return self.can_decide and self.layers is not None and bool(self.row and self.row.state != "failed")

    def decide(self, decision: Literal["accepted", "rejected"] | None) -> None:
        """Decide on the subject on show, and go on to the next. None takes the decision back, and stays."""
        if self.can_decide and (row := self.row):
            self._store(row.name, decision and Review(decision, self.comment_of(row)))
            if decision:
                self.step(1)

    def comment_of(self, row: Row) -> str:
        """What was typed for that subject, or else what is stored."""
        return self.comments.get(row.name, row.review.comment if row.review else "")

    def store_comment(self, name: str) -> None:
        """Store what was typed for that subject. Without a decision, it waits for one."""
        row = self.result.row(name) if self.result and name in self.comments else None
        if row and row.review and row.review.comment != self.comment_of(row):
            self._store(name, replace(row.review, comment=self.comment_of(row)))

    def _wait_for_decisions(self) -> None:
        self._writer.submit(lambda: None).result()

    def _store(self, name: str, review: Review | None) -> None:
        batch = self.result
        assert batch
        number, written = self._decisions + 1, self._writer.submit(store_reviews, batch, {name: review})

        def work(_: Control) -> None:
            written.result()
            with self._table_lock:
                if number == self._decisions:  # Otherwise a later one will, for both.
                    refresh_summary(batch.folder)

        def take_back_if_refused() -> None:
            now, before = self.result, batch.row(name)
            if written.done() and written.exception() and now and any(row.entry is before.entry for row in now.rows):
                self.result = now.decided({name: before.review})

        self._decisions, self.result = number, batch.decided({name: review})
        job = Job("store the decision", "", work, lambda _: None, on_stop=take_back_if_refused, writes=True)
        self.jobs.start(f"decision{number}", job)
