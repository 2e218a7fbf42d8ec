"""The Batch task's second step: what is done to each subject, and where the results go."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from regviewer.api.presets import presets
from regviewer.ui.services.dialogs import IMAGES
from regviewer.ui.studies.batch.choices import TASK_TITLES
from regviewer.ui.studies.cohort import SchedulerField
from regviewer.ui.studies.label.choices import FUSION_TITLES
from regviewer.ui.studies.panels import RunPanel
from regviewer.ui.studies.parts import Panel
from regviewer.ui.widgets import ElidedText, Text, named, plain_tip, row, tool_button
from regviewer.ui.widgets.binding import titled, track
from regviewer.ui.widgets.theme import icon

if TYPE_CHECKING:
    from regviewer.ui.studies.batch.study import BatchStudy

_OWN = "As this batch has it"
# Only the command line sets these, but they come with a reopened batch, and must not work unseen.
_RARE = {
    "voxel_mm": (None, "voxels of {:g} mm"),
    "fixed_mask": (None, "the mask {0.name}"),
    "label_table": (None, "names from {0.name}"),
    "form": ("sform", "the headers' {}"),
}
_SWITCHES = {
    "trim_csf": ("label", "Trim CSF from cortical regions"),
    "correct_bias": ("change", "Even out the brightness"),
    "correct_drift": ("change", "Correct the scanner's drift"),
    "evolve_mask": ("change", "Evolve the mask"),
    "regions": ("change", "Without labels, use the atlas's regions"),
}


def _combo(name: str, tip: str) -> QComboBox:
    box = named(QComboBox(), f"batch.{name}")
    box.setToolTip(tip)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def _fill(box: QComboBox, titles: dict[str, str], chosen: str | None) -> None:
    """None is a choice that came with a reopened batch, and has no name."""
    box.clear()
    for name, title in titles.items():
        box.addItem(title, name)
    if chosen is None:
        box.addItem(_OWN, None)
    box.setCurrentIndex(box.count() - 1 if chosen is None else box.findData(chosen))


def _line(title: str, control: QWidget) -> QWidget:
    line = QWidget()
    line.setLayout(titled(title, control))
    return line


class _Place(QWidget):
    """A file or a folder, with buttons to choose and to remove it."""

    def __init__(self, name: str, tip: str, choose: Callable[[], object], remove: Callable[[], object]) -> None:
        super().__init__()
        self._name, self._tip = ElidedText(), tip
        opener = named(tool_button(icon("folder-open-outline"), tip), f"batch.{name}")
        self._remover = named(tool_button(icon("close"), "Remove it"), f"batch.{name}.remove")
        opener.clicked.connect(lambda: choose())
        self._remover.clicked.connect(lambda: remove())
        for button in (opener, self._remover):
            button.setFixedSize(22, 22)
        self.setLayout(row(self._name, self._remover, opener, stretch=self._name, spacing=1))

    def say(self, path: Path | None, otherwise: str) -> None:
        self._name.setText(path.name if path else otherwise)
        self._name.set_kind("" if path else "faint")
        self._name.setToolTip(plain_tip(str(path) if path else self._tip))
        self._remover.setVisible(path is not None)


class TaskPanel(Panel):
    """It comes before the subjects, since it decides which columns a table needs."""

    title = "For each subject"

    def __init__(self, study: "BatchStudy") -> None:
        super().__init__(study)
        self._chosen = study.choices
        self.task = _combo("task", "What is done to every subject")
        self.task.activated.connect(lambda: study.choose_task(self.task.currentData()))
        self.keep = named(QLineEdit(placeholderText="besides group, age, sex, site"), "batch.keep")
        self.keep.setToolTip("Further columns of the table, with commas between them. They are copied into the results")
        self.keep.setAcceptDrops(False)
        self.keep.editingFinished.connect(lambda: study.keep_columns(self.keep.text()))
        self.body.addWidget(self.task)
        self.body.addLayout(titled("Columns", self.keep))
        track(self, study.choices, self._refresh, "task", "keep")

    def _refresh(self) -> None:
        _fill(self.task, {str(name): title for name, title in TASK_TITLES.items()}, self._chosen.task)
        self.keep.setText(", ".join(self._chosen.keep))


class BatchPanel(RunPanel):
    def __init__(self, study: "BatchStudy") -> None:
        super().__init__(study)
        self._batch, self._presets, chosen = study, presets(), study.choices
        self.fixed = self._file("fixed", "Choose the scan that every subject is brought onto, such as a template")
        self.fixed_labels = self._file("fixed_labels", "Choose its labels, to score the subjects' labels against")
        self.preset = _combo("preset", "How each registration is done")
        self.preset.activated.connect(self._choose_preset)
        self.library = _combo("library", "The atlas that comes with RegViewer, or a library of your own")
        self.library.activated.connect(self._choose_library)
        self.fusion = _combo("fusion", "How several atlases' labels become one")
        self.fusion.activated.connect(lambda: chosen.amend_settings(fusion=self.fusion.currentData()))
        self._lines: dict[QWidget, tuple[str, ...]] = {
            _line("Fixed scan", self.fixed): ("register",),
            _line("Its labels", self.fixed_labels): ("register",),
            _line("Atlases", self.library): ("label",),
            _line("Fusion", self.fusion): ("label",),
            _line("Preset", self.preset): ("register", "label"),
        }
        self._ticks = {name: named(QCheckBox(title), f"batch.{name}") for name, (_, title) in _SWITCHES.items()}
        for name, tick in self._ticks.items():
            tick.setToolTip(f"As in the {_SWITCHES[name][0].capitalize()} task")
            tick.clicked.connect(lambda checked, name=name: chosen.amend_settings(**{name: checked}))
            self._lines[tick] = (_SWITCHES[name][0],)
        tip = "Choose the folder for the results. Choose it again later, and the batch resumes"
        self.folder = _Place("folder", tip, study.choose_folder, lambda: chosen.update(folder=None))
        self._inherited = Text("", "muted", wrap=True)
        self._dropper = named(tool_button(icon("close"), "Do without these"), "batch.inherited")
        self._dropper.clicked.connect(lambda: chosen.amend(**{name: _RARE[name][0] for name in self._rare()}))
        self.choices.addLayout(row(self._inherited, self._dropper, stretch=self._inherited))
        for widget in (*self._lines, _line("Results in", self.folder), SchedulerField(study)):
            self.choices.addWidget(widget)
        track(self, chosen, self._refresh_choices)

    def _file(self, name: str, tip: str) -> _Place:
        def take(path: Path | None) -> None:
            own = {"fixed_labels": None, "fixed_mask": None} if name == "fixed" else {}  # They were of another scan.
            self._batch.choices.amend(**own, **{name: path})

        title = f"Open the {name.replace('_', ' ')}{' scan' * (name == 'fixed')}"
        return _Place(name, tip, lambda: self._batch.dialogs.choose_file(title, IMAGES, take), lambda: take(None))

    def _choose_preset(self) -> None:
        chosen = self._batch.choices
        if found := self._presets.get(self.preset.currentData()):
            if chosen.task == "register":
                chosen.amend(settings=found.settings)
            else:
                chosen.amend_settings(registration=found.settings)

    def _choose_library(self) -> None:
        if (name := self.library.currentData()) is not None:
            self._batch.choices.library = name
            self._batch.choices.amend(atlases=())

    def _rare(self) -> dict[str, object]:
        return {name: value for name, value in self._batch.choices.plan if name in _RARE and value != _RARE[name][0]}

    def _refresh_choices(self) -> None:
        chosen = self._batch.choices
        rare = [_RARE[name][1].format(value) for name, value in self._rare().items()]
        self._inherited.say(f"{_OWN}: {', '.join(rare)}." if rare else "")
        self._dropper.setVisible(bool(rare))
        for widget, tasks in self._lines.items():
            widget.setVisible(chosen.task in tasks)
        self.fixed.say(chosen.register.fixed, "choose one, or use a column fixed")
        self.fixed_labels.say(chosen.register.fixed_labels, "optional")
        self.folder.say(chosen.folder, "asked at the start")
        settings = chosen.register.settings if chosen.task == "register" else chosen.label.settings.registration
        name = next((name for name, each in self._presets.items() if each.settings == settings), None)
        _fill(self.preset, {name: each.title for name, each in self._presets.items()}, name)
        libraries = {"": "Colin27 AAL (built in)", **{name: name for name in chosen.libraries}}
        _fill(self.library, libraries, chosen.library or (None if chosen.label.atlases else ""))
        _fill(self.fusion, {str(name): title for name, title in FUSION_TITLES.items()}, chosen.label.settings.fusion)
        self.fusion.setEnabled(len(chosen.libraries.get(chosen.library) or chosen.label.atlases) > 1)
        for name, tick in self._ticks.items():
            tick.setChecked(getattr(getattr(chosen, _SWITCHES[name][0]).settings, name))
