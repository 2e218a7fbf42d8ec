"""Shares the window's thread between the views."""

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QWidget

# With no rest, Qt runs the next paint ahead of timers that are already due.
_REST_MS = 2


class Repaints(QObject):
    """Paints one widget for each turn of the event loop, so that input is heard however many views have changed."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.waiting: list[QWidget] = []
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._paint_next)

    def request(self, widget: QWidget) -> None:
        if widget not in self.waiting:
            self.waiting.append(widget)
            if not self._timer.isActive():
                self._timer.start(0)

    def _paint_next(self) -> None:
        try:
            self.waiting.pop(0).repaint()
        finally:
            if self.waiting:
                self._timer.start(_REST_MS)
