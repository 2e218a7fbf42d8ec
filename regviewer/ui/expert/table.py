"""A table with one row for each metric term, or each level of a schedule."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel
from PySide6.QtWidgets import QHeaderView, QTableWidget, QToolButton, QVBoxLayout, QWidget

from regviewer.model.applicable import applies
from regviewer.ui.expert.fields import Editors, editable_fields
from regviewer.ui.help_box import HELP
from regviewer.ui.names import title_of
from regviewer.ui.theme import icon
from regviewer.ui.widgets import Text, row, tool_button

_ROW_HEIGHT = 26
_CHOICE_WIDTH = 230
_TERMS_IN_SIGHT = 3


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
