"""The expert settings, one tab a stage."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QTableWidget,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from engine.errors import InputError
from engine.registration.settings import Level, Preprocessing, Regulariser, Settings, Stage, Term
from engine.registration.settings_file import settings_from
from regviewer.api.methods import methods
from regviewer.model.applicable import SMOOTHING_FIELDS, applies
from regviewer.model.workspace import Workspace
from regviewer.ui.tasks.register.editors import HELP, Editors, HelpBox, editable_fields, title_of
from regviewer.ui.widgets import Text, row, tool_button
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


class SettingsDialog(QDialog):
    """The workspace changes only on OK, and only to settings that are valid."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent)
        self.setWindowTitle("Expert settings")
        self._workspace = workspace
        values = workspace.settings.model_dump()
        self._general = Editors(Settings, values)
        self.preprocessing = Editors(Preprocessing, values["preprocessing"])
        self.pages: list[StagePage] = []
        self._tabs = QTabWidget()
        self.add_stage = QPushButton("Duplicate stage", autoDefault=False)
        self.add_stage.setToolTip("Add a copy of this stage after it")
        self.remove_stage = QPushButton("Remove stage", autoDefault=False)
        self.remove_stage.setToolTip("Leave this stage out")
        self.add_stage.clicked.connect(self._duplicate)
        self.remove_stage.clicked.connect(self._remove)
        self.problem = Text("", "warning", wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        top = row(Form(self._general), self.add_stage, self.remove_stage)
        top.insertStretch(1)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addLayout(switches := row(Text("Preprocessing"), *self.preprocessing.widgets.values(), spacing=14))
        switches.addStretch()
        layout.addWidget(self._tabs, 1)
        layout.addLayout(row(self.problem, buttons, stretch=self.problem))
        for stage in values["stages"]:
            self._insert(len(self.pages), stage)
        self.resize(720, 660)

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
        self.pages.insert(index, page)
        self._tabs.setCurrentIndex(self._tabs.insertTab(index, page, ""))
        self._refresh()

    def _take_model(self, page: "StagePage", before: str) -> None:
        """A newly chosen model comes with its own metric, regulariser and schedule."""
        method, index = methods()[page.model.currentData()], self.pages.index(page)
        if method.stage.model == before:
            return
        matching = self.preprocessing.widgets["match_histograms"]
        if isinstance(matching, QCheckBox) and (method.match_histograms or methods()[before].match_histograms):
            matching.setChecked(method.match_histograms)
        self._remove()
        self._insert(index, method.stage.model_dump())
        self.pages[index].model.setFocus()

    def _duplicate(self) -> None:
        index = self._tabs.currentIndex()
        self._insert(index + 1, self.pages[index].values())

    def _remove(self) -> None:
        index = self._tabs.currentIndex()
        self._tabs.removeTab(index)
        self.pages.pop(index).deleteLater()
        self._refresh()

    def _refresh(self) -> None:
        for index, page in enumerate(self.pages):
            self._tabs.setTabText(index, f"{index + 1}. {page.model.currentText()}")
        self.remove_stage.setEnabled(len(self.pages) > 1)


class Form(QWidget):
    def __init__(self, editors: Editors) -> None:
        super().__init__()
        self._editors, self.rows = editors, QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setVerticalSpacing(4)
        for name, widget in editors.widgets.items():
            self.rows.addRow(title_of(name), widget)

    def show_only(self, wanted: Callable[[str], bool]) -> None:
        for name, widget in self._editors.widgets.items():
            self.rows.setRowVisible(widget, wanted(name))


class RegulariserForm(Form):
    """Of the four lengths it shows those of the chosen kind and target. A target that is left out has a length of 0."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.editors = Editors(Regulariser, values)
        super().__init__(self.editors)
        self.kind, self.target = self.editors.box("kind"), QComboBox()
        self.target.addItems(list(_TARGETS))
        self.target.setToolTip("Smoothing each update is fluid-like, and smoothing the total field is elastic-like")
        self.rows.insertRow(1, "Applied to", self.target)
        self._model = "syn"
        self._set_aside: dict[str, float] = {}
        self.kind.currentIndexChanged.connect(self._refresh)
        self.target.activated.connect(self._choose_target)
        self._refresh()

    def serve(self, model: str) -> None:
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
        self.stage, self.regulariser = Editors(Stage, values), RegulariserForm(values["regulariser"])
        model = self.stage.widgets["model"]
        assert isinstance(model, HelpBox)
        self.model, self._form, self._help = model, Form(self.stage), Text("", "muted", wrap=True)
        self.terms = RowsTable("Metric terms", "only the ratios of the weights matter", Term, values["terms"])
        self.schedule = RowsTable("Schedule", "coarse to fine; lengths in fixed voxels", Level, values["schedule"])
        forms = QHBoxLayout()
        forms.setSpacing(24)
        forms.addWidget(self._form, 1)
        forms.addWidget(self.regulariser, 1)
        layout = QVBoxLayout(self)
        layout.setSpacing(8)
        layout.addWidget(self._help)
        layout.addLayout(forms)
        layout.addWidget(self.terms)
        layout.addWidget(self.schedule, 1)
        self.model.currentIndexChanged.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        model = self.model.currentData()
        self._help.setText(self.model.help)
        self._form.show_only(lambda name: applies(name, model))
        self.regulariser.serve(model)
        self.regulariser.setVisible(applies("regulariser", model))

    def values(self) -> dict[str, Any]:
        tables = {"terms": self.terms.values(), "schedule": self.schedule.values()}
        return self.stage.values() | tables | {"regulariser": self.regulariser.editors.values()}


class RowsTable(QWidget):
    def __init__(self, title: str, note: str, model: type[BaseModel], rows: Sequence[Mapping[str, Any]]) -> None:
        super().__init__()
        self._model = model
        self.rows: list[Editors] = []
        self._removers: list[QToolButton] = []
        fields = editable_fields(model)
        self._table = QTableWidget(0, len(fields) + 1)
        self._table.setHorizontalHeaderLabels([*map(title_of, fields), ""])
        self._table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self._table.setTabKeyNavigation(False)
        self._table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        header = self._table.horizontalHeader()
        for column, field in enumerate(fields.values()):
            if field.annotation in (int, float):
                header.setSectionResizeMode(column, QHeaderView.ResizeMode.Stretch)
            else:
                header.resizeSection(column, _CHOICE_WIDTH)
        header.resizeSection(len(fields), _ROW_HEIGHT)
        self.add = tool_button(icon("plus"), "Add a row")
        self.add.clicked.connect(lambda: self._append(self.rows[-1].values()))
        explanation = Text(note, "muted")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row(Text(title, "strong"), explanation, self.add, stretch=explanation, spacing=10))
        layout.addWidget(self._table)
        self._help = Text("", "muted", wrap=True)
        layout.addWidget(self._help)
        for values in rows:
            self._append(values)

    def values(self) -> list[dict[str, Any]]:
        return [editors.values() for editors in self.rows]

    def _append(self, values: Mapping[str, Any]) -> None:
        editors, remove = Editors(self._model, values), tool_button(icon("close"), "Remove this row")
        remove.clicked.connect(lambda: self._remove(self.rows.index(editors)))
        self._table.insertRow(len(self.rows))
        for column, widget in enumerate((*editors.widgets.values(), remove)):
            cell = QWidget()  # The table would show again a hidden widget of its own.
            cell.setLayout(row(widget))
            self._table.setCellWidget(len(self.rows), column, cell)
        if "metric" in editors.widgets:
            editors.box("metric").currentIndexChanged.connect(self._refresh)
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
        metrics = {each: each.box("metric") for each in self.rows if "metric" in each.widgets}
        self._help.say("\n".join({f"{box.currentText()}: {box.currentData(HELP)}": 0 for box in metrics.values()}))
        if metrics:
            self._table.setFixedHeight(_ROW_HEIGHT * (1 + min(len(self.rows), _TERMS_IN_SIGHT)))
        for column, name in enumerate(editable_fields(self._model) if metrics else ()):
            wanted = {each.widgets[name]: applies(name, box.currentData()) for each, box in metrics.items()}
            self._table.setColumnHidden(column, not any(wanted.values()))
            for widget, is_wanted in wanted.items():
                widget.setVisible(is_wanted)
