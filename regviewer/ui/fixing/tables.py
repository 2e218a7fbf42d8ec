"""Compact tables whose rows name places."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from regviewer.model.planes import largest_outline
from regviewer.ui.context import Context

_ROW_PIXELS = 20


def table(columns: Mapping[str, str], stretched: Collection[int]) -> QTableWidget:
    """`columns` gives each heading's tooltip. Those that are not `stretched` are as wide as their text."""
    widget = QTableWidget(0, len(columns))
    widget.setShowGrid(False)
    widget.setWordWrap(False)
    widget.setTabKeyNavigation(False)
    widget.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    widget.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
    widget.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
    widget.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    widget.setToolTip("Click a row to go there")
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
    return widget


def go_to(context: Context, point: ArrayLike) -> None:
    """Move the crosshair, and pan if it might be out of sight."""
    view, grid = context.view, context.scene.grid
    assert grid
    view.point_at(grid, point)
    if np.linalg.norm(np.subtract(view.crosshair, view.focus)) > 0.45 * largest_outline(grid).min() / view.zoom:
        view.focus = view.crosshair
