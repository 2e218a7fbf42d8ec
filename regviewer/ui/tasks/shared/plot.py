"""One curve over a shaded band. Import it late: its library is slow to load."""

from collections.abc import Iterable
from typing import Literal

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QWheelEvent
from PySide6.QtWidgets import QSizePolicy

from regviewer.ui.widgets.theme import colour

_SIDES = ("left", "bottom")


class CurvePlot(pg.PlotWidget):  # type: ignore[misc]
    """Its owner gives data to `curve`, `band` and the dashed `fit`.

    The items are reused, since one that was let go might be destroyed on a job's thread.
    """

    def __init__(self, height: int, tip: str, band: Literal["horizontal", "vertical"], symbol_size: int) -> None:
        self._is_built = False
        super().__init__(enableMenu=False)
        self.setFixedHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setToolTip(tip)
        self.band = pg.LinearRegionItem(orientation=band, movable=False, pen=pg.mkPen(None))
        self.fit = pg.PlotCurveItem(antialias=True)
        self.curve = pg.PlotDataItem(antialias=True, symbol="o", symbolSize=symbol_size)
        plot = self.getPlotItem()
        for item in (self.band, self.fit, self.curve):
            plot.addItem(item)
        plot.setMouseEnabled(x=False, y=False)
        plot.hideButtons()
        plot.setContentsMargins(0, 6, 10, 0)
        for axis in map(plot.getAxis, _SIDES):
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1, tickLength=3)
        self._is_built = True
        self._take_theme()

    def set_ticks(self, places: Iterable[float] | None) -> None:
        """Mark these places along the bottom, or with None whichever suit."""
        self.getPlotItem().getAxis("bottom").setTicks(None if places is None else [[(at, str(at)) for at in places]])

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # The wheel scrolls the tab.

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self._is_built:
            self._take_theme()
        super().changeEvent(event)

    def _take_theme(self) -> None:
        ink, shade = colour("accent_hover"), QColor(colour("muted"))
        shade.setAlpha(45)
        self.setBackground(colour("base"))
        self.band.setBrush(shade)
        self.fit.setPen(color=colour("text"), style=Qt.PenStyle.DashLine)
        self.curve.setPen(color=ink, width=2)
        self.curve.setSymbolBrush(ink)
        self.curve.setSymbolPen(ink)
        for axis in map(self.getPlotItem().getAxis, _SIDES):
            axis.setPen(colour("disabled"))
            axis.setTextPen(colour("muted"))
