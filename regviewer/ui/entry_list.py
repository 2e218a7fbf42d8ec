"""A short list whose entries have two lines each."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QListWidget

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
