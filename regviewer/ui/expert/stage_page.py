"""The settings of one stage."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QVBoxLayout, QWidget

from engine.registration.settings import Level, Regulariser, Stage, Term
from regviewer.model.applicable import SMOOTHING_FIELDS, applies
from regviewer.ui.expert.fields import Editors
from regviewer.ui.expert.table import RowsTable
from regviewer.ui.help_box import HelpBox
from regviewer.ui.names import title_of
from regviewer.ui.widgets import Text

# Whether the update is smoothed, and whether the total field is.
_TARGETS = {
    "The update": (True, False),
    "The total field": (False, True),
    "Both": (True, True),
    "Neither": (False, False),
}
_FIRST_KNOTS_VOX = 6.0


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
