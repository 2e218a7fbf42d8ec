"""The Evaluate task's state: the references, the methods to score, and the case on show."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import BadCohort, Columns, Subject
from engine.cohort.reading import paired
from engine.cohort.subjects import natural
from engine.errors import InputError
from engine.wording import some_of
from engine.workflows.evaluate.folder import copy_evaluation, load_evaluation
from engine.workflows.evaluate.inputs import (
    OF_SCANS,
    OF_TABLE,
    cohort_of_references,
    given_methods,
    plan,
    without_unlabelled,
)
from engine.workflows.evaluate.result import MeasureName
from engine.workflows.evaluate.settings import Candidate, EvaluationSettings, named_apart, regions_from, regions_text
from regviewer.api.evaluate import Method, evaluate, evaluation_settings
from regviewer.model.drawing import Legend
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.tasks.cohort import CohortStudy, Edit, SubjectList
from regviewer.model.tasks.displays import FirstScan
from regviewer.model.tasks.evaluate_displays import (
    CaseLayers,
    Errors,
    EvaluationSummary,
    FoundLabels,
    LandmarkErrors,
    Reference,
    read_case,
)


class EvaluateStudy(CohortStudy[EvaluationSummary]):
    """Scores methods against reference labels or landmarks. A run writes its folder, so nothing is ever unexported.

    `candidates` are the methods that the user added. `regions` is as it was typed. Of `base`, which a reopened result
    sets, the permutations and the seed count. `case` is on show, read by the job "case"; `region` is the label whose
    errors alone are drawn, and `measure` the one that the tabs judge by.
    """

    name, noun = "evaluate", "evaluation"
    displays = (FirstScan, Errors, FoundLabels, Reference, LandmarkErrors)

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.candidates: tuple[Candidate, ...] = ()
        self.atlas, self.regions, self.base = "", "", EvaluationSettings()
        self.measure: MeasureName = "dice"
        self.case: CaseLayers | None = None
        self.region: int | None = None

    def columns(self) -> Columns:
        return OF_SCANS

    def edit(self, change: Edit) -> None:
        super().edit(lambda listed, columns: _as_references(change(listed, columns)))

    def cohort_changed(self) -> None:
        if all(each.name != self.atlas for each in self.subject_list.subjects):
            self.atlas = ""
        super().cohort_changed()

    @property
    def registers(self) -> bool:
        """Whether any method is a registration, and so needs an atlas."""
        return any(each.registration for each in self.candidates)

    @property
    def method_names(self) -> list[str]:
        """The table's, and then those that were added."""
        return [*(given_methods(self.cohort) if self.cohort else ()), *(each.name for each in self.candidates)]

    def add_method(self, name: str, method: Method) -> None:
        """Add settings, a folder or files by subject, under a name that no other has. Raises `InputError`."""
        self.candidates += evaluation_settings([(named_apart(name, self.method_names), method)]).candidates

    def remove_method(self, index: int) -> None:
        self.candidates = tuple(each for at, each in enumerate(self.candidates) if at != index)

    def files_by_subject(self, paths: Sequence[Path]) -> dict[str, Path]:
        """Each file under the subject that it is named after. Raises `InputError` if a name does not tell."""
        cohort = self.cohort
        assert cohort is not None
        if len(cohort) == len(paths) == 1:
            return {cohort.subjects[0].name: paths[0]}
        owned = paired([each.files.get("labels") or Path(each.name) for each in cohort], paths)
        if strays := [path.name for path in paths if path not in owned]:
            raise InputError(f"The names do not tell whose these are: {some_of(strays)}. A table can say so.")
        return {subject.name: path for subject, path in zip(cohort, owned, strict=True) if path}

    def subject_chosen(self, subject: Subject) -> None:
        if self.case is None:
            images = {name: subject.files[name] for name in ("scan", "labels") if name in subject.files}
            super().subject_chosen(replace(subject, files=images))
        else:
            self.show_case(subject.name, self.case.case.method)

    def show_case(self, subject: str, method: str) -> None:
        """Read and show that method's result on that subject."""
        if self.result is None:
            return
        evaluation = self.result.evaluation
        if case := next((each for each in evaluation.cases if (each.subject, each.method) == (subject, method)), None):
            job = Job("show the subject", f"Reading {subject}…", lambda _: read_case(evaluation, case), self._draw)
            self.jobs.start("case", job)
        else:
            self.say(f"{subject} is an atlas, and was not scored")

    def show_region(self, label: int | None) -> None:
        """Draw one region's errors alone, and go to where they are worst. With None, draw those of all."""
        case = self.case
        region = next((each for each in case.scores.regions if each.label == label), None) if case else None
        self.region = self.display(Errors).only = region.label if region else None
        if region and case and not case.fault:
            self.switch_on(Errors)
            self.view.show_crosshair = True
            self.go_to(region.point)

    def next_step(self) -> list[Legend]:
        if self.result or self.busy("run"):
            return [Legend("Nothing to show", self.case.fault)] if self.case and self.case.fault else []
        if not self.method_names:
            return [Legend("Now the methods", "Add settings to register with, or results that you have.")]
        return [Legend("Ready to evaluate", "Check that the labels fit their scans, and click Evaluate.")]

    def can_run(self) -> bool:
        return super().can_run() and bool(self.method_names)

    def clear(self) -> None:
        """The folder goes too: other subjects must not replace a finished evaluation unasked."""
        if self.result is not None:
            self.run_folder = None
        super().clear()

    def work(self) -> Callable[[Control], EvaluationSummary]:
        cohort, cluster, folder = self.cohort, self.cluster, self.run_folder
        assert cohort is not None and folder is not None
        atlas = self.atlas if self.atlas and self.registers else None
        regions = evaluation_settings(regions=regions_from(self.regions)).regions
        settings = self.base.model_copy(update={"candidates": self.candidates, "atlas": atlas, "regions": regions})

        def score(control: Control) -> EvaluationSummary:
            plan(cohort, settings)  # Before a scheduler is waited for.
            with cluster.open(folder) as runner:
                found = evaluate(
                    cohort, folder, settings, runner=runner, on_progress=control.report, cancel=control.cancel
                )
            return EvaluationSummary.of(found)

        return score

    def present(self) -> None:
        result = self.result
        self.jobs.cancel("case")
        self.case = None
        self.display(FoundLabels).visible = False
        self.display(Reference).visible, self.display(Errors).visible = result is None, result is not None
        if result is None:
            self._draw(None)
            return
        evaluation, settings = result.evaluation, result.evaluation.settings
        self.adopt(evaluation.cohort)
        self.result_folder = self.run_folder = evaluation.folder
        self.update(candidates=settings.candidates, atlas=settings.atlas or "", regions=regions_text(settings.regions))
        self.update(base=settings, measure=evaluation.measures[0].name)
        self._draw(result.worst)
        self.view.tab = "scores" if evaluation.assessment.verdict == "good" else "quality"

    def save(self, folder: Path, result: EvaluationSummary) -> None:
        copy_evaluation(folder, result.evaluation)

    def load(self, folder: Path) -> EvaluationSummary:
        return EvaluationSummary.of(load_evaluation(folder))

    def _draw(self, case: CaseLayers | None) -> None:
        """Another method on the same subject keeps the views as they are, so that the two can be compared."""
        before, stays = self.case, False
        if case and before and case.is_of_scan(before):
            case, stays = replace(case, scan=before.scan), True
        region = self.region if stays else None
        self.display(Errors).update(found=case.found if case else None, only=region)
        self.display(FoundLabels).labels = case.found if case else None
        self.display(LandmarkErrors).pairs = case.scores.landmarks if case and not case.fault else ()
        if case is None:
            self.show_preview()
        else:
            self.display(FirstScan).heading = case.heading
            self.show(case.scan, labels=case.reference)
            if not stays:
                self.view.fit(case.framed)
            self.select_named(case.case.subject)
        self.update(case=case, region=region)


def _as_references(listed: SubjectList) -> SubjectList:
    """A table needs no scans, and neither do labels that were dropped alone. BIDS subjects without labels go."""
    references = sorted(
        (path for path, role in listed.beside.items() if role == "labels"), key=lambda at: natural(str(at))
    )
    if listed.source and not listed.is_bids:
        return listed.read(OF_TABLE)
    try:
        cohort = cohort_of_references({"labels": references}) if references and not listed.scans else listed.cohort
    except BadCohort as error:
        return replace(listed, faults=error.lines, notices=())
    if cohort is None or listed.scans:
        return listed
    cohort = without_unlabelled(
        replace(cohort, subjects=tuple(each for each in cohort if each.name not in listed.left_out))
    )
    return replace(listed, cohort=cohort, subjects=cohort.subjects, faults=(), notices=cohort.notices)
