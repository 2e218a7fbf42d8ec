"""The Batch task's state and work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import Columns, Subject
from engine.progress import Steps
from engine.quality.verdict import Assessment
from engine.results.folder import kind_of
from engine.workflows.batch.folder import copy_batch, load_batch
from engine.workflows.batch.inputs import batch_columns
from engine.workflows.batch.plan import LabelEach, TaskName
from engine.workflows.batch.result import Batch
from engine.workflows.batch.run import REDONE, Agenda
from regviewer.model.batch import Outlined
from regviewer.model.change.displays import Growth, VisitFlicker
from regviewer.model.jobs import Control, Job
from regviewer.model.picture import Legend
from regviewer.model.study_displays import FirstScan, Regions, SecondScan
from regviewer.report import ReportOptions
from regviewer.ui.services import Services
from regviewer.ui.studies.batch.choices import Choices
from regviewer.ui.studies.batch.commands import batch_commands
from regviewer.ui.studies.batch.figures_tab import FiguresTab
from regviewer.ui.studies.batch.panels import BatchPanel, TaskPanel
from regviewer.ui.studies.batch.review_tab import ReviewTab, SubjectTab
from regviewer.ui.studies.batch.reviewing import Reviewing
from regviewer.ui.studies.batch.subject_list import STATE_WORDS
from regviewer.ui.studies.cohort import CohortPanel, CohortStudy
from regviewer.ui.studies.label.choices import atlases_by_library, libraries
from regviewer.ui.studies.panels import ExportPanel, ShowPanel
from regviewer.ui.studies.parts import Command, Panel
from regviewer.ui.studies.quality import QualityTab


class PairFlicker(VisitFlicker):
    tip = "The two scans in turn"

    def legend(self, scene: object) -> Legend:
        return Legend("Flicker: each scan in turn", "Whatever jumps is misaligned, or has changed between visits.")


class BatchStudy(CohortStudy[Batch]):
    """A batch runs straight into its folder, and each decision is stored at once, so nothing is ever unexported."""

    name, verb, noun = "batch", "Run", "batch"
    invitation = "Drop scans, a table or a BIDS folder here"
    steps = (
        ("For each subject", "Register it, label it, or measure its change."),
        ("Subjects", "Scans, a CSV or Excel table, or a BIDS folder."),
        ("Run", "Stop whenever you like: it goes on where it left off."),
        ("Review", "Worst first. Accept or reject each with one key."),
    )
    exported = "The figures are in results.csv."
    tab_kinds, tabs_width = (QualityTab, ReviewTab, SubjectTab, FiguresTab), 420
    displays = (FirstScan, SecondScan, Outlined, PairFlicker, Growth, Regions)

    def __init__(self, home: Services) -> None:
        super().__init__(home)
        self.choices, self.reviewing = Choices(), Reviewing(self)
        for state in (self.choices, self.reviewing.state):
            self.follow(state)
        self._agenda: Agenda | None = None
        self.reviewing.state.watch(self._draw, "shown", "on_show")
        self.held.watch(self._keep_folder, "folder")
        self.workspace.watch(self._list_libraries, "task")

    def columns(self) -> Columns:
        return batch_columns(self.choices.task, self.choices.keep)

    def panels(self) -> Sequence[Panel]:
        return TaskPanel(self), CohortPanel(self), BatchPanel(self), ShowPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        return *super().own_commands(), *batch_commands(self)

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run") or self.cohort is None:
            return []
        return [Legend("Ready to run", "Click through the subjects, check what is to be done, and click Run.")]

    def choose_task(self, task: TaskName) -> None:
        """The folder goes with the task, whose results another's would replace."""
        if task != self.choices.task:
            self.choices.notify("task")  # The list shows the new one only once that counts.
            self._change_columns(task=task, folder=None)

    def keep_columns(self, text: str) -> None:
        if (keep := tuple(filter(None, map(str.strip, text.split(","))))) != self.choices.keep:
            self.choices.notify("keep")
            self._change_columns(keep=keep)

    def _change_columns(self, **values: object) -> None:
        def change() -> None:
            self.clear()
            self.choices.update(**values)
            self.read_again()

        self.settle(change)

    def choose_folder(self, then: Callable[[], object] = lambda: None) -> None:
        def chosen(folder: Path) -> None:
            self.choices.folder = folder
            then()

        self.dialogs.choose_folder("Keep the results in a folder", chosen)

    def _list_libraries(self) -> None:
        def done(held: dict[str, list[str]]) -> None:
            self.choices.update(libraries=held, library=self.choices.library * (self.choices.library in held))

        self.jobs.start("libraries", Job("list the atlases", "", lambda _: atlases_by_library(), done))

    def run(self) -> None:
        """First it finds out what is to be done, and asks before finished work is done again."""
        cohort, plan, library, folder = self.cohort, self.choices.plan, self.choices.library, self.choices.folder
        assert cohort

        def survey(control: Control) -> Agenda:
            from regviewer.api.batch import agenda_for

            assert folder
            atlases = tuple(libraries().atlases(library)) if library and isinstance(plan, LabelEach) else ()
            whole = plan.model_copy(update={"atlases": atlases}) if atlases else plan
            return agenda_for(cohort, whole, folder, Steps(control.report, control.cancel))

        def surveyed(agenda: Agenda) -> None:
            if agenda.needs.keys().isdisjoint(REDONE):
                self._carry_out(agenda)
                return
            question = "\n".join(agenda.in_words()) + "\n\nThose results are replaced, and your decisions on them go."
            answers: dict[str, Callable[[], object]] = {
                "Another folder…": lambda: self.choose_folder(self.run),
                "Do them again": lambda: self._carry_out(agenda),
                "Cancel": lambda: None,
            }
            self.dialogs.ask("Do finished subjects again", question, answers, risky="Do them again")

        if folder is None:
            self.choose_folder(self.run)
        else:
            self.jobs.start("run", Job("start the batch", "Checking the inputs…", survey, surveyed))

    def _carry_out(self, agenda: Agenda) -> None:
        def show_what_is_done() -> None:
            def read(_: Control) -> Batch | None:
                return load_batch(agenda.folder) if kind_of(agenda.folder) == self.name else None

            self.jobs.start("partial", Job("show the finished subjects", "Reading the results…", read, self._hold))

        self._agenda = agenda
        self.clear()  # Its files may go at any moment.
        self.jobs.start("run", Job("finish the batch", "Starting…", self.work(), self._hold, on_stop=show_what_is_done))
        self.view.tab = QualityTab.name

    def work(self) -> Callable[[Control], Batch]:
        agenda, cluster = self._agenda, self.cluster
        assert agenda

        def work(control: Control) -> Batch:
            from regviewer.api.batch import run_agenda

            self.reviewing.wait_for_decisions()
            with cluster.open(agenda.folder) as runner:
                return run_agenda(agenda, runner, Steps(control.report, control.cancel))

        return work

    def clear(self) -> None:
        super().clear()
        self.jobs.cancel("partial")

    def _hold(self, result: Batch | None, folder: Path | None = None) -> None:
        super()._hold(result, result.folder if result else None)
        if result:
            self.reviewing.step(0)
            if result.assessment.verdict == "failed":
                self.view.tab = QualityTab.name

    def _keep_folder(self) -> None:
        """An export is a copy, and decisions go on into the original."""
        self.held.folder = self.result.folder if self.result else None

    def present(self, result: Batch | None) -> None:
        self.reviewing.forget()
        if result is None:
            self._draw()
            return
        plan, usual = result.plan, batch_columns(result.plan.task)
        keep = tuple(name for name in result.cohort.value_columns if usual.named(name) is None)
        self.choices.update(task=plan.task, library="", keep=keep, folder=result.folder, **{str(plan.task): plan})
        self.adopt(result.cohort)
        self.show(None)
        self.display(Regions).visible, self.display(Growth).visible = plan.task == "label", plan.task == "change"
        self.view.choose(Outlined.name if plan.task == "register" else FirstScan.name)

    def subject_chosen(self, subject: Subject) -> None:
        if self.result is None:
            super().subject_chosen(subject)
        else:
            self.reviewing.choose(subject.name)

    def _draw(self) -> None:
        looking, first, second = self.reviewing.state, self.display(FirstScan), self.display(SecondScan)
        shown = looking.shown
        self.display(Growth).update(image=shown.growth if shown else None, visit=shown.called[1] if shown else "")
        first.called, second.called = shown.called if shown else ("Scan", "Other")
        if self.result is None or not looking.on_show:
            self.show_preview()
        elif shown is None:
            self.show(None)
        else:
            row = self.result.row(looking.on_show)
            who = f"{row.name} ({STATE_WORDS[row.state]})"
            first.heading, second.heading = (f"{who}: {called.lower()}" for called in shown.called)
            self.display(Outlined).update(called=(first.called.lower(), second.called.lower()), heading=who)
            self.display(PairFlicker).headings = first.heading, second.heading
            is_new = shown.first is not self.scene.fixed
            self.show(shown.first, shown.second, shown.labels)
            if is_new:
                self.view.fit(replace(shown.first, anatomy=shown.subject_matter))

    def assessment(self, result: Batch) -> Assessment:
        return result.assessment

    def save(self, folder: Path, result: Batch) -> None:
        self.reviewing.wait_for_decisions()
        copy_batch(result, folder)

    def load(self, folder: Path) -> Batch:
        self.reviewing.wait_for_decisions()
        return load_batch(folder)

    def write_report(self, paths: Sequence[Path], result: Batch, options: ReportOptions) -> None:
        from regviewer.report.batch import write_batch_report

        write_batch_report(paths, result, anonymous=options.anonymous, convention=options.convention)
