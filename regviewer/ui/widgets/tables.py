"""Compact tables and lists from which one row is picked."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QItemSelectionModel, QSize, Qt
from PySide6.QtGui import QColor, QFont, QIcon, QPixmap, QResizeEvent
from PySide6.QtWidgets import QHeaderView, QListWidget, QTableWidget, QTableWidgetItem

from engine.image import LabelMap
from regviewer.model.colours import label_colours
from regviewer.ui.widgets import plain_tip

_ROW_PIXELS = 20

_SWATCH_AND_MARGINS = 22
_WHOLE_ROW = QItemSelectionModel.SelectionFlag.ClearAndSelect | QItemSelectionModel.SelectionFlag.Rows

_LOOK = """
QListWidget::item { padding: 2px 4px; border-bottom: 1px solid palette(button); }
QListWidget::item:hover { background: palette(button); }
QListWidget::item:selected { background: palette(highlight); color: palette(highlighted-text); }
"""


class EntryList(QListWidget):
    def __init__(self, tip: str) -> None:
        super().__init__()
        self.setToolTip(tip)
        self.setStyleSheet(_LOOK)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)

    def fit(self, most: int) -> None:
        """Be as tall as the entries, or as the first `most` of them."""
        self.ensurePolished()
        self.setFixedHeight(sum(map(self.sizeHintForRow, range(min(self.count(), most)))) + 2 * self.frameWidth())


def table(columns: Mapping[str, str], stretched: Collection[int]) -> QTableWidget:
    _make_compact(widget := QTableWidget(), columns, stretched)
    return widget


def _make_compact(widget: QTableWidget, columns: Mapping[str, str], stretched: Collection[int]) -> None:
    """`columns` gives each heading's tooltip. Those that are not `stretched` are as wide as their text."""
    widget.setColumnCount(len(columns))
    widget.setShowGrid(False)
    widget.setWordWrap(False)
    widget.setTabKeyNavigation(False)
    widget.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    widget.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
    widget.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
    widget.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    rows, header, mode = widget.verticalHeader(), widget.horizontalHeader(), QHeaderView.ResizeMode
    rows.hide()
    rows.setMinimumSectionSize(_ROW_PIXELS)
    rows.setDefaultSectionSize(_ROW_PIXELS)
    header.setHighlightSections(False)
    header.setMinimumSectionSize(_ROW_PIXELS)
    for index, (title, tip) in enumerate(columns.items()):
        item = QTableWidgetItem(title)
        item.setToolTip(tip)
        widget.setHorizontalHeaderItem(index, item)
        header.setSectionResizeMode(index, mode.Stretch if index in stretched else mode.ResizeToContents)


@dataclass(frozen=True)
class Cell:
    """Sorts by `value`, not by its rounded text. With no value it comes last, whichever way the column is sorted."""

    text: str
    value: float | str | None
    tip: str = ""
    icon: QIcon | None = None

    @classmethod
    def named(cls, name: str, icon: QIcon | None = None, tip: str = "") -> "Cell":
        return cls(re.sub(r"_(?=..)", "_\N{ZERO WIDTH SPACE}", name), name.casefold(), tip or name, icon)


@dataclass(frozen=True)
class Row:
    """Rows of one `group` stay together, under its name. Groups keep the order in which they first appear."""

    key: int
    cells: Sequence[Cell]
    group: str = ""


class RegionTable(QTableWidget):
    """`columns` gives each heading's tooltip, and the column `names` takes the room that is left. `go` hears a key."""

    def __init__(self, columns: Mapping[str, str], names: int, go: Callable[[int], object]) -> None:
        super().__init__()
        _make_compact(self, columns, (names,))
        self._titles, self._names, self._go = list(columns), names, go
        self._rows: Sequence[Row] = ()
        self._lines: list[Row | str] = []
        self.setToolTip("Click a row to go there, or a heading to sort")
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # The side is at one end of a name or the other.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setWordWrap(True)
        self.setIconSize(QSize(7, 7))
        header = self.horizontalHeader()
        header.setSectionsClickable(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._list)
        self.cellClicked.connect(self._visit)
        self.cellActivated.connect(self._visit)

    @property
    def chosen(self) -> int | None:
        lines = (self._lines[index.row()] for index in self.selectedIndexes())
        return next((line.key for line in lines if isinstance(line, Row)), None)

    def fill(self, rows: Sequence[Row]) -> None:
        """The order and the chosen row stay."""
        self._rows = rows
        self._list()

    def choose(self, key: int | None) -> None:
        """Mark its row and scroll to it, without going there."""
        index = next((at for at, line in enumerate(self._lines) if isinstance(line, Row) and line.key == key), None)
        if index is None:
            self.clearSelection()
        else:
            self.selectionModel().setCurrentIndex(self.model().index(index, 0), _WHOLE_ROW)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_rows()

    def _visit(self, index: int) -> None:
        if isinstance(line := self._lines[index], Row):
            self._go(line.key)

    def _list(self) -> None:
        """The arrow is part of the heading: the style's own would take its room from the names in every column."""
        header, chosen = self.horizontalHeader(), self.chosen
        column, falling = header.sortIndicatorSection(), header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)  # Or every new cell has all the others measured.
        self.clearSpans()
        self.setRowCount(0)
        self._lines = _in_order(self._rows, column, falling=falling)
        self.setRowCount(len(self._lines))
        for index, line in enumerate(self._lines):
            if isinstance(line, Row):
                for at, cell in enumerate(line.cells):
                    self.setItem(index, at, _item(cell, is_name=at == self._names))
            else:
                self._add_heading(index, line)
        arrow = " ▾" if falling else " ▴"
        self.setHorizontalHeaderLabels([title + arrow * (at == column) for at, title in enumerate(self._titles)])
        for at in self._figures:
            self.resizeColumnToContents(at)
        header.setSectionResizeMode(self._names, QHeaderView.ResizeMode.Stretch)
        self._fit_rows()
        self.choose(chosen)

    @property
    def _figures(self) -> list[int]:
        return [at for at in range(self.columnCount()) if at != self._names]

    def _add_heading(self, index: int, title: str) -> None:
        item, font = QTableWidgetItem(title), QFont(self.font())
        font.setBold(True)
        item.setFont(font)
        item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self.setItem(index, 0, item)
        self.setSpan(index, 0, 1, self.columnCount())

    def _fit_rows(self) -> None:
        """Long names wrap, since those of neighbouring regions often differ only in the middle."""
        metrics = self.fontMetrics()
        width = self.viewport().width() - sum(map(self.columnWidth, self._figures)) - _SWATCH_AND_MARGINS
        for index, line in enumerate(self._lines):
            if isinstance(line, Row):
                name = line.cells[self._names].text
                self.setRowHeight(
                    index, metrics.boundingRect(0, 0, width, 0, Qt.TextFlag.TextWordWrap, name).height() + 4
                )


def _in_order(rows: Sequence[Row], column: int, *, falling: bool) -> list[Row | str]:
    known = [row for row in rows if row.cells[column].value is not None]
    known.sort(key=lambda row: row.cells[column].value, reverse=falling)  # type: ignore[arg-type, return-value]
    known += [row for row in rows if row.cells[column].value is None]
    lines: list[Row | str] = []
    for group in dict.fromkeys(row.group for row in rows):
        lines += [group] if group else []
        lines += [row for row in known if row.group == group]
    return lines


def _item(cell: Cell, *, is_name: bool) -> QTableWidgetItem:
    item = QTableWidgetItem(cell.text)
    if cell.tip:
        item.setToolTip(plain_tip(cell.tip))
    if cell.icon is not None:
        item.setIcon(cell.icon)
    if not is_name:
        item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    return item


def ml_cell(volume: float | None, decimals: int = 2) -> Cell:
    """A region that exists never reads as 0."""
    if volume is None:
        return Cell("–", None)
    return Cell(f"{volume:.{decimals}f}" if volume >= 10.0 ** (1 - decimals) else f"{volume:.2g}", volume)


def swatch(label: int, labels: LabelMap | None) -> QIcon:
    picture = QPixmap(10, 10)
    picture.fill(
        QColor.fromRgbF(*label_colours(np.array(label, np.int32), labels.colours if labels else None).tolist())
    )
    return QIcon(picture)
