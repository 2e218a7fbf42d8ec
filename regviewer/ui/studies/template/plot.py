"""One of a template's figures, round by round."""

from collections.abc import Sequence

import pyqtgraph as pg
from PySide6.QtCore import QEvent
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QSizePolicy

from engine.workflows.template.result import Round
from regviewer.model.template.figures import Curve, phases
from regviewer.ui.widgets.theme import colour

_HEIGHT, _AXIS_WIDTH, _MOST_TICKS = 112, 42, 12


class RoundPlot(pg.PlotWidget):  # type: ignore[misc]
    """The rounds that warp are shaded. Items are reused: one let go might die on a job's thread."""

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        self._rounds: Sequence[Round] = ()
        super().__init__(enableMenu=False)
        self.setFixedHeight(_HEIGHT)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setToolTip(curve.meaning)
        self.band = pg.LinearRegionItem(movable=False, pen=pg.mkPen(None))
        self.line = pg.PlotDataItem(antialias=True, symbolSize=5)
        plot = self.getPlotItem()
        for item in (self.band, self.line):
            plot.addItem(item)
        plot.setMouseEnabled(x=False, y=False)
        plot.hideButtons()
        plot.setContentsMargins(0, 6, 8, 0)
        plot.getAxis("left").setWidth(_AXIS_WIDTH)
        for side in ("left", "bottom"):
            plot.getAxis(side).setStyle(maxTickLevel=1, tickLength=3)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # The wheel scrolls the tab.

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self._rounds:
            self.show_rounds(self._rounds)
        super().changeEvent(event)

    def show_rounds(self, rounds: Sequence[Round]) -> None:
        self._rounds = rounds
        (numbers, values), levels, last = self._curve.points(rounds), phases(rounds), rounds[-1].number
        ink, band, plot = colour("accent_hover"), pg.mkColor(colour("muted")), self.getPlotItem()
        band.setAlpha(40)
        self.setBackground(colour("base"))
        self.band.setBrush(band)
        self.band.setVisible(bool(levels))
        if levels:
            self.band.setRegion((levels[0][0] - 0.5, levels[-1][1] + 0.5))
        self.line.setData(numbers, values, pen={"color": ink, "width": 2}, symbol="o", symbolBrush=ink, symbolPen=ink)
        plot.setRange(xRange=(-0.5, last + 0.5), padding=0)
        plot.setRange(yRange=(min(values), max(values)), padding=0.14)
        plot.getAxis("bottom").setTicks([[(at, str(at)) for at in range(0, last + 1, 1 + last // (_MOST_TICKS + 1))]])
        for side in ("left", "bottom"):
            plot.getAxis(side).setPen(colour("disabled"))
            plot.getAxis(side).setTextPen(colour("muted"))
