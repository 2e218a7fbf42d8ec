"""A scan's histogram, with its window laid over it."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QSignalBlocker
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QVBoxLayout, QWidget

from regviewer.model.windows import Histogram
from regviewer.ui.theme import colour

_HEIGHT = 70


class HistogramPlot(QWidget):
    """Counts are drawn as logarithms, or the air would flatten the rest. `region` is the window, and can be dragged."""

    def __init__(self) -> None:
        super().__init__()
        self._bars = pg.PlotCurveItem(pen=pg.mkPen(None), fillLevel=0)
        self.region = pg.LinearRegionItem(swapMode="block")
        self.plot = pg.PlotWidget(enableMenu=False)
        self.plot.setMouseEnabled(x=False, y=False)
        self.plot.hideButtons()
        self.plot.hideAxis("left")
        self.plot.getAxis("bottom").setStyle(maxTickLevel=0, tickLength=3)
        self.plot.addItem(self._bars)
        self.plot.addItem(self.region, ignoreBounds=True)
        self._span = (0.0, 1.0)
        self.region.sigRegionChangeFinished.connect(self._frame)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.plot)
        self.setFixedHeight(_HEIGHT)
        self.setToolTip("How many voxels have each value. Drag the band for level, or its edges for width")
        self._recolour()

    def show_counts(self, histogram: Histogram) -> None:
        heights = np.log1p(histogram.counts)
        self._bars.setData(histogram.edges, heights, stepMode="center")
        self._span = (float(histogram.edges[0]), float(histogram.edges[-1]))
        self.plot.setYRange(0, float(heights.max()), padding=0)

    def show_window(self, window: tuple[float, float]) -> None:
        if not (self.region.moving or any(line.moving for line in self.region.lines)):
            with QSignalBlocker(self.region):
                self.region.setRegion(window)
            self._frame()

    def _frame(self) -> None:
        """Both edges of the window stay within reach. Not during a drag, which would then chase the scale."""
        low, high = self.region.getRegion()
        self.plot.setXRange(min(low, self._span[0]), max(high, self._span[1]), padding=0.04)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.layout():
            self._recolour()
        super().changeEvent(event)

    def _recolour(self) -> None:
        self.plot.setBackground(colour("field"))
        self._bars.setBrush(colour("muted"))
        self.plot.getAxis("bottom").setPen(colour("disabled"))
        self.plot.getAxis("bottom").setTextPen(colour("muted"))
        band = QColor(colour("accent"))
        band.setAlpha(55)
        self.region.setBrush(band)
        self.region.setHoverBrush(band.lighter())
        for line in self.region.lines:
            line.setPen(colour("accent"), width=2)
            line.setHoverPen(colour("text"), width=2)
