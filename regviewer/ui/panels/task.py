"""A task is a column of numbered steps."""

from collections.abc import Sequence
from typing import ClassVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from regviewer.ui.context import Context
from regviewer.ui.widgets import Text, named, row

_WIDTH = 330


class Panel(QWidget):
    """One step. A subclass fills `body`, and may add small buttons to `header`."""

    title: ClassVar[str]

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.number, heading = Text("", "step"), Text(self.title, "heading")
        self.number.setFixedSize(18, 18)
        self.number.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.header = row(self.number, heading, stretch=heading, spacing=8)
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(12, 7, 12, 8)
        self.body.setSpacing(5)
        self.body.addLayout(self.header)


class Column(QWidget):
    def __init__(self, panels: Sequence[Panel]) -> None:
        super().__init__()
        self.setFixedWidth(_WIDTH)
        content = QWidget()
        layout = QVBoxLayout(content)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for number, panel in enumerate(panels, start=1):
            if number > 1:
                rule = named(QFrame(), "rule")
                rule.setFixedHeight(1)
                layout.addWidget(rule)
            panel.number.setNum(number)
            layout.addWidget(panel)
        layout.addStretch(1)
        area = QScrollArea(widgetResizable=True)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(content)
        self.setLayout(row(area))
