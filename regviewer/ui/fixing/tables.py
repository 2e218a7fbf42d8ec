"""Compact tables whose rows name places."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtWidgets import QTableWidget

from regviewer.model.planes import largest_outline
from regviewer.ui.context import Context
from regviewer.ui.table import table as plain_table


def table(columns: Mapping[str, str], stretched: Collection[int]) -> QTableWidget:
    widget = plain_table(columns, stretched)
    widget.setToolTip("Click a row to go there")
    return widget


def go_to(context: Context, point: ArrayLike) -> None:
    """Move the crosshair, and pan if it might be out of sight."""
    view, grid = context.view, context.scene.grid
    assert grid
    view.point_at(grid, point)
    if np.linalg.norm(np.subtract(view.crosshair, view.focus)) > 0.45 * largest_outline(grid).min() / view.zoom:
        view.focus = view.crosshair
