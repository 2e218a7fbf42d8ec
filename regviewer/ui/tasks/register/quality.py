"""The Quality tab: whether the result can be trusted, the user's decision on it, and how the run converged."""

import importlib
import sys
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from PySide6.QtCore import QEvent, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPlainTextEdit, QSizePolicy, QWidget

from engine.arrays import Bools, Doubles
from engine.progress import Iteration
from regviewer.model.jobs import Job
from regviewer.model.tasks.register import RegisterModel
from regviewer.model.wording import active_terms, metric_name, model_title, term_names
from regviewer.ui.services.commands import Actions
from regviewer.ui.widgets import ElidedText, Text, column, named, plain_tip, push_button, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.panels import Tab
from regviewer.ui.widgets.theme import colour
from regviewer.ui.widgets.verdict import Places, VerdictCard

_COMMENT_PIXELS = 44

_REFRESH_MS, _PLOT_PIXELS = 150, 92
_PROPORTION = 8
# Told apart with any colour vision, on either theme.
_TERM_COLOURS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999933", "#9a7fe0")


class QualityTab(Tab):
    """The verdict on the run on show, with the places to look at."""

    def __init__(self, model: RegisterModel, actions: Actions) -> None:
        super().__init__()
        self._model = model
        self.card, self.places = VerdictCard(), Places(model.centre_on)
        self.review, self.plot = ReviewBox(model, actions), ConvergencePlot(model)
        self.path = Text()
        self.path.setToolTip("How far the path from one scan to the other moves the points: a root mean square")
        self.body.setSpacing(10)
        for widget in (self.card, self.path, self.places, self.review, self.plot):
            self.body.addWidget(widget)
        self.body.addStretch()
        track(self, model, self._refresh, "scene", "jobs")

    def _refresh(self) -> None:
        model, running = self._model, self._model.busy("register")
        result = None if running else model.scene.result
        if running:
            self.card.show_wait("Registering…", "The slices show the alignment so far. The verdict follows.")
        elif result is None:
            self.card.show_wait(
                "No verdict yet", "After each run, this says whether the result can be trusted, and where to look."
            )
        elif model.busy("assess"):
            self.card.show_wait("Judging…", "The verdict is being brought up to date with the labels.")
        else:
            self.card.show_verdict(result.assessment, result.title)
        path_mm = result.registration.path_mm if result else None
        self.path.say("" if path_mm is None else f"Geodesic length: {path_mm:.2f} mm")
        self.places.offer(result.assessment.places if result else ())
        self.review.setVisible(result is not None)
        self.plot.setVisible(running or bool(result and result.registration.history))


class ReviewBox(QWidget):
    """Accepting or rejecting the run on show, with a comment."""

    def __init__(self, model: RegisterModel, actions: Actions) -> None:
        super().__init__()
        self._model = model
        self._state = Text("", "muted")
        self.comment = named(QPlainTextEdit(placeholderText="Comment (optional)"), "review.comment")
        self.comment.setToolTip("Goes with your decision into run.json and the report")
        self.comment.setTabChangesFocus(True)
        self.comment.setFixedHeight(_COMMENT_PIXELS)
        self.comment.textChanged.connect(lambda: model.write_comment(self.comment.toPlainText()))
        heading = Text("Your decision", "strong")
        buttons = row(*(push_button(actions[f"review.{verb}"]) for verb in ("accept", "reject")))
        self.setLayout(column(row(heading, self._state, stretch=heading), self.comment, buttons, spacing=4))
        track(self, model, self._refresh, "scene")

    def _refresh(self) -> None:
        text, decision = self._model.comment, self._model.decision
        if text != self.comment.toPlainText():
            with QSignalBlocker(self.comment):
                self.comment.setPlainText(text)
        self._state.setText(decision.capitalize() or "Not reviewed")
        self._state.set_kind({"accepted": "good", "rejected": "failed"}.get(decision, "muted"))


def gains(points: Sequence[Iteration], *, best_so_far: bool, term: int | None = None) -> tuple[Doubles, Bools]:
    """One stage's curve, and which points join the next. Similarities compare only within a level, so each starts at 0.

    A linear stage reports the trial steps that it rejects too, so its curve is the best so far. With `term`, it is
    that term's curve over the same steps.
    """
    levels, values = np.array([each.level for each in points]), np.array([each.similarity for each in points])
    drawn = values if term is None else np.array([each.terms[term] for each in points])
    for level in np.unique(levels):
        part, kept = values[levels == level], np.arange(np.count_nonzero(levels == level))
        if best_so_far:
            kept = np.maximum.accumulate(np.where(part >= np.fmax.accumulate(part), kept, 0))
        part = drawn[levels == level]
        values[levels == level] = part[kept] - part[0]
    return values, np.diff(levels, append=-1) == 0


class _Key(QWidget):
    """The name of each curve, beside its colour."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: dict[str, str] = {}
        self._lines: list[QWidget] = []
        self._layout = column(spacing=0)
        self.setLayout(self._layout)

    def show_entries(self, entries: dict[str, str]) -> None:
        if entries == self.entries:
            return
        for line in self._lines:
            line.hide()
            line.deleteLater()
        self.entries, self._lines = entries, []
        for name, ink in entries.items():
            line, stroke, text = QWidget(), QWidget(), ElidedText(name)
            stroke.setFixedSize(16, 3)
            stroke.setStyleSheet(f"background: {ink}")
            line.setToolTip(plain_tip(name))
            line.setLayout(row(stroke, text, stretch=text))
            self._lines.append(line)
        if entries:
            self._lines.append(Text("A dotted term is scaled to fit.", "muted", wrap=True))
        for line in self._lines:
            self._layout.addWidget(line)


class ConvergencePlot(QWidget):
    """One plot a stage, since each has its own metric, and one stroke a level.

    `curves` are the stages' totals. A stage of several terms also has `term_curves`, which the `key` names.

    Importing pyqtgraph is a job, and the plots are then made one to a tick, so that neither holds up the window.
    """

    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self._model = model
        self._canvas: Any = None
        self._imported = self._asked = False
        # Kept and reused: a discarded item might be collected, and so destroyed, on a job's thread.
        self._plots: list[Any] = []
        self.curves: list[Any] = []
        self.term_curves: list[list[Any]] = []
        self.key = _Key()
        self.setToolTip(
            "By iteration, with one stroke for each level of a stage's schedule, from where that level began"
        )
        note = Text("Gain in similarity; flat means settled.", "muted", wrap=True)
        self._layout = column(Text("Convergence", "strong"), note, self.key, spacing=2)
        self.setLayout(self._layout)
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        track(self, model, self._schedule, "running", "scene")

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
        self._model.jobs.start("plot", job)

    def _grow(self) -> None:
        pg = sys.modules["pyqtgraph"]
        if self._canvas is None:
            self._canvas = pg.GraphicsLayoutWidget()
            self._canvas.ci.setContentsMargins(0, 2, 6, 0)
            self._canvas.ci.setSpacing(0)
            self._canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self._canvas.wheelEvent = lambda event: event.ignore()  # The wheel scrolls the tab.
            self._layout.insertWidget(self._layout.indexOf(self.key), self._canvas)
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
        self.term_curves.append([])

    def _draw_terms(self, index: int, points: list[Iteration], inks: list[str], *, best_so_far: bool) -> None:
        """Metrics have different units, so a term that is out of all proportion to the total is scaled to it."""
        curves, (total, joined) = self.term_curves[index], gains(points, best_so_far=best_so_far)
        while len(curves) < len(inks):
            curves.append(sys.modules["pyqtgraph"].PlotCurveItem(antialias=True))
            self._plots[index].addItem(curves[-1])
        for term, curve in enumerate(curves):
            curve.setVisible(term < len(inks) and bool(points))
            if term < len(inks) and points:
                values, _ = gains(points, best_so_far=best_so_far, term=term)
                ratio = np.abs(values).max() / (np.abs(total).max() or 1)
                fits = not ratio or 1 / _PROPORTION < ratio < _PROPORTION
                style = Qt.PenStyle.SolidLine if fits else Qt.PenStyle.DotLine
                pen = {"color": inks[term], "width": 1, "style": style}
                curve.setData(values if fits else values / ratio, connect=joined, pen=pen)

    def _refresh(self) -> None:
        trace = self._model.workspace.trace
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
        names = [each if len(each) > 1 else [] for each in term_names(trace.settings, trace.channels)]
        inks = dict(zip(dict.fromkeys(name for each in names for name in each), cycle(_TERM_COLOURS), strict=False))
        self.key.show_entries({"All terms": colour("accent_hover"), **inks} if inks else {})
        self._canvas.setBackground(colour("base"))
        self._canvas.setFixedHeight(_PLOT_PIXELS * len(stages))
        for index, (plot, curve) in enumerate(zip(self._plots, self.curves, strict=True)):
            plot.setVisible(index < len(stages))
            # The canvas does not offer its room again to a plot that is added, so each demands its own.
            plot.setMinimumHeight(_PLOT_PIXELS - 1 if index < len(stages) else 0)
            plot.setMaximumHeight(_PLOT_PIXELS if index < len(stages) else 0)
            if index >= len(stages):
                continue
            stage, points = stages[index], [each for each in trace.iterations if each.stage == index]
            values, joined = gains(points, best_so_far=stage.is_linear)
            curve.setData(values, connect=joined, pen={"color": colour("accent_hover"), "width": 1.5})
            named = names[index] if all(len(each.terms) == len(names[index]) for each in points) else []
            self._draw_terms(index, points, [inks[name] for name in named], best_so_far=stage.is_linear)
            for side in ("left", "bottom"):
                axis = plot.getAxis(side)
                axis.setPen(colour("disabled"))
                axis.setTextPen(colour("muted"))
                axis.setStyle(showValues=bool(points))
            metrics = " + ".join(map(metric_name, active_terms(stage)))
            if (more := len(names[index]) - len(active_terms(stage))) > 0:
                metrics += f" + {more} more"
            plot.setTitle(f"{model_title(stage)}, {metrics}", color=colour("text"), size="12px")
            plot.layout.setRowFixedHeight(0, 20)
