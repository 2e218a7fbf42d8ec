"""How one scan is drawn: whether at all, in which colours, and through which window."""

import math

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox, QDoubleSpinBox, QVBoxLayout, QWidget

from regviewer.model.colours import COLOUR_MAPS
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import ROLE_TITLES, ScanRole
from regviewer.model.windows import CT_WINDOWS, window_at
from regviewer.ui.context import Context
from regviewer.ui.histogram import HistogramPlot
from regviewer.ui.option_controls import slider, titled
from regviewer.ui.widgets import ElidedText, Text, named, plain_tip, row

_AUTOMATIC = "Automatic"
# As multiples of the automatic window's width.
_NARROWEST, _FARTHEST = 1e-4, 1000


class ScanControls(QWidget):
    """Serves whichever scan has the role."""

    def __init__(self, context: Context, role: ScanRole, parent: QWidget) -> None:
        super().__init__(parent)
        self._context, self._role = context, role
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

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 4)
        layout.setSpacing(4)
        layout.addLayout(row(self._shown, self._name, stretch=self._name))
        layout.addWidget(self.histogram)
        layout.addLayout(numbers := row(Text("Width", "muted"), self._width, Text("Level", "muted"), self._level))
        for box in (self._width, self._level):
            numbers.setStretchFactor(box, 1)
            box.valueChanged.connect(lambda: self._set_window(window_at(self._width.value(), self._level.value())))
        layout.addLayout(row(self._presets, self._maps))
        layout.addLayout(titled("Opacity", self._opacity))

        self._shown.clicked.connect(self._set_shown)
        self.histogram.dragged.connect(lambda low, high: self._set_window((low, high)))
        self._presets.activated.connect(lambda: self._set_window(self._windows()[self._presets.currentData()]))
        self._maps.activated.connect(lambda: self._layer.style.update(colour_map=self._maps.currentData()))
        self._opacity.valueChanged.connect(lambda percent: self._layer.style.update(opacity=percent / 100))
        context.track(self, self._refresh, "scene", "style", "hidden", "channel")

    @property
    def _layer(self) -> ScanLayer:
        layer = self._context.channel_scene.scan(self._role)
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
        view = self._context.view
        others = tuple(role for role in view.hidden if role != self._role)
        view.hidden = others if shown else (*others, self._role)

    def _set_window(self, window: tuple[float, float]) -> None:
        low, high = window
        self._layer.style.window = (float(low), float(max(high, low + _NARROWEST * self._usual_width)))

    def _refresh(self) -> None:
        layer = self._context.channel_scene.scan(self._role)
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
        self._shown.setChecked(self._role not in self._context.view.hidden)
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
