"""The legends of whatever is on show."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from regviewer.model.picture import Legend
from regviewer.ui.context import Context
from regviewer.ui.widgets import Text

_BAR_HEIGHT = 10


class _ColourBar(QWidget):
    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self._legend = legend
        self.setFixedHeight(_BAR_HEIGHT + self.fontMetrics().height() + 2)

    def paintEvent(self, _: QPaintEvent) -> None:
        stops, ticks, width = self._legend.stops, self._legend.ticks, self.width()
        gradient = QLinearGradient(0, 0, width, 0)
        for index, stop in enumerate(stops):
            gradient.setColorAt(index / (len(stops) - 1), QColor.fromRgbF(*stop))
        with QPainter(self) as painter:
            painter.fillRect(0, 0, width, _BAR_HEIGHT, gradient)
            for index, tick in enumerate(ticks):
                length = self.fontMetrics().horizontalAdvance(tick) + 1
                left = min(max(width * index / (len(ticks) - 1) - length / 2, 0), width - length)
                painter.drawText(QRectF(left, 0, length, self.height()), Qt.AlignmentFlag.AlignBottom, tick)


class Legends(QWidget):
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self._context = context
        self._shown: list[Legend] | None = None
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        context.track(self, self._refresh, "scene", "comparison", "options")

    def _refresh(self) -> None:
        view = self._context.view
        scene = view.shown_scene(self._context.scene)
        displays = filter(None, (view.shown_comparison(scene), *view.shown_overlays(scene)))
        legends = [legend for display in displays if (legend := display.legend(scene))]
        if legends == self._shown:
            return
        self._shown = legends
        while item := self._layout.takeAt(0):
            if widget := item.widget():
                widget.hide()
                widget.deleteLater()
        for legend in legends:
            self._layout.addWidget(Text(legend.title, "strong"))
            if legend.stops:
                self._layout.addWidget(_ColourBar(legend))
            self._layout.addWidget(Text(legend.text, "muted", wrap=True))
            self._layout.addSpacing(5)
        self.setVisible(bool(legends))
