"""A table of regions, which sorts by any column."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QItemSelectionModel, QSize, Qt
from PySide6.QtGui import QFont, QIcon, QResizeEvent
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from regviewer.ui.table import make_compact
from regviewer.ui.widgets import plain_tip

_SWATCH_AND_MARGINS = 22
_WHOLE_ROW = QItemSelectionModel.SelectionFlag.ClearAndSelect | QItemSelectionModel.SelectionFlag.Rows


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
        make_compact(self, columns, (names,))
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
