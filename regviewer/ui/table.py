"""A compact table from which one row is picked."""

from collections.abc import Collection, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

_ROW_PIXELS = 20


def table(columns: Mapping[str, str], stretched: Collection[int]) -> QTableWidget:
    make_compact(widget := QTableWidget(), columns, stretched)
    return widget


def make_compact(widget: QTableWidget, columns: Mapping[str, str], stretched: Collection[int]) -> None:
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
