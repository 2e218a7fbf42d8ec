"""The Evaluate task's state and work."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import Columns, Subject
from engine.errors import InputError
from engine.quality.verdict import Assessment
from engine.results.folder import kind_of, refuse_other_kind
from engine.workflows.evaluate.columns import OF_SCANS
from engine.workflows.evaluate.folder import copy_evaluation, load_evaluation
from engine.workflows.evaluate.planning import given_methods, plan
from engine.workflows.evaluate.settings import EvaluationSettings, named_apart, regions_from, regions_text
from regviewer.api.evaluate import Method, evaluate, evaluation_settings
from regviewer.model.evaluation.displays import Errors, Found, LandmarkErrors, Reference
from regviewer.model.evaluation.figures import Evaluated
from regviewer.model.evaluation.viewed import Viewed, view_case
from regviewer.model.jobs import Control, Job
from regviewer.model.picture import Legend
from regviewer.model.roster import Roster
from regviewer.model.study_displays import FirstScan
from regviewer.report import ReportOptions
from regviewer.ui.services import Services
from regviewer.ui.studies.cohort import CohortPanel, CohortStudy
from regviewer.ui.studies.evaluate.choices import Choices, Looking, as_evaluated
from regviewer.ui.studies.evaluate.commands import evaluate_commands
from regviewer.ui.studies.evaluate.panels import MethodsPanel
from regviewer.ui.studies.evaluate.regions import RegionsTab
from regviewer.ui.studies.evaluate.scores import ScoresTab
from regviewer.ui.studies.evaluate.subjects import SubjectsTab
from regviewer.ui.studies.evaluate.volumes import VolumesTab
from regviewer.ui.studies.panels import ExportPanel, ShowPanel
from regviewer.ui.studies.parts import Command, Panel
from regviewer.ui.studies.quality import QualityTab


class EvaluateStudy(CohortStudy[Evaluated]):
    """The job "case" reads the subject that is to be shown."""

    name, verb, noun = "evaluate", "Evaluate", "evaluation"
    invitation = "Drop reference labels here, with their scans"
    steps = (
        ("Subjects", "Labels or landmarks that you trust: files, a table or BIDS."),
        ("Evaluate", "Add what to score: settings to register with, or results that you have."),
        ("Inspect", "Box plots, paired tests, and the errors on each scan."),
        ("Export", "Every figure as a table, and a report."),
    )
    exported = "The tables are in the folder. Export makes a copy."
    tab_kinds = (QualityTab, ScoresTab, SubjectsTab, RegionsTab, VolumesTab)
    tabs_width = 420
    displays = (FirstScan, Errors, Found, Reference, LandmarkErrors)

    def __init__(self, home: Services) -> None:
        super().__init__(home)
        self.choices, self.looking = Choices(), Looking()
        self.follow(self.choices)
        self.follow(self.looking)

    def columns(self) -> Columns:
        return OF_SCANS

    def edit(self, change: Callable[[Roster, Columns], Roster]) -> None:
        super().edit(lambda roster, columns: as_evaluated(change(roster, columns)))

    def panels(self) -> Sequence[Panel]:
        return CohortPanel(self), MethodsPanel(self), ShowPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        return *super().own_commands(), *evaluate_commands(self)

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run"):
            fault = self.looking.viewed.fault if self.looking.viewed else ""
            return [Legend("Nothing to show", fault)] if fault else []
        if not self.method_names:
            return [Legend("Now the methods", "Add settings to register with, or results that you have.")]
        return [Legend("Ready to evaluate", "Check that the labels fit their scans, and click Evaluate.")]

    @property
    def method_names(self) -> list[str]:
        """The table's, and then those that were added."""
        return [*(given_methods(self.cohort) if self.cohort else ()), *(each.name for each in self.choices.candidates)]

    def add_method(self, name: str, what: Callable[[], Method]) -> None:
        try:
            added = evaluation_settings([(named_apart(name, self.method_names), what())]).candidates
        except InputError as error:
            self.dialogs.error("Could not add the method", str(error))
        else:
            self.choices.candidates += added

    def cohort_changed(self) -> None:
        if all(each.name != self.choices.atlas for each in self.subjects.roster.shown):
            self.choices.atlas = ""
        super().cohort_changed()

    def can_run(self) -> bool:
        return super().can_run() and bool(self.method_names)

    def choose_folder(self, then: Callable[[], object] = lambda: None) -> None:
        def take(folder: Path) -> None:
            self.choices.folder = folder
            then()

        def chosen(folder: Path) -> None:
            try:
                refuse_other_kind(folder, self.name)
            except InputError as error:
                self.dialogs.error("Could not use the folder", str(error))
                return
            if kind_of(folder) and folder != self.held.folder:
                question = (
                    f"{folder} already holds an evaluation.\n\nReplace its tables? Scores that still apply are kept."
                )
                self.dialogs.confirm(question, "Replace", lambda: take(folder))
            else:
                take(folder)

        self.dialogs.choose_folder("Keep the evaluation in a folder", chosen)

    def clear(self) -> None:
        """Other subjects must not replace a finished evaluation unasked."""
        if self.result is not None:
            self.choices.folder = None
        super().clear()

    def run(self) -> None:
        if self.choices.folder is None:
            self.choose_folder(self.run)
        else:
            super().run()

    def _settings(self) -> EvaluationSettings:
        choices = self.choices
        atlas = choices.atlas if choices.atlas and choices.registers else None
        regions = evaluation_settings(regions=regions_from(choices.regions)).regions
        return choices.base.model_copy(update={"candidates": choices.candidates, "atlas": atlas, "regions": regions})

    def work(self) -> Callable[[Control], Evaluated]:
        cohort, cluster, folder, settings = self.cohort, self.cluster, self.choices.folder, self._settings()
        assert cohort is not None and folder is not None

        def score(control: Control) -> Evaluated:
            plan(cohort, settings)  # Before a scheduler is waited for.
            with cluster.open(folder) as runner:
                found = evaluate(
                    cohort, folder, settings, runner=runner, on_progress=control.report, cancel=control.cancel
                )
            return Evaluated.of(found)

        return score

    def _hold(self, result: Evaluated | None, folder: Path | None = None) -> None:
        """A run writes its folder as it goes, so its result is never unexported."""
        super()._hold(result, result.evaluation.folder if result else None)

    def present(self, result: Evaluated | None) -> None:
        self.jobs.cancel("case")
        if result is None:
            self._draw(None)
            self.display(Errors).visible = self.display(Found).visible = False
            self.display(Reference).visible = True
            return
        evaluation, settings = result.evaluation, result.evaluation.settings
        self.adopt(evaluation.cohort)
        self.choices.update(candidates=settings.candidates, atlas=settings.atlas or "", folder=evaluation.folder)
        self.choices.update(regions=regions_text(settings.regions), base=settings)
        self.looking.update(measure=evaluation.measures[0].name, viewed=None)
        self.display(Reference).visible = self.display(Found).visible = False
        self.display(Errors).visible = True
        self._draw(result.worst)
        self.view.tab = ScoresTab.name if evaluation.assessment.verdict == "good" else QualityTab.name

    def subject_chosen(self, subject: Subject) -> None:
        if (viewed := self.looking.viewed) is None:
            images = {name: subject.files[name] for name in ("scan", "labels") if name in subject.files}
            super().subject_chosen(replace(subject, files=images))
        else:
            self.show_case(subject.name, viewed.case.method)

    def show_case(self, subject: str, method: str) -> None:
        if self.result is None:
            return
        evaluation = self.result.evaluation
        if case := next((each for each in evaluation.cases if (each.subject, each.method) == (subject, method)), None):
            job = Job("show the subject", f"Reading {subject}…", lambda _: view_case(evaluation, case), self._draw)
            self.jobs.start("case", job)
        else:
            self.dialogs.status(f"{subject} is an atlas, and was not scored")

    def show_region(self, label: int | None) -> None:
        """Its errors alone, at the place where they are worst."""
        viewed, errors = self.looking.viewed, self.display(Errors)
        region = next((each for each in viewed.scores.regions if each.label == label), None) if viewed else None
        self.looking.region = errors.only = region.label if region else None
        if region and viewed and not viewed.fault:
            if not errors.visible:
                self.view.switch(errors)
            self.view.show_crosshair = True
            self.go_to(region.point)

    def _draw(self, viewed: Viewed | None) -> None:
        """Another method on the same subject keeps the views as they are, so that the two can be compared."""
        before = self.looking.viewed
        stays = False
        if viewed and before and viewed.is_of_scan(before):
            viewed, stays = replace(viewed, scan=before.scan), True
        region = self.looking.region if stays else None
        self.display(Errors).update(found=viewed.found if viewed else None, only=region)
        self.display(Found).labels = viewed.found if viewed else None
        self.display(LandmarkErrors).pairs = viewed.scores.landmarks if viewed and not viewed.fault else ()
        if viewed is None:
            self.show_preview()
        else:
            self.display(FirstScan).heading = viewed.heading
            self.show(viewed.scan, labels=viewed.reference)
            if not stays:
                self.view.fit(viewed.framed)
            names = [each.name for each in self.subjects.roster.shown]
            self.subjects.marked = names.index(viewed.case.subject)
        self.looking.update(viewed=viewed, region=region)

    def assessment(self, result: Evaluated) -> Assessment:
        return result.evaluation.assessment

    def save(self, folder: Path, result: Evaluated) -> None:
        copy_evaluation(folder, result.evaluation)

    def load(self, folder: Path) -> Evaluated:
        return Evaluated.of(load_evaluation(folder))

    def write_report(self, paths: Sequence[Path], result: Evaluated, options: ReportOptions) -> None:
        from regviewer.report.evaluation import write_evaluation_report

        write_evaluation_report(paths, result.evaluation, anonymous=options.anonymous, convention=options.convention)
