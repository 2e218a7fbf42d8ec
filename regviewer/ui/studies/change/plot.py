"""One region's volume over the visits."""

from collections.abc import Sequence

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QWheelEvent
from PySide6.QtWidgets import QSizePolicy

from engine.workflows.change.trend import Point, Trend
from regviewer.ui.widgets.theme import colour


class VisitPlot(pg.PlotWidget):  # type: ignore[misc]
    """The band is the rescan error about no change. Items are reused: one let go might die on a job's thread."""

    def __init__(self, height: int) -> None:
        self._points: Sequence[Point] = ()
        self._trend: Trend | None = None
        super().__init__(enableMenu=False)
        self.setFixedHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setToolTip("Volume against the baseline. A point inside the grey band is within the rescan error")
        self.band = pg.LinearRegionItem(orientation="horizontal", movable=False, pen=pg.mkPen(None))
        self.line, self.curve = pg.PlotCurveItem(antialias=True), pg.PlotDataItem(antialias=True, symbolSize=8)
        plot = self.getPlotItem()
        for item in (self.band, self.line, self.curve):
            plot.addItem(item)
        plot.setMouseEnabled(x=False, y=False)
        plot.hideButtons()
        plot.setContentsMargins(0, 6, 10, 0)
        for side in ("left", "bottom"):
            plot.getAxis(side).enableAutoSIPrefix(False)
            plot.getAxis(side).setStyle(maxTickLevel=1, tickLength=3)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # The wheel scrolls the tab.

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self._points:
            self.show_points(self._points, self._trend)
        super().changeEvent(event)

    def show_points(self, points: Sequence[Point], trend: Trend | None) -> None:
        """Against years if every visit has a date of its own, and otherwise against the visits' numbers."""
        self._points, self._trend = points, trend
        years = [each.years for each in points if each.years is not None]
        is_dated = len(set(years)) == len(points)
        places, percents = years if is_dated else [each.visit for each in points], [each.percent for each in points]
        error, ink, plot = max(each.rescan_percent for each in points), colour("accent_hover"), self.getPlotItem()
        band = QColor(colour("muted"))
        band.setAlpha(50)
        self.setBackground(colour("base"))
        self.band.setBrush(band)
        self.band.setRegion((-error, error))
        self.curve.setData(places, percents, pen={"color": ink, "width": 2}, symbol="o", symbolBrush=ink, symbolPen=ink)
        self.line.setVisible(is_dated and trend is not None)
        if trend is not None:
            fitted = [trend.percent_at_baseline + trend.percent_a_year * each for each in years]
            self.line.setData(years, fitted, pen={"color": colour("text"), "style": Qt.PenStyle.DashLine})
        plot.setRange(xRange=(min(places), max(places)), padding=0.06)
        plot.setRange(yRange=(min(*percents, -1.3 * error), max(*percents, 1.3 * error)), padding=0.1)
        plot.getAxis("bottom").setTicks(None if is_dated else [[(at, str(at)) for at in places]])
        for side, title in (("left", "Change, %"), ("bottom", "Years since baseline" if is_dated else "Visit")):
            axis = plot.getAxis(side)
            axis.setPen(colour("disabled"))
            axis.setTextPen(colour("muted"))
            axis.setLabel(title, color=colour("muted"))
