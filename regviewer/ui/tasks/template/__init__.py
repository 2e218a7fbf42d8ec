"""The Template task: the average anatomy of a cohort, and its cross-validation."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QApplication, QDoubleSpinBox

from engine.errors import InputError
from engine.results.folder import kind_of
from engine.workflows.cross_validate.result import CrossValidation
from regviewer.model.tasks.template import CROSS_VALIDATION, TemplateStudy, holds_validation
from regviewer.ui.services.commands import Command
from regviewer.ui.tasks.shared.cohort import CohortPanel, CohortTask
from regviewer.ui.tasks.shared.panels import ExportPanel
from regviewer.ui.tasks.template.panels import BuildPanel, TemplateInspectPanel
from regviewer.ui.tasks.template.tabs import RegionsTab, RoundsTab, SubjectsTab, TemplateQualityTab, ValidationTab
from regviewer.ui.widgets import push_button
from regviewer.ui.widgets.panels import Panel


class TemplateTask(CohortTask[TemplateStudy]):
    model_class, verb, manual_page = TemplateStudy, "Build", "template"
    invitation = "Drop two or more subjects' scans here"
    steps = (
        ("Subjects", "Scans of one kind, a table or a BIDS folder. Labels are optional."),
        ("Build", "Their average anatomy, with no subject favoured."),
        ("Inspect", "A verdict, each round's figures, and how each subject fits."),
        ("Export", "A report, or the template as an atlas for Label."),
    )
    exported, folder_title = "Export copies the folder, with all warps.", "Build the template in a folder"
    tab_classes, has_plots = (TemplateQualityTab, RoundsTab, SubjectsTab, RegionsTab, ValidationTab), True

    def panels(self) -> Sequence[Panel]:
        export = ExportPanel(self)
        export.body.insertWidget(1, push_button(self.actions["template.atlas"]))
        return CohortPanel(self), BuildPanel(self), TemplateInspectPanel(self), export

    def own_commands(self) -> Sequence[Command]:
        model, dialogs, command = self.model, self.dialogs, partial(Command, menu=self.verb)
        return [
            *super().own_commands(),
            command(
                "template.folder",
                "Choose the folder…",
                self.choose_folder,
                icon="folder-outline",
                tip="Choose the folder that the template is built in. A stopped run goes on from what it left there",
                enabled=self.is_idle,
            ),
            command(
                "template.settings",
                "Settings…",
                lambda: dialogs.choose_file("Open settings", "Settings (*.json)", model.read_settings),
                icon="tune",
                tip="Take rounds, metrics and channel weights from a settings file, or from a template's run.json",
                enabled=self.is_idle,
            ),
            command(
                "template.atlas",
                "Use as an atlas…",
                self._add_as_atlas,
                icon="bookshelf",
                tip="Add the labelled template to a library of atlases, for the Label task",
                enabled=lambda: model.can_be_atlas,
            ),
            command(
                "validation.run",
                "Cross-validate…",
                self._cross_validate,
                icon="swap-horizontal",
                tip="Label each half of the subjects from a template of the other half, with each pair of metrics",
                enabled=lambda: bool(model.cohort and model.pairs) and not model.busy("run", "load"),
            ),
            command(
                "validation.open",
                "Open a cross-validation…",
                lambda: dialogs.choose_folder("Open a cross-validation", self._open_validation),
                icon="folder-clock-outline",
                tip="Open the folder of an earlier cross-validation",
                enabled=lambda: not model.busy("run", "load"),
            ),
            command(
                "validation.report",
                "Report on it…",
                lambda: self.report(CROSS_VALIDATION, self._validation),
                icon="file-document-outline",
                tip="Write the cross-validation's report, as PDF and as HTML",
                enabled=lambda: model.validation is not None and not model.busy("run", "report"),
            ),
            command(
                "validation.evaluate",
                "By region",
                lambda: self.services.navigator.open_result("evaluate", self._validation.evaluations["warp"].folder),
                icon="chart-box-outline",
                tip="Open its scores in the Evaluate task: box plots, tests, and each subject's regions",
                enabled=lambda: model.validation is not None and not model.busy("run"),
            ),
        ]

    def open_dropped(self, paths: Sequence[Path]) -> None:
        if len(paths) == 1 and holds_validation(paths[0]):
            self._open_validation(paths[0])
        else:
            super().open_dropped(paths)

    def run(self) -> None:
        if isinstance(typing := QApplication.focusWidget(), QDoubleSpinBox):  # A size that is being typed counts.
            typing.interpretText()
        super().run()

    def run_in_folder(self) -> None:
        folder, start = self.model.run_folder, super().run_in_folder
        assert folder
        try:
            self.model.check_folder(folder)
        except InputError as error:
            self.model.run_folder = None
            self.dialogs.error("Could not start the template", str(error))
            return
        if kind_of(folder) is None:
            start()
            return
        self.dialogs.ask(
            "Replace the template",
            f"{folder} already holds a template. It is replaced, unless the subjects and the settings are the same.",
            {"Another folder…": lambda: self.choose_folder(self.run), "Replace": start, "Cancel": lambda: None},
            risky="Replace",
        )

    def _add_as_atlas(self) -> None:
        assert self.model.result
        folder = self.model.result.template.folder

        def start(library: str) -> None:
            text = f"The template is in the library {library.strip()}. Choose that under Atlases, in the Label task."
            self.model.add_to_library(library, folder, lambda: self.dialogs.inform("Atlas", text))

        self.dialogs.ask_text("Use as an atlas", "The library to add it to, new or not:", start, folder.resolve().name)

    @property
    def _validation(self) -> CrossValidation:
        assert self.model.validation
        return self.model.validation.found

    def _open_validation(self, folder: Path) -> None:
        self.settle(lambda: self.model.open_validation(folder))

    def _cross_validate(self) -> None:
        def chosen(folder: Path) -> None:
            if holds_validation(folder):
                question = f"{folder} already holds a cross-validation.\n\nReplace it? What has not changed is kept."
                self.dialogs.confirm(question, "Replace", lambda: self.model.cross_validate(folder))
            else:
                self.model.cross_validate(folder)

        with self.dialogs.reporting("Could not start the cross-validation"):
            self.model.check_folds()
            self.dialogs.choose_folder("Cross-validate in a folder", chosen)
