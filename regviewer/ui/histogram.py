"""A scan's histogram, with its window laid over it."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QWidget

from regviewer.model.windows import Histogram
from regviewer.ui.theme import colour

_PLOT_HEIGHT, _MARGIN, _GRIP = 50, 8, 6


class HistogramPlot(QWidget):
    """Painted here, because importing pyqtgraph would hold up the window. `dragged` gives the window's two ends.

    Counts are drawn as logarithms, or the air would flatten the rest.
    """

    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self._histogram: Histogram | None = None
        self._window = self._span = (0.0, 1.0)
        self._held: tuple[float, tuple[float, float], tuple[bool, bool]] | None = None
        self.setFixedHeight(_PLOT_HEIGHT + self.fontMetrics().height() + 1)
        self.setMouseTracking(True)
        self.setToolTip("How many voxels have each value. Drag the band for level, or its edges for width")

    def show_window(self, histogram: Histogram, window: tuple[float, float]) -> None:
        self._histogram, self._window = histogram, window
        # Both edges stay within reach. Not during a drag, which would then chase the scale.
        if self._held is None:
            self._span = (min(window[0], float(histogram.edges[0])), max(window[1], float(histogram.edges[-1])))
        self.update()

    def x_of(self, value: float) -> float:
        return _MARGIN + (value - self._span[0]) / self._pixel

    @property
    def _pixel(self) -> float:
        return (self._span[1] - self._span[0]) / max(self.width() - 2 * _MARGIN, 1)

    def _ends_at(self, x: float) -> tuple[bool, bool]:
        """Which ends a drag from here moves. The inside of even a narrow band moves both."""
        low, high = map(self.x_of, self._window)
        inside = min(_GRIP, (high - low) / 4)
        on_low, on_high = -_GRIP <= x - low <= inside, -inside <= x - high <= _GRIP
        return not on_high, not on_low

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._held = (event.position().x(), self._window, self._ends_at(event.position().x()))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x = event.position().x()
        if self._held is None:
            self.setCursor(Qt.CursorShape.OpenHandCursor if all(self._ends_at(x)) else Qt.CursorShape.SizeHorCursor)
            return
        start, (low, high), (moves_low, moves_high) = self._held
        shift, least = (x - start) * self._pixel, min(self._pixel, high - low)
        if moves_low and moves_high:
            self.dragged.emit(low + shift, high + shift)
        elif moves_low:
            self.dragged.emit(min(low + shift, high - least), high)
        else:
            self.dragged.emit(low, max(high + shift, low + least))

    def mouseReleaseEvent(self, _: QMouseEvent) -> None:
        self._held = None
        if self._histogram is not None:
            self.show_window(self._histogram, self._window)

    def paintEvent(self, _: QPaintEvent) -> None:
        if self._histogram is None:
            return
        heights = np.log1p(self._histogram.counts)
        tops = _PLOT_HEIGHT - (_PLOT_HEIGHT - 3) * np.pad(np.repeat(heights / max(heights.max(), 1), 2), 1)
        steps = zip(np.repeat(self._histogram.edges, 2), tops, strict=True)
        low, high = map(self.x_of, self._window)
        band = QColor(colour("accent"))
        with QPainter(self) as painter:
            painter.fillRect(0, 0, self.width(), _PLOT_HEIGHT, QColor(colour("field")))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour("muted")))
            painter.drawPolygon(QPolygonF([QPointF(self.x_of(value), top) for value, top in steps]))
            for edge in (low, high):
                painter.fillRect(QRectF(edge - 1, 0, 2, _PLOT_HEIGHT), band)
            band.setAlpha(55)
            painter.fillRect(QRectF(low, 0, high - low, _PLOT_HEIGHT), band)
            painter.setPen(QColor(colour("muted")))
            sides = (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignHCenter, Qt.AlignmentFlag.AlignRight)
            for side, value in zip(sides, np.linspace(*self._span, 3), strict=True):
                label = np.format_float_positional(value, 4, fractional=False, trim="-").replace("-", "−")
                painter.drawText(self.rect().adjusted(4, 0, -4, 0), side | Qt.AlignmentFlag.AlignBottom, label)
