"""What is done to each subject, and where the results go."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtWidgets import QCheckBox, QWidget

from engine.workflows.registry import WORKFLOWS
from regviewer.api.presets import presets
from regviewer.model.tasks.atlases import FUSION_TITLES, library_titles
from regviewer.model.tasks.batch import BatchStudy
from regviewer.ui.services.dialogs import IMAGES
from regviewer.ui.tasks.shared.cohort import CohortTask, SchedulerField
from regviewer.ui.tasks.shared.fields import Choice, PathField, add, container, described, text_field
from regviewer.ui.tasks.shared.panels import RunPanel
from regviewer.ui.tasks.shared.study import StudyPanel, StudyTask
from regviewer.ui.widgets import Text, named, row, tool_button
from regviewer.ui.widgets.binding import titled, track
from regviewer.ui.widgets.theme import icon

_OWN = "As this batch has it"
# Each is a field of the settings of the plan for that workflow.
_SWITCHES = {
    "trim_csf": ("label", "Trim CSF from cortical regions"),
    "correct_bias": ("change", "Even out the brightness"),
    "correct_drift": ("change", "Correct the scanner's drift"),
    "evolve_mask": ("change", "Evolve the mask"),
    "regions": ("change", "Without labels, use the atlas's regions"),
}


class WorkflowPanel(StudyPanel[BatchStudy]):
    """It comes before the subjects, since it decides which columns a table needs."""

    title = "For each subject"

    def __init__(self, task: StudyTask[BatchStudy]) -> None:
        super().__init__(task)
        self.workflow = Choice("batch.task", "What is done to every subject", self._choose)
        tip = "Further columns of the table, with commas between them. They are copied into the results"
        self.keep = text_field("batch.keep", "besides group, age, sex, site", tip)
        self.keep.editingFinished.connect(self._take_columns)
        add(self.body, self.workflow, titled("Columns", self.keep))
        track(self, self.study, self._refresh, "workflow", "keep")

    def _refresh(self) -> None:
        self.workflow.offer(self.study.workflows, self.study.workflow)
        self.keep.setText(", ".join(self.study.keep))

    def _choose(self, name: str) -> None:
        if name != self.study.workflow:
            self.task.settle(lambda: self.study.choose_workflow(name))

    def _take_columns(self) -> None:
        if (keep := tuple(filter(None, map(str.strip, self.keep.text().split(","))))) != self.study.keep:
            self._refresh()  # It shows the new ones only once they count.
            self.task.settle(lambda: self.study.read_again(keep=keep))


class PlanPanel(RunPanel[BatchStudy]):
    """The plan of the chosen workflow. In a list, the key None is a choice that came with a reopened batch."""

    def __init__(self, task: CohortTask[BatchStudy]) -> None:
        super().__init__(task)
        study, self._presets = self.study, presets()
        self.fixed = PathField(
            "batch.fixed",
            "Fixed scan",
            "Choose the scan that every subject is brought onto, such as a template",
            lambda: task.dialogs.choose_file("Open the fixed scan", IMAGES, study.choose_fixed),
            lambda: study.choose_fixed(None),
        )
        self.fixed_labels = PathField(
            "batch.fixed_labels",
            "Its labels",
            "Choose its labels, to score the subjects' labels against",
            lambda: task.dialogs.choose_file("Open the fixed labels", IMAGES, lambda at: study.amend(fixed_labels=at)),
            lambda: study.amend(fixed_labels=None),
        )
        self.preset = Choice("batch.preset", "How each registration is done", self._choose_preset)
        tip = "The atlas that comes with RegViewer, or a library of your own"
        self.library = Choice("batch.library", tip, lambda name: None if name is None else study.choose_library(name))
        tip = "How several atlases' labels become one"
        self.fusion = Choice("batch.fusion", tip, lambda name: study.amend_settings(fusion=name))
        self._lines: dict[QWidget, tuple[str, ...]] = {
            self.fixed: ("register",),
            self.fixed_labels: ("register",),
            container(titled("Atlases", self.library)): ("label",),
            container(titled("Fusion", self.fusion)): ("label",),
            container(titled("Preset", self.preset)): ("register", "label"),
        }
        self._ticks: dict[str, QCheckBox] = {}
        for name, (workflow, title) in _SWITCHES.items():
            tick = described(QCheckBox(title), f"batch.{name}", f"As in the {WORKFLOWS[workflow].title} task")
            tick.clicked.connect(lambda checked, name=name: study.amend_settings(**{name: checked}))
            self._ticks[name], self._lines[tick] = tick, (workflow,)
        tip = "Choose the folder for the results. Choose it again later, and the batch resumes"
        self.folder = PathField(
            "batch.folder", "Results in", tip, task.choose_folder, lambda: study.update(run_folder=None)
        )
        self._inherited = Text("", "muted", wrap=True)
        self._drop = named(tool_button(icon("close"), "Do without these"), "batch.inherited")
        self._drop.clicked.connect(lambda: study.drop_inherited())
        add(self.choices, row(self._inherited, self._drop, stretch=self._inherited))
        add(self.choices, *self._lines, self.folder, SchedulerField(task))
        track(self, study, self._refresh, "workflow", *study.workflows, "libraries", "library", "run_folder")

    def _choose_preset(self, name: str | None) -> None:
        if name is not None:
            self.study.choose_registration(self._presets[name].settings)

    def _refresh(self) -> None:
        study, inherited = self.study, ", ".join(self.study.inherited.values())
        self._inherited.say(inherited and f"{_OWN}: {inherited}.")
        self._drop.setVisible(bool(inherited))
        for widget, workflows in self._lines.items():
            widget.setVisible(study.workflow in workflows)
        self.fixed.show_path(study.register.fixed, "choose one, or use a column fixed")
        self.fixed_labels.show_path(study.register.fixed_labels, "optional")
        self.folder.show_path(study.run_folder, "asked at the start")
        name = next((name for name, each in self._presets.items() if each.settings == study.registration), None)
        _offer(self.preset, {name: each.title for name, each in self._presets.items()}, name)
        _offer(self.library, library_titles(study.libraries), study.library or (None if study.label.atlases else ""))
        self.fusion.offer(FUSION_TITLES, study.label.settings.fusion)
        self.fusion.setEnabled(len(study.libraries.get(study.library) or study.label.atlases) > 1)
        for switch, tick in self._ticks.items():
            tick.setChecked(getattr(getattr(study, _SWITCHES[switch][0]).settings, switch))


def _offer(choice: Choice, titles: Mapping[Any, str], current: str | None) -> None:
    choice.offer({**titles, None: _OWN} if current is None else titles, current)
