"""The History tab: earlier runs on these scans, to bring one back or to compare two."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QGridLayout, QListWidgetItem, QPushButton, QWidget

from engine.registration.result import Registration
from regviewer.model.jobs import Job
from regviewer.model.result import Result, TransformDistance, setting_differences, transform_distance
from regviewer.model.tasks.register import RegisterModel
from regviewer.model.wording import FIGURES, VERDICT_MARKS, VERDICT_MEANINGS, model_title
from regviewer.model.workspace import HISTORY_RUNS
from regviewer.ui.widgets import Text, column, named, plain_tip, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.panels import Tab
from regviewer.ui.widgets.tables import EntryList

_Row = tuple[str, str, str]


class HistoryTab(Tab):
    """Lists the runs, newest first, and compares the one on show with another."""

    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self._model = model
        self._advice = Text("", "muted", wrap=True)
        self.runs = EntryList("Click a run to bring it back on show")
        self.runs.currentRowChanged.connect(self._show_run)
        self._reuse = named(QPushButton("Use this run's settings"), "history.settings")
        self._reuse.setToolTip("Make them the settings of the next run")
        self._reuse.clicked.connect(self._reuse_settings)
        self._with, self.other = Text("Compare with", "strong"), QComboBox()
        self.other.setToolTip("The run to set beside the one on show")
        self.other.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.other.activated.connect(self._choose_other)
        self.comparison = RunComparison(model)
        for widget in (self._advice, self.runs, self._reuse):
            self.body.addWidget(widget)
        self.body.addLayout(row(self._with, self.other, stretch=self.other))
        self.body.addWidget(self.comparison)
        self.body.addStretch()
        track(self, model, self._refresh, "scene", "history")
        track(self, model, self._enable, "settings", "jobs")

    def showEvent(self, event: QShowEvent) -> None:
        self._list_runs()

    @property
    def _newest_first(self) -> tuple[Result, ...]:
        return self._model.workspace.history[::-1]

    def _show_run(self, index: int) -> None:
        if index >= 0:
            self._model.show_run(self._newest_first[index])

    def _reuse_settings(self) -> None:
        if result := self._model.scene.result:
            self._model.workspace.settings = result.registration.settings

    def _choose_other(self) -> None:
        self._model.compared = self.other.currentData()
        self._list_runs()

    def _enable(self) -> None:
        result, idle = self._model.scene.result, not self._model.busy("register")
        self.runs.setEnabled(idle)
        self._reuse.setEnabled(
            bool(
                idle
                and result
                and not result.imported_from
                and result.registration.settings != self._model.workspace.settings
            )
        )

    def _refresh(self) -> None:
        if not self.isVisible():
            self.comparison.compare(None)  # It must not keep runs alive that have left the history.
        elif self._model.scene.preview is None:  # Each preview is a new scene, but changes nothing here.
            self._list_runs()

    def _list_runs(self) -> None:
        runs, shown = self._newest_first, self._model.scene.result
        self._advice.setText(
            f"Up to {HISTORY_RUNS} runs on these scans are kept. Click one to show it."
            if runs
            else "Runs on these two scans are listed here, to bring back and to compare."
        )
        with QSignalBlocker(self.runs):
            while self.runs.count() > len(runs):
                self.runs.takeItem(0)
            for index, run in enumerate(runs):
                item = self.runs.item(index) or QListWidgetItem(self.runs)
                item.setText(f"{_name(self._model, run)}\n{_outcome(run)}")
                item.setToolTip(plain_tip(run.review.comment) if run.review else "")
            self.runs.setCurrentRow(next((i for i, run in enumerate(runs) if shown and run.number == shown.number), -1))
        self.runs.fit(len(runs))
        others, other = self._model.other_runs, self._model.compared_run
        self.other.clear()
        for run in others:
            self.other.addItem(_name(self._model, run), run.number)
        self.other.setCurrentIndex(others.index(other) if other else -1)
        for widget, wanted in ((self.runs, runs), (self._reuse, shown), (self._with, others), (self.other, others)):
            widget.setVisible(bool(wanted))
        if shown and other:
            self.comparison.compare((shown, other) if shown.number < other.number else (other, shown))
        else:
            self.comparison.compare(None)
        self._enable()


def _name(model: RegisterModel, run: Result) -> str:
    if run.imported_from:
        return f"{run.title}: {run.imported_from}"
    settings = run.registration.settings
    name, stages = model.preset_name(settings), ", ".join(map(model_title, settings.stages))
    return f"{run.title}: {model.presets[name].title if name else stages}"


def _outcome(run: Result) -> str:
    verdict = run.assessment.verdict
    words = [f"{VERDICT_MARKS[verdict]} {verdict}", f"{run.finished:%H:%M}"]
    words += [run.review.decision] if run.review else []
    return " · ".join(words + (["corrected"] if run.corrected_labels else []))


class _Table(QWidget):
    """A title and two values to a row."""

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        for place, share in enumerate((5, 3, 3)):
            self._grid.setColumnStretch(place, share)
        self.cells: list[list[Text]] = []

    def fill(self, rows: Sequence[_Row], tips: Sequence[str]) -> None:
        while len(self.cells) < len(rows):
            cells = [Text("", kind, wrap=True) for kind in ("muted", "", "")]
            for place, cell in enumerate(cells):
                side = Qt.AlignmentFlag.AlignRight if place else Qt.AlignmentFlag.AlignLeft
                cell.setAlignment(side | Qt.AlignmentFlag.AlignTop)
                cell.setMinimumWidth(1)
                self._grid.addWidget(cell, len(self.cells), place)
            self.cells.append(cells)
        for index, cells in enumerate(self.cells):
            for cell, text in zip(cells, rows[index] if index < len(rows) else ("", "", ""), strict=True):
                cell.say(text)
                cell.setToolTip(tips[index] if index < len(tips) else "")


class RunComparison(QWidget):
    """Two runs side by side: their figures, how far apart their maps are, and the settings that differ."""

    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self._model = model
        self._measured: tuple[Registration, ...] = ()
        self.distance: TransformDistance | None = None
        self.figures = _Table()
        self._settings, self._distance_text = Text(wrap=True), Text(wrap=True)
        self._visit = named(QPushButton("Go to the largest difference"), "history.largest")
        self._visit.setToolTip("Take the crosshair to where the two runs disagree most")
        self._visit.clicked.connect(lambda: self.distance and model.centre_on(self.distance.where))
        self.setLayout(layout := column(self.figures))
        for title, *widgets in (
            (Text("How far apart their maps are", "strong"), self._distance_text, self._visit),
            (Text("Settings that differ", "strong"), self._settings),
        ):
            layout.addSpacing(6)
            for widget in (title, *widgets):
                layout.addWidget(widget)

    def compare(self, runs: tuple[Result, Result] | None) -> None:
        self.setVisible(runs is not None)
        maps = tuple(run.registration for run in runs or ())
        if runs is not None:
            self._list_figures(*runs)
        if maps == self._measured:
            return
        self._measured, self.distance = maps, None
        self._model.jobs.cancel("compare")
        if runs is not None and (fixed := self._model.scene.fixed):
            self._distance_text.setText("Measuring…")
            self._visit.setEnabled(False)
            (first, second), names = maps, [run.title for run in runs]
            self._model.jobs.start(
                "compare",
                Job(
                    "compare the runs",
                    "",
                    lambda _: (transform_distance(first, second, fixed.anatomy), setting_differences(first, second)),
                    lambda found: self._show(found[0], found[1], names),
                ),
            )
        self._settings.setText("")

    def _list_figures(self, first: Result, second: Result) -> None:
        verdicts = [run.assessment.verdict for run in (first, second)]
        ours, theirs = first.assessment.figures, second.assessment.figures
        figures = [each for each in FIGURES if each.name in ours or each.name in theirs]
        marked = [f"{VERDICT_MARKS[verdict]} {verdict}" for verdict in verdicts]
        self.figures.fill(
            [
                ("", first.title, second.title),
                ("Verdict", marked[0], marked[1]),
                *((each.title, each.text(ours.get(each.name)), each.text(theirs.get(each.name))) for each in figures),
                ("Time", f"{first.seconds:.1f} s", f"{second.seconds:.1f} s"),
            ],
            ["", "", *(each.tip for each in figures)],
        )
        for place, verdict in enumerate(verdicts, start=1):
            self.figures.cells[0][place].set_kind("strong")
            self.figures.cells[1][place].set_kind(verdict)
            self.figures.cells[1][place].setToolTip(VERDICT_MEANINGS[verdict])

    def _show(self, distance: TransformDistance, settings: Sequence[_Row], names: Sequence[str]) -> None:
        self.distance = distance
        self._distance_text.setText(
            f"Over the anatomy: {distance.mean_mm:.2f}\xa0mm on average, {distance.largest_mm:.2f}\xa0mm at most, "
            f"and within {distance.percentile_95_mm:.2f}\xa0mm for 95% of it."
            if distance.largest_mm
            else "The two maps are the same throughout the anatomy."
        )
        self._visit.setEnabled(distance.largest_mm > 0)
        lines = (f"{title}\n   {names[0]}: {ours}\n   {names[1]}: {theirs}" for title, ours, theirs in settings)
        self._settings.setText("\n".join(lines) or "None: the settings, masks and start are the same.")
