"""Cross-validating the Template task's subjects, with its settings."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.quality.verdict import Assessment
from engine.results.folder import kind_of
from engine.workflows.cross_validate.folds import split
from engine.workflows.cross_validate.settings import PAPER_PAIRS
from regviewer.api.template import COLUMNS
from regviewer.model.jobs import Control, Job
from regviewer.model.observable import Observable
from regviewer.report import ReportOptions
from regviewer.ui.services.dialogs import open_dialog
from regviewer.ui.services.export import ReportDialog
from regviewer.ui.studies.parts import Command

if TYPE_CHECKING:
    from engine.workflows.cross_validate.result import CrossValidation
    from engine.workflows.cross_validate.tables import Listing
    from regviewer.ui.studies.template.study import TemplateStudy

TAB = "validation"


@dataclass(frozen=True, eq=False)
class Validated:
    """A failed one has neither `listings` nor `findings`."""

    found: "CrossValidation"
    listings: tuple["Listing", ...]
    findings: tuple[str, ...]

    @classmethod
    def of(cls, found: "CrossValidation") -> "Validated":
        """Runs the permutation tests: call it off the window's thread."""
        from engine.workflows.cross_validate.tables import findings, listings

        if found.assessment.verdict == "failed":
            return cls(found, (), ())
        return cls(found, listings(found, with_sd=False), tuple(findings(found)))

    @property
    def assessment(self) -> Assessment:
        return self.found.assessment


@dataclass(eq=False)
class Validation(Observable):
    pairs: frozenset[str] = frozenset(PAPER_PAIRS)
    result: Validated | None = None


class Validating:
    """It takes the place of the task's run, and so has its progress bar and its Cancel."""

    columns = replace(COLUMNS, values=tuple(dict.fromkeys((*COLUMNS.values, "fold"))))

    def __init__(self, study: "TemplateStudy") -> None:
        self._study, self.state = study, Validation()

    def commands(self) -> list[Command]:
        study = self._study
        return [
            Command(
                "validation.run",
                "Cross-validate…",
                lambda _: self._choose_folder(),
                menu=study.verb,
                icon="swap-horizontal",
                tip="Label each half of the subjects from a template of the other half, with each pair of metrics",
                enabled=lambda _: bool(study.cohort and self.state.pairs) and not study.busy("run", "load"),
            ),
            Command(
                "validation.open",
                "Open a cross-validation…",
                lambda _: study.dialogs.choose_folder("Open a cross-validation", self.open),
                menu=study.verb,
                icon="folder-clock-outline",
                tip="Open the folder of an earlier cross-validation",
                enabled=lambda _: not study.busy("run", "load"),
            ),
            Command(
                "validation.report",
                "Report on it…",
                lambda _: self._report(),
                menu=study.verb,
                icon="file-document-outline",
                tip="Write the cross-validation's report, as PDF and as HTML",
                enabled=lambda _: self.state.result is not None and not study.busy("run", "report"),
            ),
            Command(
                "validation.evaluate",
                "By region",
                lambda _: self._evaluate(),
                menu=study.verb,
                icon="chart-box-outline",
                tip="Open its scores in the Evaluate task: box plots, tests, and each subject's regions",
                enabled=lambda _: self.state.result is not None and not study.busy("run"),
            ),
        ]

    @staticmethod
    def lies_in(folder: Path) -> bool:
        try:
            return kind_of(folder) == "cross-validate"
        except (InputError, OSError):
            return False  # Whatever reads it next says why.

    def forget(self) -> None:
        self.state.result = None

    def open(self, folder: Path) -> None:
        """Its subjects take the place of those in the list."""
        study = self._study

        def read(_: Control) -> Validated:
            from regviewer.api.cross_validate import load_cross_validation

            return Validated.of(load_cross_validation(folder))

        def done(result: Validated) -> None:
            study.clear()
            study.adopt(result.found.cohort)
            study.choices.settings = result.found.settings.template
            self.state.pairs = frozenset(result.found.settings.pairs)
            self._hold(result)
            study.mark(0)

        study.settle(lambda: study.jobs.start("load", Job("open the result", f"Reading {folder.name}…", read, done)))

    def _choose_folder(self) -> None:
        study = self._study
        assert study.cohort
        try:
            split(study.cohort)
        except InputError as error:
            study.dialogs.error("Could not start the cross-validation", "\n".join(str(error).splitlines()[:12]))
            return
        study.dialogs.choose_folder("Cross-validate in a folder", self._confirm)

    def _confirm(self, folder: Path) -> None:
        if self.lies_in(folder):
            question = f"{folder} already holds a cross-validation.\n\nReplace it? What has not changed is kept."
            self._study.dialogs.confirm(question, "Replace", lambda: self._start(folder))
        else:
            self._start(folder)

    def _start(self, folder: Path) -> None:
        study = self._study
        cohort, cluster, template = study.cohort, study.cluster, study.choices.settings
        pairs = [pair for pair in dict.fromkeys((*PAPER_PAIRS, *sorted(self.state.pairs))) if pair in self.state.pairs]
        assert cohort

        def work(control: Control) -> Validated:
            from regviewer.api import cross_validate as cross_validation

            settings = cross_validation.cross_validation_settings(pairs, template)
            with cluster.open(folder) as runner:
                found = cross_validation.cross_validate(
                    cohort, folder, settings=settings, runner=runner, on_progress=control.report, cancel=control.cancel
                )
            return Validated.of(found)

        self.forget()
        study.jobs.start("run", Job("finish the cross-validation", "Starting…", work, self._hold))
        study.view.tab = TAB

    def _hold(self, result: Validated) -> None:
        self.state.result = result
        self._study.view.tab = TAB

    def _report(self) -> None:
        assert self.state.result
        found = self.state.result.found

        def write(paths: list[Path], options: ReportOptions) -> None:
            from regviewer.report.cross_validation import write_cross_validation_report

            write_cross_validation_report(paths, found, anonymous=options.anonymous, convention=options.convention)

        open_dialog(ReportDialog(self._study.dialogs, self._study, write, offer_crosshair=False))

    def _evaluate(self) -> None:
        assert self.state.result
        self._study.services.navigator.open_result("evaluate", self.state.result.found.evaluations["warp"].folder)
