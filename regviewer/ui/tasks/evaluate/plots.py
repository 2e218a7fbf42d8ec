"""Box plots of the methods, and volumes against the reference's. Painted directly, so that names stay plain text."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QToolTip, QWidget

from engine.workflows.evaluate.result import MEASURES, Measure
from engine.workflows.evaluate.statistics import Spread
from regviewer.model.tasks.evaluate_displays import scatter, ticks
from regviewer.ui.widgets import plain_tip
from regviewer.ui.widgets.theme import colour

_ROW, _AXIS, _MARGIN, _NEAR = 46, 36, 12, 8
_CENTRED, _RIGHT = Qt.AlignmentFlag.AlignCenter, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter

Key = tuple[str, str]


class _Plot(QWidget):
    """Each point is a subject and a method, which a click hands to `go`. The one on show is `marked`."""

    def __init__(self, go: Callable[[str, str], object]) -> None:
        super().__init__()
        self._go = go
        self.marked: Key | None = None

    def points(self) -> dict[Key, tuple[QPointF, str]]:
        """Each one's place and its tip."""
        raise NotImplementedError

    def paint_frame(self, painter: QPainter) -> None:
        raise NotImplementedError

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colour("base")))
            if not (points := self.points()):
                return
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self.paint_frame(painter)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour("accent_hover")))
            for place, _tip in points.values():
                painter.drawEllipse(place, 3, 3)
            if self.marked in points:
                painter.setPen(QPen(QColor(colour("warning")), 1.5))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawEllipse(points[self.marked][0], 6, 6)

    def _near(self, place: QPointF) -> Key | None:
        apart = {key: (point - place).manhattanLength() for key, (point, _) in self.points().items()}
        return min((key for key in apart if apart[key] <= _NEAR), key=apart.__getitem__, default=None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if key := self._near(event.position()):
            self._go(*key)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and (key := self._near(QPointF(event.pos()))):
            QToolTip.showText(event.globalPos(), plain_tip(self.points()[key][1]), self)
            return True
        return super().event(event)

    def paint_axis(self, painter: QPainter, marks: Mapping[float, float], top: float, title: str) -> None:
        """Along the bottom. `marks` gives each value's place."""
        bottom = self.height() - _AXIS
        for value, x in marks.items():
            painter.setPen(QColor(colour("line")))
            painter.drawLine(QPointF(x, top), QPointF(x, bottom))
            painter.setPen(QColor(colour("muted")))
            painter.drawText(QRectF(x - 40, bottom, 80, _AXIS / 2), _CENTRED, f"{value:g}")
        painter.drawText(QRectF(0, bottom + _AXIS / 2 - 2, self.width(), _AXIS / 2), _CENTRED, title)


class BoxPlot(_Plot):
    """A box for each method, with a point for each subject."""

    def __init__(self, go: Callable[[str, str], object]) -> None:
        super().__init__(go)
        self._values: Mapping[str, Mapping[str, float]] = {}
        self._measure, self._ticks = MEASURES["dice"], [0.0, 1.0]
        self.setToolTip("A point is a subject: click it to see it. A box holds the middle half, with the median")

    def show_values(self, values: Mapping[str, Mapping[str, float]], measure: Measure, marked: Key) -> None:
        """By method, and then by subject."""
        self._values = {name: each for name, each in values.items() if each}
        self._measure, self.marked = measure, marked
        self._ticks = ticks([value for each in values.values() for value in each.values()])
        self.setFixedHeight(_ROW * len(self._values) + _AXIS + 4)
        self.update()

    def _x(self, value: float) -> float:
        low, high = self._ticks[0], self._ticks[-1]
        return 2 * _MARGIN + (value - low) / (high - low) * (self.width() - 4 * _MARGIN)

    @staticmethod
    def _y(row: int, offset: float = 0) -> float:
        return _ROW * (row + 0.72 + offset)

    def points(self) -> dict[Key, tuple[QPointF, str]]:
        return {
            (subject, method): (
                QPointF(self._x(value), self._y(row, offset)),
                f"{subject}: {self._measure.text(value)}",
            )
            for row, (method, values) in enumerate(self._values.items())
            for (subject, value), offset in zip(values.items(), scatter(len(values)), strict=True)
        }

    def paint_frame(self, painter: QPainter) -> None:
        title = f"{self._measure.heading}: {'higher' if self._measure.higher_is_better else 'lower'} is better"
        self.paint_axis(painter, {value: self._x(value) for value in self._ticks}, 0, title)
        ink, half = QColor(colour("text")), 0.25 * _ROW
        for row, (method, values) in enumerate(self._values.items()):
            spread, y = Spread.of(list(values.values())), self._y(row)
            low, middle, high = map(self._x, spread.quartiles)
            name = self.fontMetrics().elidedText(method, Qt.TextElideMode.ElideMiddle, self.width() - _MARGIN)
            painter.setPen(ink)
            painter.drawText(QPointF(6, y - half - 5), name)
            painter.drawLine(QPointF(self._x(spread.whiskers[0]), y), QPointF(self._x(spread.whiskers[1]), y))
            painter.setBrush(QColor(colour("raised")))
            painter.drawRect(QRectF(low, y - half, high - low, 2 * half))
            painter.setPen(QPen(ink, 2))
            painter.drawLine(QPointF(middle, y - half), QPointF(middle, y + half))


class VolumePlot(_Plot):
    """One region's volumes as they were found, against the reference's, in mL."""

    _LEFT, _HEIGHT = 48, 190

    def __init__(self, go: Callable[[str, str], object]) -> None:
        super().__init__(go)
        self._volumes: Mapping[Key, Sequence[float]] = {}
        self._ticks = [0.0, 1.0]
        self.setFixedHeight(self._HEIGHT)
        self.setToolTip("A point is a subject: click it to see it. Above the line, the region was found too large")

    def show_volumes(self, volumes: Mapping[Key, Sequence[float]], marked: Key) -> None:
        """The reference's, and then that which was found."""
        self._volumes, self.marked = volumes, marked
        self._ticks = ticks([ml for pair in volumes.values() for ml in pair] or [0, 1])
        self.update()

    def _place(self, reference: float, found: float) -> QPointF:
        x, y = ((ml - self._ticks[0]) / (self._ticks[-1] - self._ticks[0]) for ml in (reference, found))
        across, up = self.width() - self._LEFT - 2 * _MARGIN, self.height() - _AXIS - _MARGIN
        return QPointF(self._LEFT + x * across, _MARGIN + (1 - y) * up)

    def points(self) -> dict[Key, tuple[QPointF, str]]:
        return {
            key: (self._place(ours, theirs), f"{key[0]}: {theirs:.3g} mL found, {ours:.3g} mL in the reference")
            for key, (ours, theirs) in self._volumes.items()
        }

    def paint_frame(self, painter: QPainter) -> None:
        diagonal = {value: self._place(value, value) for value in self._ticks}
        title = "Found (up) against reference (across), mL"
        self.paint_axis(painter, {value: place.x() for value, place in diagonal.items()}, _MARGIN, title)
        for value, place in diagonal.items():
            painter.drawText(QRectF(0, place.y() - 10, self._LEFT - 6, 20), _RIGHT, f"{value:g}")
        painter.drawLine(diagonal[self._ticks[0]], diagonal[self._ticks[-1]])
