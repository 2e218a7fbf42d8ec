"""The live plot of similarity against iteration."""

import importlib
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from engine.arrays import Bools, Doubles
from engine.registration.progress import Iteration
from regviewer.model.wording import active_terms, model_title
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job
from regviewer.ui.theme import colour
from regviewer.ui.widgets import Text

_REFRESH_MS, _PLOT_PIXELS = 150, 92


def gains(points: Sequence[Iteration], *, best_so_far: bool) -> tuple[Doubles, Bools]:
    """One stage's curve, and which points join the next. Similarities compare only within a level, so each starts at 0.

    A linear stage reports the trial steps that it rejects too, so its curve is the best so far.
    """
    levels, values = np.array([each.level for each in points]), np.array([each.similarity for each in points])
    for level in np.unique(levels):
        part = values[levels == level]
        values[levels == level] = (np.fmax.accumulate(part) if best_so_far else part) - part[0]
    return values, np.diff(levels, append=-1) == 0


class ConvergencePlot(QWidget):
    """One plot a stage, since each has its own metric, and one stroke a level.

    Importing pyqtgraph is a job, and the plots are then made one to a tick, so that neither holds up the window.
    """

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._canvas: Any = None
        self._imported = self._asked = False
        # Kept and reused: a discarded item might be collected, and so destroyed, on a job's thread.
        self._plots: list[Any] = []
        self.curves: list[Any] = []
        self.setToolTip(
            "By iteration, with one stroke for each level of a stage's schedule, from where that level began"
        )
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(2)
        self._layout.addWidget(Text("Convergence", "strong"))
        self._layout.addWidget(Text("Gain in similarity; flat means settled.", "muted", wrap=True))
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        context.track(self, self._schedule, "running", "scene")

    def showEvent(self, event: QShowEvent) -> None:
        self._schedule()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self._canvas is not None:
            self._schedule()
        super().changeEvent(event)

    def _schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _import(self) -> None:
        def done(_: object) -> None:
            self._imported = True
            self._schedule()

        def stopped() -> None:
            self._asked = False

        self._asked = True
        job = Job("prepare the plot", "", lambda _: importlib.import_module("pyqtgraph"), done, on_stop=stopped)
        self._context.jobs.start("plot", job)

    def _grow(self) -> None:
        pg = sys.modules["pyqtgraph"]
        if self._canvas is None:
            self._canvas = pg.GraphicsLayoutWidget()
            self._canvas.ci.setContentsMargins(0, 2, 6, 0)
            self._canvas.ci.setSpacing(0)
            self._canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self._canvas.wheelEvent = lambda event: event.ignore()  # The wheel scrolls the tab.
            self._layout.addWidget(self._canvas)
            return
        plot = self._canvas.addPlot(row=len(self._plots), col=0, enableMenu=False)
        plot.setMouseEnabled(x=False, y=False)
        plot.hideButtons()
        for side in ("left", "bottom"):
            plot.getAxis(side).setStyle(maxTickLevel=0, tickLength=3)
        plot.getAxis("left").setWidth(50)
        plot.getAxis("left").enableAutoSIPrefix(False)
        self.curves.append(pg.PlotCurveItem(antialias=True))
        plot.addItem(self.curves[-1])
        self._plots.append(plot)

    def _refresh(self) -> None:
        trace = self._context.workspace.trace
        if trace is None or not self.isVisible():
            return
        if not self._imported:
            if not self._asked:
                self._import()
            return
        stages = trace.settings.stages
        if len(self._plots) < len(stages):
            self._grow()
            self._schedule()
        self._canvas.setBackground(colour("base"))
        self._canvas.setFixedHeight(_PLOT_PIXELS * len(stages))
        for index, (plot, curve) in enumerate(zip(self._plots, self.curves, strict=True)):
            plot.setVisible(index < len(stages))
            plot.setMaximumHeight(_PLOT_PIXELS if index < len(stages) else 0)
            if index >= len(stages):
                continue
            stage, points = stages[index], [each for each in trace.iterations if each.stage == index]
            values, joined = gains(points, best_so_far=stage.is_linear)
            curve.setData(values, connect=joined, pen={"color": colour("accent_hover"), "width": 1.5})
            for side in ("left", "bottom"):
                axis = plot.getAxis(side)
                axis.setPen(colour("disabled"))
                axis.setTextPen(colour("muted"))
                axis.setStyle(showValues=bool(points))
            metrics = " + ".join(term.metric.upper() for term in active_terms(stage))
            plot.setTitle(f"{model_title(stage)}, {metrics}", color=colour("text"), size="12px")
            plot.layout.setRowFixedHeight(0, 20)
