"""The groups, what is compared, and the options that few need to change."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFormLayout,
    QSpinBox,
    QWidget,
)

from engine.workflows.compare.inputs import group_names
from regviewer.api.presets import presets
from regviewer.model.tasks.compare import FILE_ROLES, ROLES, STARTS, CompareStudy, Start
from regviewer.ui.services.dialogs import IMAGES, Dialogs
from regviewer.ui.tasks.shared.cohort import CohortTask, SchedulerField
from regviewer.ui.tasks.shared.fields import Choice, PathField, add, container, described
from regviewer.ui.tasks.shared.panels import RunPanel
from regviewer.ui.tasks.shared.study import StudyPanel, StudyTask
from regviewer.ui.widgets import ElidedText, Text, column, dialog_buttons, push_button, row
from regviewer.ui.widgets.binding import bind, titled, track

_ROLE_TIP = (
    "A covariate is allowed for: numbers such as age, or words such as sex. Choose categories if its numbers only name "
    "things, such as sites. A map is a column of image files, such as FA"
)
_ROLE_WIDTH = 170
_USUAL_TEMPLATES = {"scans": "Colin27 with AAL (built in)", "registrations": "the folder's own", "maps": "none"}
_FILES = {"mask": ("Mask", "The part of the template to search"), "labels": ("Regions", "The template's regions")}
_VOXEL_P = (0.05, 0.01, 0.005, 0.001, 0.0001)


class GroupsPanel(StudyPanel[CompareStudy]):
    """The two groups, and the role of each further column."""

    title = "Groups"

    def __init__(self, task: StudyTask[CompareStudy]) -> None:
        super().__init__(task)
        study, self.roles, self._lines = self.study, dict[str, Choice](), list[QWidget]()
        self.column = Choice("compare.column", "The column that gives each subject's group", study.group_by)
        self.other = Choice("compare.other", "Findings are worded for this group", partial(study.choose_group, 1))
        self.reference = Choice("compare.reference", "The reference, such as controls", partial(study.choose_group, 0))
        self.hint, self._list = Text("", "muted", wrap=True), column(spacing=3)
        self._fields = container(self._list)
        self.header.addWidget(self.column, 2)
        self._list.addLayout(pair := row(self.other, Text("against", "muted"), self.reference, stretch=self.other))
        pair.setStretch(2, 1)
        add(self.body, self._fields, self.hint)
        track(self, study, self._refresh, "subject_list", "group", "groups", "roles")
        track(self, study, lambda: self.setEnabled(task.is_idle()), "jobs")

    def _refresh(self) -> None:
        study, cohort = self.study, self.study.cohort
        values = cohort.value_columns if cohort else ()
        self.column.offer({name: f"by {name}" for name in values}, study.group)
        self.column.setVisible(bool(values))
        names = {name: name for name in group_names(cohort, study.group)} if cohort else {}
        for box, name in zip((self.reference, self.other), study.groups or ("", ""), strict=True):
            box.offer(names, name)
            box.setEnabled(len(names) > 1)
        # A column of files that turned out to hold none stays on offer, so that its role can be taken back.
        others = sorted({*values, *study.having(*FILE_ROLES)} - {study.group}, key=str.casefold)
        if others != list(self.roles):
            self._offer_roles(others)
        for name, box in self.roles.items():
            box.offer(ROLES, study.roles.get(name, ""))
        self._fields.setVisible(bool(names or others))
        self.hint.say("The table needs a column that names two groups." if cohort and len(names) < 2 else "")

    def _offer_roles(self, names: list[str]) -> None:
        for line in self._lines:
            line.hide()
            line.deleteLater()
        self.roles, self._lines = {}, []
        for name in names:
            self.roles[name] = box = Choice("compare.role", _ROLE_TIP, partial(self._give_role, name))
            box.setFixedWidth(_ROLE_WIDTH)
            title = ElidedText(name)
            self._lines.append(container(row(title, box, stretch=title)))
        add(self._list, *self._lines)

    def _give_role(self, name: str, role: str) -> None:
        if self.study.role_ends_result(name, role):
            self.task.settle(lambda: self.study.give_role(name, role))
        else:
            self.study.give_role(name, role)


class ComparePanel(RunPanel[CompareStudy]):
    """What there is of each subject, the template, and whether local volume is tested."""

    title = "Compare"

    def __init__(self, task: CohortTask[CompareStudy]) -> None:
        super().__init__(task)
        study = self.study
        self.header.addWidget(push_button(task.actions["compare.options"], "small"))
        self.start = Choice("compare.start", "What there is of each subject", self._start_from)
        self.folder = PathField("compare.folder", "Folder", "Choose the registrations' folder", task.choose_folder)
        self.template = PathField(
            "compare.template",
            "Template",
            "Choose the template",
            lambda: task.dialogs.choose_file("Open the template", IMAGES, study.choose_template),
            lambda: study.choose_template(None),
        )
        tip = "Test the log-Jacobian: how large each subject is at each place of the template"
        self._volume = described(QCheckBox("Local volume"), "compare.jacobian", tip)
        tip = "Include the affine part, for absolute volumes. Otherwise head size is discounted"
        self._affine = described(QCheckBox("Include overall size"), "compare.affine", tip)
        bind(self._volume, study, "jacobian")
        bind(self._affine, study, "include_affine")
        self._scheduler = SchedulerField(task)
        self.choices.setSpacing(3)
        add(self.choices, titled("From", self.start), self.template, self.folder, self._scheduler)
        self.choices.addLayout(row(self._volume, self._affine))
        track(self, study, self._refresh, "start", "template", "run_folder", "registrations")

    def _start_from(self, start: Start) -> None:
        if start != self.study.start:
            self.task.settle(lambda: self.study.start_from(start))

    def _refresh(self) -> None:
        study, start = self.study, self.study.start
        self.start.offer(STARTS, start)
        self.template.show_path(study.template, _USUAL_TEMPLATES[start])
        self.folder.show_path(study.folder, "asked for at the start")
        self._scheduler.setVisible(start == "scans")
        for widget in (self.folder, self._volume, self._affine):
            widget.setVisible(start != "maps")


class OptionsDialog(QDialog):
    """The template's mask and regions, and the settings of the test. Nothing counts until OK."""

    def __init__(self, study: CompareStudy, parent: QWidget) -> None:
        super().__init__(parent)
        self._study, self._dialogs, test = study, Dialogs(self), study.test
        self.setWindowTitle("Options of the comparison")
        self.setMinimumWidth(440)
        form = QFormLayout(self)
        form.addRow(
            Text("Set these before you see a result. Trying several makes chance look real.", "muted", wrap=True)
        )
        self._paths: dict[str, Path | None] = {}
        self._fields = {name: self._path_field(name) for name in _FILES}
        for name, each in self._fields.items():
            form.addRow(each)
            self._take_path(name, getattr(study, name))
        self.preset = QComboBox()
        self.preset.setToolTip("How each scan is registered to the template")
        self._settings = {each.title: each.settings for each in presets().values() if not each.settings.is_linear}
        wanted = test.registration or presets()["default"].settings
        self._settings |= {} if wanted in self._settings.values() else {"As in the opened result": wanted}
        self.preset.addItems(list(self._settings))
        self.preset.setCurrentIndex(list(self._settings.values()).index(wanted))
        self.voxel = _millimetres(0, test.voxel_mm, "The voxels that are registered and tested")
        self.smoothing = _millimetres(-1, test.smoothing_mm, "Full width at half maximum. Automatic is three voxels")
        self.voxel_p = QComboBox()
        self.voxel_p.setToolTip("Voxels with a two-sided p below this form clusters")
        for p in sorted({*_VOXEL_P, test.voxel_p}, reverse=True):
            self.voxel_p.addItem(f"p < {p:g}", p)
        self.voxel_p.setCurrentIndex(self.voxel_p.findData(test.voxel_p))
        self.permutations = QSpinBox(minimum=19, maximum=1_000_000, singleStep=1000, value=test.permutations)
        self.permutations.setToolTip("How often the groups are shuffled")
        self.seed = QSpinBox(maximum=2**31 - 1, value=min(test.seed, 2**31 - 1))
        self.seed.setToolTip("The same seed gives the same shuffles")
        self.align = QCheckBox("Align a map with its subject's scan, if their grids differ")
        self.align.setToolTip("Rigidly. Otherwise their headers are believed")
        self.align.setChecked(test.align_maps)
        rows = {"Registration": self.preset, "Voxel size": self.voxel, "Smoothing": self.smoothing}
        rows |= {"Clusters form at": self.voxel_p, "Permutations": self.permutations, "Seed": self.seed}
        for title, control in rows.items():
            form.addRow(title, control)
        form.addRow(self.align)
        buttons = dialog_buttons(self, "Ok", "Cancel")
        form.addRow(buttons)
        self.accepted.connect(self._take)

    def _path_field(self, name: str) -> PathField:
        title, tip = _FILES[name]
        return PathField(
            f"compare.{name}",
            title,
            tip,
            lambda: self._dialogs.choose_file(tip, IMAGES, lambda path: self._take_path(name, path)),
            lambda: self._take_path(name, None),
        )

    def _take_path(self, name: str, path: Path | None) -> None:
        self._paths[name] = path
        self._fields[name].show_path(path, "the template's own, if it has any")

    def _take(self) -> None:
        chosen = {
            "registration": self._settings[self.preset.currentText()],
            "voxel_mm": self.voxel.value() or None,
            "smoothing_mm": None if self.smoothing.value() < 0 else self.smoothing.value(),
            "voxel_p": self.voxel_p.currentData(),
            "permutations": self.permutations.value(),
            "seed": self.seed.value(),
            "align_maps": self.align.isChecked(),
        }
        self._study.update(test=self._study.test.model_copy(update=chosen), **self._paths)


def _millimetres(automatic: float, value: float | None, tip: str) -> QDoubleSpinBox:
    box = QDoubleSpinBox(minimum=automatic, maximum=100, suffix=" mm")
    box.setSpecialValueText("automatic")
    box.setToolTip(tip)
    box.setValue(automatic if value is None else value)
    return box
