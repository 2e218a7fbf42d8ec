"""Shares the window's thread between the views."""

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QWidget


class Repaints(QObject):
    """Paints one widget for each turn of the event loop, so that input is heard however many views have changed."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.waiting: list[QWidget] = []
        self._timer = QTimer(self, interval=0)
        self._timer.timeout.connect(self._paint_next)

    def request(self, widget: QWidget) -> None:
        if widget not in self.waiting:
            self.waiting.append(widget)
            self._timer.start()

    def _paint_next(self) -> None:
        widget = self.waiting.pop(0)
        if not self.waiting:
            self._timer.stop()
        widget.repaint()
