"""The expert settings, one tab a stage."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

from pydantic import BaseModel
from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QHeaderView,
    QPushButton,
    QTableWidget,
    QTabWidget,
    QToolButton,
    QWidget,
)

from engine.declarations import MODELS
from engine.errors import InputError
from engine.registration.settings import Level, Preprocessing, Regulariser, Settings, Stage, Term
from engine.registration.settings_file import settings_from
from engine.workflows.register import histogram_matching
from regviewer.api.methods import SMOOTHING_FIELDS, applies
from regviewer.model.workspace import Workspace
from regviewer.ui.tasks.register.editors import Editors
from regviewer.ui.widgets import Text, column, dialog_buttons, fill_dialog, row, tool_button
from regviewer.ui.widgets.theme import icon

# Whether the update is smoothed, and whether the total field is.
_TARGETS = {
    "The update": (True, False),
    "The total field": (False, True),
    "Both": (True, True),
    "Neither": (False, False),
}
_FIRST_KNOTS_VOX = 6.0

_ROW_HEIGHT = 26
_CHOICE_WIDTH = 230
_TERMS_IN_SIGHT = 3


class Form(QWidget):
    """Editors, one to a line, each beside its title."""

    def __init__(self, editors: Editors) -> None:
        super().__init__()
        self._editors, self.rows = editors, QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setVerticalSpacing(4)
        for name, widget in editors.widgets.items():
            self.rows.addRow(editors.titles[name], widget)

    def show_only(self, wanted: Callable[[str], bool]) -> None:
        for name, widget in self._editors.widgets.items():
            self.rows.setRowVisible(widget, wanted(name))


class RegulariserForm(Form):
    """Of the four lengths it shows those of the chosen kind and target. A target that is left out has a length of 0."""

    def __init__(self, values: Mapping[str, Any], model: str) -> None:
        self.editors = Editors(Regulariser, values)
        super().__init__(self.editors)
        self.kind, self.target = self.editors.box("kind"), QComboBox()
        self.target.addItems(list(_TARGETS))
        self.target.setToolTip("Smoothing each update is fluid-like, and smoothing the total field is elastic-like")
        self.rows.insertRow(1, "Applied to", self.target)
        self._model = model
        self._set_aside: dict[str, float] = {}
        self.kind.currentIndexChanged.connect(self._refresh)
        self.target.activated.connect(self._choose_target)
        self._refresh()

    def set_model(self, model: str) -> None:
        self._model = model
        self._refresh()

    def _choose_target(self) -> None:
        values, targets = self.editors.values(), _TARGETS[self.target.currentText()]
        for name, wanted in zip(SMOOTHING_FIELDS[values["kind"]], targets, strict=True):
            usual = self._set_aside.get(name) or Regulariser.model_fields[name].default or _FIRST_KNOTS_VOX
            self._set_aside[name] = values[name] or usual
            self.editors.set_number(name, self._set_aside[name] if wanted else 0)
        self._refresh()

    def _refresh(self) -> None:
        values = self.editors.values()
        lengths = {name: values[name] > 0 for name in SMOOTHING_FIELDS[values["kind"]]}
        self.target.setCurrentIndex(list(_TARGETS.values()).index(tuple(lengths.values())))
        every_length = {name for names in SMOOTHING_FIELDS.values() for name in names}
        self.show_only(lambda name: lengths.get(name, name not in every_length and applies(name, self._model)))


class StagePage(QWidget):
    """Fields that do not bear on the model are hidden, and keep their values."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__()
        self.stage, self.regulariser = Editors(Stage, values), RegulariserForm(values["regulariser"], values["model"])
        assert self.stage.chooser
        self.model, self._form, self._help = self.stage.chooser, Form(self.stage), Text("", "muted", wrap=True)
        self.terms = RowsTable("Metric terms", "only the ratios of the weights matter", Term, values["terms"])
        self.schedule = RowsTable("Schedule", "coarse to fine; lengths in fixed voxels", Level, values["schedule"])
        forms = row(spacing=24)
        for form in (self._form, self.regulariser):
            forms.addWidget(form, 1)
        parts = self._help, forms, self.terms, self.schedule
        self.setLayout(column(*parts, stretch=self.schedule, spacing=8, margins=(9, 9, 9, 9)))
        self.model.currentIndexChanged.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        model = self.model.currentData()
        self._help.setText(self.model.help)
        self._form.show_only(self.stage.applies)
        self.regulariser.set_model(model)
        self.regulariser.setVisible(applies("regulariser", model))

    def values(self) -> dict[str, Any]:
        tables = {"terms": self.terms.values(), "schedule": self.schedule.values()}
        return self.stage.values() | tables | {"regulariser": self.regulariser.editors.values()}


class RowsTable(QWidget):
    """The terms or the levels of a stage, one to a row. A column shows while it bears on some row."""

    metric_chosen = Signal(str)

    def __init__(self, title: str, note: str, model: type[BaseModel], rows: Sequence[Mapping[str, Any]]) -> None:
        super().__init__()
        self.rows: list[Editors] = []
        self._removers: list[QToolButton] = []
        first, *others = (Editors(model, values) for values in rows)
        self._table = QTableWidget(0, len(first.widgets) + 1)
        self._table.setHorizontalHeaderLabels([*first.titles.values(), ""])
        self._table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self._table.setTabKeyNavigation(False)
        self._table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        header = self._table.horizontalHeader()
        for index, widget in enumerate(first.widgets.values()):
            if widget is first.chooser:
                header.resizeSection(index, _CHOICE_WIDTH)
            else:
                header.setSectionResizeMode(index, QHeaderView.ResizeMode.Stretch)
        header.resizeSection(len(first.widgets), _ROW_HEIGHT)
        self.add = tool_button(icon("plus"), "Add a row")
        self.add.clicked.connect(lambda: self._append(Editors(model, self.rows[-1].values())))
        explanation = Text(note, "muted")
        heading = row(Text(title, "strong"), explanation, self.add, stretch=explanation, spacing=10)
        self._help = Text("", "muted", wrap=True)
        self.setLayout(column(heading, self._table, self._help))
        for editors in (first, *others):
            self._append(editors)

    def values(self) -> list[dict[str, Any]]:
        return [editors.values() for editors in self.rows]

    def _append(self, editors: Editors) -> None:
        remove = tool_button(icon("close"), "Remove this row")
        remove.clicked.connect(lambda: self._remove(self.rows.index(editors)))
        self._table.insertRow(len(self.rows))
        for place, widget in enumerate((*editors.widgets.values(), remove)):
            cell = QWidget()  # The table would show again a hidden widget of its own.
            cell.setLayout(row(widget))
            self._table.setCellWidget(len(self.rows), place, cell)
        if box := editors.chooser:
            box.currentIndexChanged.connect(self._refresh)
            box.activated.connect(lambda: self.metric_chosen.emit(box.currentData()))
        self.rows.append(editors)
        self._removers.append(remove)
        self._refresh()

    def _remove(self, index: int) -> None:
        del self.rows[index], self._removers[index]
        self._table.removeRow(index)
        self._refresh()

    def _refresh(self) -> None:
        for remove in self._removers:
            remove.setEnabled(len(self.rows) > 1)
        metrics = [each.chooser for each in self.rows if each.chooser]
        self._help.say("\n".join(dict.fromkeys(f"{box.currentText()}: {box.help}" for box in metrics)))
        if metrics:
            self._table.setFixedHeight(_ROW_HEIGHT * (1 + min(len(self.rows), _TERMS_IN_SIGHT)))
        for place, name in enumerate(self.rows[0].widgets):
            wanted = {each.widgets[name]: each.applies(name) for each in self.rows}
            self._table.setColumnHidden(place, not any(wanted.values()))
            for widget, is_wanted in wanted.items():
                widget.setVisible(is_wanted)


class SettingsDialog(QDialog):
    """A chain of any stages, in any order. The workspace changes only on OK, and only to settings that are valid."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent)
        self.setWindowTitle("Expert settings")
        self._workspace = workspace
        values = workspace.settings.model_dump()
        self._general = Editors(Settings, values)
        self.preprocessing = Editors(Preprocessing, values["preprocessing"])
        self._matching = cast(QCheckBox, self.preprocessing.widgets["match_histograms"])
        self.tabs = QTabWidget(movable=True)
        self.add_stage = QPushButton("Duplicate stage", autoDefault=False)
        self.add_stage.setToolTip("Add a copy of this stage after it. Then choose any model for the copy")
        self.remove_stage = QPushButton("Remove stage", autoDefault=False)
        self.remove_stage.setToolTip("Leave this stage out")
        self.earlier = tool_button(icon("arrow-left"), "Run this stage earlier")
        self.later = tool_button(icon("arrow-right"), "Run this stage later")
        self.add_stage.clicked.connect(self._duplicate)
        self.remove_stage.clicked.connect(self._remove)
        self.earlier.clicked.connect(lambda: self._move(-1))
        self.later.clicked.connect(lambda: self._move(1))
        self.problem = Text("", "warning", wrap=True)
        buttons = dialog_buttons(self, "Ok", "Cancel")
        top = row(Form(self._general), self.earlier, self.later, self.add_stage, self.remove_stage)
        top.insertStretch(1)
        switches = row(Text("Preprocessing"), *self.preprocessing.widgets.values(), spacing=14)
        switches.addStretch()
        fill_dialog(self, top, switches, self.tabs, row(self.problem, buttons, stretch=self.problem), stretch=self.tabs)
        for index, stage in enumerate(values["stages"]):
            self._insert(index, stage)
        self.tabs.currentChanged.connect(self._refresh)
        self.tabs.tabBar().tabMoved.connect(self._refresh)
        self.resize(720, 660)

    @property
    def pages(self) -> list[StagePage]:
        """In the order in which the stages run."""
        return [cast(StagePage, self.tabs.widget(index)) for index in range(self.tabs.count())]

    def accept(self) -> None:
        try:
            values = self._general.values() | {"stages": [page.values() for page in self.pages]}
            self._workspace.settings = settings_from(values | {"preprocessing": self.preprocessing.values()})
        except InputError as error:
            self.problem.setText(str(error))
        else:
            super().accept()

    def _insert(self, index: int, values: Mapping[str, Any]) -> None:
        page = StagePage(values)
        page.model.currentIndexChanged.connect(self._refresh)
        page.model.activated.connect(lambda: self._take_model(page, values["model"]))
        page.terms.metric_chosen.connect(self._take_metric)
        self.tabs.setCurrentIndex(self.tabs.insertTab(index, page, ""))
        self._refresh()

    def _take_model(self, page: StagePage, before: str) -> None:
        """A newly chosen model comes with its own metric, regulariser and schedule."""
        model, index = page.model.currentData(), self.tabs.indexOf(page)
        if model == before:
            return
        if MODELS[model].match_histograms or MODELS[before].match_histograms:
            self._matching.setChecked(any(MODELS[each.model.currentData()].match_histograms for each in self.pages))
        self.tabs.removeTab(index)
        page.deleteLater()
        self._insert(index, Stage.of(model).model_dump())
        self.pages[index].model.setFocus()

    def _take_metric(self, metric: str) -> None:
        scans = (scan.image for scan in (self._workspace.scene.fixed, self._workspace.scene.moving) if scan)
        if (matching := histogram_matching([metric], *scans)) is not None:
            self._matching.setChecked(matching)

    def _duplicate(self) -> None:
        index = self.tabs.currentIndex()
        self._insert(index + 1, self.pages[index].values())

    def _remove(self) -> None:
        self.tabs.currentWidget().deleteLater()
        self.tabs.removeTab(self.tabs.currentIndex())
        self._refresh()

    def _move(self, by: int) -> None:
        self.tabs.tabBar().moveTab(self.tabs.currentIndex(), self.tabs.currentIndex() + by)

    def _refresh(self) -> None:
        for index, page in enumerate(self.pages):
            self.tabs.setTabText(index, f"{index + 1}. {page.model.currentText()}")
        self.remove_stage.setEnabled(self.tabs.count() > 1)
        self.earlier.setEnabled(self.tabs.currentIndex() > 0)
        self.later.setEnabled(self.tabs.currentIndex() < self.tabs.count() - 1)
