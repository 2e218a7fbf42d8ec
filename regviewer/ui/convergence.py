"""The live plot of similarity against iteration."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from regviewer.model.workspace import Workspace
from regviewer.ui.binding import track
from regviewer.ui.names import title_of
from regviewer.ui.theme import colours
from regviewer.ui.widgets import ElidedText, Text, row

_STAGE_COLOURS = ("#56b4e9", "#e6b422", "#4cd6a5", "#e08fc0")
_REFRESH_MS = 150


class ConvergencePlot(QWidget):
    """One plot a stage, since each has its own metric, and one stroke a level."""

    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.setBackground(colours()["base"])
        self._canvas.ci.setContentsMargins(0, 0, 0, 0)
        self._canvas.setMinimumHeight(100)
        self._canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        # Kept and reused: a discarded item might be collected, and so destroyed, on a job's thread.
        self._plots: list[pg.PlotItem] = []
        self.curves: list[pg.PlotCurveItem] = []
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        note = ElidedText("gain in similarity by iteration; flat means settled", "muted")
        layout.addLayout(row(Text("Convergence", "strong"), note, stretch=note, spacing=8))
        layout.addWidget(self._canvas, 1)
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        for _ in workspace.settings.stages:
            self._add_plot()
        track(self, workspace, lambda: self._timer.isActive() or self._timer.start(), "running", "scene", "settings")

    def _add_plot(self) -> None:
        plot = self._canvas.addPlot(row=0, col=len(self._plots), enableMenu=False)
        plot.setMouseEnabled(x=False, y=False)
        plot.hideButtons()
        for side in ("left", "bottom"):
            axis = plot.getAxis(side)
            axis.setPen(colours()["disabled"])
            axis.setTextPen(colours()["muted"])
            axis.setStyle(maxTickLevel=0, tickLength=3)
        plot.getAxis("left").setWidth(50)
        plot.getAxis("left").enableAutoSIPrefix(False)
        curve = pg.PlotCurveItem(pen=pg.mkPen(self._colour(len(self._plots)), width=1.5), antialias=True)
        plot.addItem(curve)
        self._plots.append(plot)
        self.curves.append(curve)

    @staticmethod
    def _colour(stage: int) -> str:
        return _STAGE_COLOURS[stage % len(_STAGE_COLOURS)]

    def _refresh(self) -> None:
        trace = self._workspace.trace
        stages = (trace.settings if trace else self._workspace.settings).stages
        while len(self._plots) < len(stages):
            self._add_plot()
        for index, (plot, curve) in enumerate(zip(self._plots, self.curves, strict=True)):
            plot.setVisible(index < len(stages))
            points = [each for each in (trace.iterations if trace else ()) if each.stage == index]
            # Similarities compare only within a level, so each level starts from 0.
            starts = {each.level: each.similarity for each in reversed(points)}
            gains = np.array([each.similarity - starts[each.level] for each in points])
            curve.setData(gains, connect=np.diff([each.level for each in points], append=-1) == 0)
            for side in ("left", "bottom"):
                plot.getAxis(side).setStyle(showValues=bool(points))
            if index < len(stages):
                metrics = " + ".join(term.metric.upper() for term in stages[index].terms if term.weight > 0)
                plot.setTitle(f"{title_of(stages[index].model)}, {metrics}", color=self._colour(index), size="12px")
