"""Every key on one page, read from the menus so that it cannot fall behind them."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QMenu, QScrollArea, QVBoxLayout, QWidget

from regviewer.ui.context import Context
from regviewer.ui.widgets import Text

_COLUMNS = 3
_IN_A_VIEW = [
    ("Wheel, Up, Down", "One slice"),
    ("Page Up, Page Down", "Ten slices"),
    ("Ctrl+wheel", "Zoom on the crosshair"),
    ("Left button", "The chosen tool; turn in 3-D"),
    ("Middle button", "Pan"),
    ("Right button", "Window/level"),
    ("Double-click", "One large plane, and back"),
]


def shortcuts(context: Context) -> dict[str, list[tuple[str, str]]]:
    """Keys and what they do, under the title of their menu."""
    groups: dict[str, list[tuple[str, str]]] = {"In a view": _IN_A_VIEW}
    for action in context.actions.values():
        if keys := ", ".join(key.toString(QKeySequence.SequenceFormat.NativeText) for key in action.shortcuts()):
            menus = (each.title().replace("&", "") for each in action.associatedObjects() if isinstance(each, QMenu))
            groups.setdefault(next(menus, "Other"), []).append((keys, action.text().rstrip("…")))
    return groups


class ShortcutSheet(QDialog):
    def __init__(self, context: Context) -> None:
        super().__init__(context.window)
        self.setWindowTitle("Keys and mouse")
        page = QWidget()
        grid = QGridLayout(page)
        grid.setHorizontalSpacing(12)
        grid.setVerticalSpacing(2)
        filled = [0] * _COLUMNS
        for title, entries in sorted(shortcuts(context).items(), key=lambda group: -len(group[1])):
            column = filled.index(min(filled))
            heading = Text(title, "heading")
            grid.addWidget(heading, filled[column], 3 * column, 1, 2)
            for line, (keys, meaning) in enumerate(entries, start=filled[column] + 1):
                grid.addWidget(Text(keys, "key"), line, 3 * column, Qt.AlignmentFlag.AlignLeft)
                grid.addWidget(Text(meaning), line, 3 * column + 1)
            filled[column] += len(entries) + 2
            grid.setColumnMinimumWidth(3 * column + 2, 12)
        area, buttons = QScrollArea(), QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        area.setWidget(page)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(area)
        layout.addWidget(buttons)
        wanted = page.sizeHint().grownBy(layout.contentsMargins() * 2)
        wanted.setHeight(wanted.height() + buttons.sizeHint().height())
        self.resize(wanted.boundedTo(self.screen().availableSize() * 0.92))
