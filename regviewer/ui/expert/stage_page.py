"""The settings of one stage."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QVBoxLayout, QWidget

from engine.registration.settings import LINEAR_MODELS, Level, Regulariser, Stage, Term
from regviewer.ui.expert.fields import Editors
from regviewer.ui.expert.table import RowsTable
from regviewer.ui.names import title_of


def form(editors: Editors) -> QWidget:
    box = QWidget()
    layout = QFormLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    for name, widget in editors.widgets.items():
        layout.addRow(title_of(name), widget)
    return box


class StagePage(QWidget):
    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__()
        self._stage, self._regulariser = Editors(Stage, values), Editors(Regulariser, values["regulariser"])
        model = self._stage.widgets["model"]
        assert isinstance(model, QComboBox)
        self.model = model
        self.terms = RowsTable("Metric terms", "only the ratios of the weights matter", Term, values["terms"])
        self.schedule = RowsTable("Schedule", "coarse to fine; lengths in fixed voxels", Level, values["schedule"])
        smoothing = form(self._regulariser)
        forms = QHBoxLayout()
        forms.setSpacing(24)
        forms.addWidget(form(self._stage), 1)
        forms.addWidget(smoothing, 1)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addLayout(forms)
        layout.addWidget(self.terms, 2)
        layout.addWidget(self.schedule, 3)

        def refresh() -> None:
            smoothing.setEnabled(self.model.currentData() not in LINEAR_MODELS)

        self.model.currentIndexChanged.connect(refresh)
        refresh()

    def values(self) -> dict[str, Any]:
        tables = {"terms": self.terms.values(), "schedule": self.schedule.values()}
        return self._stage.values() | tables | {"regulariser": self._regulariser.values()}
