"""The Layers tab: how each scan and overlay is drawn."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox, QDoubleSpinBox, QSlider, QWidget

from regviewer.model.colours import COLOUR_MAPS
from regviewer.model.drawing import Overlay
from regviewer.model.layers import CT_WINDOWS, Histogram, ScanLayer, window_at
from regviewer.model.scene import ROLE_TITLES, ScanRole
from regviewer.model.tasks.register import RegisterModel
from regviewer.ui.services.commands import Actions
from regviewer.ui.widgets import ElidedText, Text, WheelGuard, column, follow, named, plain_tip, push_button, row
from regviewer.ui.widgets.binding import option_controls, slider, titled, track
from regviewer.ui.widgets.panels import Tab
from regviewer.ui.widgets.theme import colour

_INDENT = 20

_AUTOMATIC = "Automatic"
# As multiples of the automatic window's width.
_NARROWEST, _FARTHEST = 1e-4, 1000

_PLOT_HEIGHT, _MARGIN, _GRIP = 50, 8, 6


class LayersTab(Tab):
    """The scans, then each overlay that the scene allows, with the options of those that are on."""

    def __init__(self, model: RegisterModel, actions: Actions) -> None:
        super().__init__()
        self._model = model
        self._empty, self._heading = Text("Open a scan to see its layers.", "muted"), Text("Overlays", "strong")
        self.body.setSpacing(3)
        self.body.addWidget(self._empty)
        for role in ("fixed", "moving"):
            self.body.addWidget(ScanControls(model, role, self))
        self.body.addWidget(self._heading)
        self._rows: dict[Overlay, tuple[QWidget, QWidget]] = {}
        for name, overlay in model.view.overlays.items():
            if not overlay.listed:
                continue
            switch = named(follow(QCheckBox(), actions[f"overlay.{name}"]), f"layers.{name}.visible")
            options = option_controls(overlay, overlay.options, f"layers.{name}")
            options.setContentsMargins(_INDENT, 0, 0, 0)
            self._rows[overlay] = (switch, options)
            self.body.addWidget(switch)
            self.body.addWidget(options)
        self._clear = push_button(actions["rulers.clear"])
        self.body.addWidget(self._clear, alignment=Qt.AlignmentFlag.AlignLeft)
        self.body.addStretch(1)
        self._wheel = WheelGuard(self)
        for control in self.findChildren(QWidget):
            if isinstance(control, QSlider | QComboBox | QAbstractSpinBox):
                self._wheel.guard(control)
        track(self, model, self._refresh, "scene", "options")

    def _refresh(self) -> None:
        # Not the scene on show, so that rows stay put while the warp plays.
        scene = self._model.channel_scene
        offered = [overlay for overlay in self._rows if overlay.available(scene)]
        self._empty.setVisible(scene.grid is None)
        self._heading.setVisible(bool(offered))
        self._clear.setVisible(self._model.view.overlays["rulers"] in offered)
        for overlay, (switch, options) in self._rows.items():
            switch.setVisible(overlay in offered)
            options.setVisible(overlay in offered and overlay.visible and bool(overlay.options))


class ScanControls(QWidget):
    """How the scan in a role is drawn: whether at all, in which colours, and through which window."""

    def __init__(self, model: RegisterModel, role: ScanRole, parent: QWidget) -> None:
        super().__init__(parent)
        self._model, self._role = model, role
        self._plotted: object = None
        self._shown = named(QCheckBox(ROLE_TITLES[role]), f"layers.{role}.visible")
        self._shown.setToolTip("Show or hide this scan")
        self._name = ElidedText("", "muted")
        self.histogram = HistogramPlot()
        self._width = _number_box(f"layers.{role}.width", "The range of values from darkest to brightest")
        self._level = _number_box(f"layers.{role}.level", "The value in the middle of the window")
        self._presets = _choice_box(f"layers.{role}.preset", "A window by name. A CT has those of radiology too")
        self._presets.setPlaceholderText("Custom window")
        self._maps = _choice_box(f"layers.{role}.colour_map", "The colour map")
        for name in COLOUR_MAPS:
            self._maps.addItem(name.capitalize(), name)
        self._opacity = slider(f"layers.{role}.opacity", "Fades this scan, to black or to the scan beneath it")
        self._opacity.setRange(0, 100)

        header = row(self._shown, self._name, stretch=self._name)
        numbers = row(Text("Width", "muted"), self._width, Text("Level", "muted"), self._level)
        lines = header, self.histogram, numbers, row(self._presets, self._maps), titled("Opacity", self._opacity)
        self.setLayout(column(*lines, spacing=4, margins=(0, 0, 0, 4)))

        for box in (self._width, self._level):
            numbers.setStretchFactor(box, 1)
            box.valueChanged.connect(lambda: self._set_window(window_at(self._width.value(), self._level.value())))
        self._shown.clicked.connect(self._set_shown)
        self.histogram.dragged.connect(lambda low, high: self._set_window((low, high)))
        self._presets.activated.connect(lambda: self._set_window(self._windows()[self._presets.currentData()]))
        self._maps.activated.connect(lambda: self._layer.style.update(colour_map=self._maps.currentData()))
        self._opacity.valueChanged.connect(lambda percent: self._layer.style.update(opacity=percent / 100))
        track(self, model, self._refresh, "scene", "style", "hidden", "channel")

    @property
    def _layer(self) -> ScanLayer:
        layer = self._model.channel_scene.scan(self._role)
        assert layer
        return layer

    @property
    def _usual_width(self) -> float:
        return self._layer.auto_window[1] - self._layer.auto_window[0]

    def _windows(self) -> dict[str, tuple[float, float]]:
        layer = self._layer
        ct = {f"CT {name.lower()}": window_at(*values) for name, values in CT_WINDOWS.items() if layer.is_ct}
        edges = layer.histogram.edges
        return {_AUTOMATIC: layer.auto_window, "Whole histogram": (float(edges[0]), float(edges[-1])), **ct}

    def _set_shown(self, shown: bool) -> None:
        view = self._model.view
        others = tuple(role for role in view.hidden if role != self._role)
        view.hidden = others if shown else (*others, self._role)

    def _set_window(self, window: tuple[float, float]) -> None:
        low, high = window
        self._layer.style.window = (float(low), float(max(high, low + _NARROWEST * self._usual_width)))

    def _refresh(self) -> None:
        layer = self._model.channel_scene.scan(self._role)
        self.setVisible(layer is not None)
        if layer is None:
            return
        (low, high), usual, windows = layer.style.window, self._usual_width, self._windows()
        with QSignalBlocker(self._width), QSignalBlocker(self._level), QSignalBlocker(self._opacity):
            if layer.histogram is not self._plotted:
                self._plotted = layer.histogram
                self._name.setText(layer.name)
                self._name.setToolTip(plain_tip(layer.name))
                self._presets.clear()
                for name in windows:
                    self._presets.addItem(name, name)
                reach = _FARTHEST * usual + abs(layer.auto_window[0])
                for box, least in ((self._width, _NARROWEST * usual), (self._level, -reach)):
                    box.setDecimals(max(0, 3 - math.floor(math.log10(usual))))
                    box.setRange(least, reach)
                    box.setSingleStep(10 ** (math.floor(math.log10(usual)) - 2))
            self._width.setValue(high - low)
            self._level.setValue((low + high) / 2)
            self._opacity.setValue(round(100 * layer.style.opacity))
        self.histogram.show_window(layer.histogram, (low, high))
        self._shown.setChecked(self._role not in self._model.view.hidden)
        self._presets.setCurrentIndex(next((i for i, each in enumerate(windows.values()) if each == (low, high)), -1))
        self._maps.setCurrentIndex(self._maps.findData(layer.style.colour_map))


def _number_box(name: str, tip: str) -> QDoubleSpinBox:
    box = named(QDoubleSpinBox(), name)
    box.setKeyboardTracking(False)
    box.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
    box.setMinimumWidth(60)
    box.setToolTip(tip)
    return box


def _choice_box(name: str, tip: str) -> QComboBox:
    box = named(QComboBox(), name)
    box.setMinimumWidth(100)
    box.setToolTip(tip)
    return box


class HistogramPlot(QWidget):
    """A scan's histogram, with its window laid over it. `dragged` gives the window's two ends.

    Counts are drawn as logarithms, or the air would flatten the rest. It is painted here, because importing pyqtgraph
    would hold up the window.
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
