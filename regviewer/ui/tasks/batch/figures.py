"""Every subject's figures in one table."""

from typing import Any, TypeAlias

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTableView

from engine.workflows.batch.columns import in_digits, parts_of
from engine.workflows.batch.result import STATES, Batch, Row
from engine.workflows.batch.table import Layout, meaning_of
from regviewer.model.tasks.batch import BatchStudy
from regviewer.model.tasks.batch_displays import status_text
from regviewer.ui.tasks.shared.fields import text_field
from regviewer.ui.tasks.shared.study import StudyTab, StudyTask
from regviewer.ui.widgets import Text, named, plain_tip, push_button, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.theme import colour

Index: TypeAlias = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_VERDICT, _ROW_PIXELS = "verdict", 20


class _Figures(QAbstractTableModel):
    """The names head the rows, so they stay in sight however far the table is scrolled."""

    def __init__(self) -> None:
        super().__init__()
        self.rows, self.columns, self._titles = list[Row](), list[str](), dict[str, str]()

    def offer(self, batch: Batch | None, figures: tuple[str, ...], wanted: str) -> None:
        self.beginResetModel()
        self.rows = list(batch.worst_first) if batch else []
        self._titles = {_VERDICT: "Verdict", **(batch.plan.headlines if batch else {})}
        words = wanted.casefold().split()
        found = [name for name in figures if all(word in f"{name} {self.title(name)}".casefold() for word in words)]
        self.columns = [_VERDICT, *found] if batch else []
        self.endResetModel()

    def title(self, column: str) -> str:
        measure, label, name = parts_of(column)
        whole = self._titles.get(measure, measure).replace("_ml", ", mL").replace("_percent", ", %").replace("_", " ")
        return whole if label is None else f"{name or f'Label {label}'}\n{whole}"

    def rowCount(self, parent: Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Vertical:
            return self.rows[section].name if role == _Role.DisplayRole else None
        if role == _Role.ToolTipRole:
            return plain_tip(f"{self.columns[section]}\n{meaning_of(self.columns[section])}".strip())
        return self.title(self.columns[section]) if role == _Role.DisplayRole else None

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        subject, column = self.rows[index.row()], self.columns[index.column()]
        if role == _Role.DisplayRole:
            if column == _VERDICT:
                return status_text(subject)
            return in_digits(column, subject.figures[column]) if column in subject.figures else "–"
        if role == _Role.TextAlignmentRole and column != _VERDICT:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return QColor(colour("disabled")) if role == _Role.ForegroundRole and not subject.is_usable else None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Those without the figure come last, either way."""
        if 0 <= column < len(self.columns):
            name, sign = self.columns[column], 1 if order == Qt.SortOrder.AscendingOrder else -1
            self.beginResetModel()
            if name == _VERDICT:
                self.rows.sort(key=lambda each: (STATES.index(each.state), each.name), reverse=sign < 0)
            else:
                self.rows.sort(key=lambda each: (name not in each.figures, sign * each.figures.get(name, 0)))
            self.endResetModel()


class FiguresTab(StudyTab[BatchStudy]):
    """A row for each subject. A click on one shows it."""

    name, title, tip = "figures", "Figures", "Every subject's figures in one table"

    def __init__(self, task: StudyTask[BatchStudy]) -> None:
        super().__init__(task)
        self._figures: tuple[str, ...] = ()
        self._batch: Batch | None = None
        tip = "Show only the columns that hold these words"
        self.search = text_field("batch.search", "Find columns, such as hippocampus", tip)
        self.search.textChanged.connect(self._fill)
        self.model, self.table = _Figures(), named(QTableView(sortingEnabled=True, showGrid=False), "batch.figures")
        self.model.setParent(self)
        self.table.setModel(self.model)
        self.table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        self.table.verticalHeader().setMaximumWidth(150)
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.table.selectionModel().currentRowChanged.connect(self._selected)
        self.body.addLayout(row(self.search, push_button(task.actions["table.save"]), stretch=self.search))
        self.body.addWidget(self.table, 1)
        note = "Grey rows are not usable: failed, rejected, or doubtful and not yet accepted. Click a row to see it."
        self.body.addWidget(Text(note, "muted", wrap=True))
        track(self, self.study, self._refresh, "result", "tab")

    def _refresh(self) -> None:
        """Only while in front, or each decision would wait for it."""
        batch = self.study.result
        if batch is not self._batch and (batch is None or self.study.view.tab == self.name):
            self._batch, self._figures = batch, Layout.of(batch).figures if batch else ()
            self._fill()

    def _fill(self) -> None:
        header, metrics = self.table.horizontalHeader(), self.table.fontMetrics()
        self.model.offer(self._batch, self._figures, self.search.text())
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        for index, column in enumerate(self.model.columns):
            lines = [*self.model.title(column).splitlines(), "! Check, accepted" if column == _VERDICT else "0.000"]
            header.resizeSection(index, max(map(metrics.horizontalAdvance, lines)) + 22)

    def _selected(self, index: QModelIndex) -> None:
        if index.isValid():
            self.study.show_subject(self.model.rows[index.row()].name)
