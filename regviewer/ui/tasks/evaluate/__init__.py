"""The Evaluate task: methods scored against reference labels or landmarks."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from engine.registration.settings_file import read_settings
from engine.results.folder import kind_of
from engine.workflows.evaluate.settings import name_of_file
from regviewer.api.evaluate import Method
from regviewer.model.tasks.evaluate import EvaluateStudy
from regviewer.ui.services.commands import Command
from regviewer.ui.tasks.evaluate.panels import MethodsPanel
from regviewer.ui.tasks.evaluate.tabs import RegionsTab, ScoresTab, SubjectsTab, VolumesTab
from regviewer.ui.tasks.shared.cohort import CohortPanel, CohortTask
from regviewer.ui.tasks.shared.panels import ExportPanel, InspectPanel, QualityTab
from regviewer.ui.widgets.panels import Panel


class EvaluateTask(CohortTask[EvaluateStudy]):
    model_class, verb, manual_page = EvaluateStudy, "Evaluate", "evaluate"
    invitation = "Drop reference labels here, with their scans"
    steps = (
        ("Subjects", "Labels or landmarks that you trust: files, a table or BIDS."),
        ("Evaluate", "Add what to score: settings to register with, or results that you have."),
        ("Inspect", "Box plots, paired tests, and the errors on each scan."),
        ("Export", "Every figure as a table, and a report."),
    )
    exported, folder_title = "The tables are in the folder. Export makes a copy.", "Keep the evaluation in a folder"
    tab_classes = (QualityTab, ScoresTab, SubjectsTab, RegionsTab, VolumesTab)

    def panels(self) -> Sequence[Panel]:
        return CohortPanel(self), MethodsPanel(self, self._add), InspectPanel(self), ExportPanel(self)

    def own_commands(self) -> Sequence[Command]:
        model, dialogs, command = self.model, self.dialogs, partial(Command, menu=self.verb, enabled=self.is_idle)

        def add_settings(path: Path) -> None:
            self._add(name_of_file(path), lambda: read_settings(path))

        def add_folder(path: Path) -> None:
            self._add(name_of_file(path), lambda: path)

        def add_files(paths: Sequence[Path]) -> None:
            if model.cohort is not None:
                self._add("found", lambda: model.files_by_subject(paths))

        return [
            *super().own_commands(),
            command(
                "evaluate.add_settings",
                "Add a settings file…",
                lambda: dialogs.choose_file("Add settings to test", "Settings, or a run.json (*.json)", add_settings),
                tip="Test the registration that a settings file, or an earlier run.json, describes",
            ),
            command(
                "evaluate.add_folder",
                "Add a folder of results…",
                lambda: dialogs.choose_folder("Add a folder of results", add_folder),
                tip="Score the labels or landmarks in a folder, named after the subjects; or a batch's",
            ),
            command(
                "evaluate.add_files",
                "Add files of results…",
                lambda: dialogs.choose_files("Add labels or landmarks to score", "All files (*)", add_files),
                tip="Score labels or landmarks that you have, one file for each subject",
                enabled=lambda: model.cohort is not None and self.is_idle(),
            ),
            command(
                "evaluate.folder",
                "Choose the result's folder…",
                self.choose_folder,
                icon="folder-edit-outline",
                tip="Where the work is kept. A run that was stopped goes on from there",
            ),
            Command(
                "evaluate.all_regions",
                "All regions",
                lambda: model.show_region(None),
                menu="Inspect",
                tip="Draw the errors of every region, not of the chosen one alone",
                enabled=lambda: model.region is not None,
            ),
        ]

    def confirm_folder(self, folder: Path, then: Callable[[], object]) -> None:
        if kind_of(folder) and folder != self.model.result_folder:
            question = f"{folder} already holds an evaluation.\n\nReplace its tables? Scores that still apply are kept."
            self.dialogs.confirm(question, "Replace", then)
        else:
            then()

    def _add(self, name: str, read: Callable[[], Method]) -> None:
        with self.dialogs.reporting("Could not add the method"):
            self.model.add_method(name, read())
