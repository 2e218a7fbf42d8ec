"""Earlier runs on these scans: bring one back, or compare two."""

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QListWidgetItem, QPushButton

from regviewer.api.presets import presets
from regviewer.model.result import Result
from regviewer.model.wording import VERDICT_MARKS, model_title
from regviewer.model.workspace import HISTORY_RUNS
from regviewer.ui.commands.judge import show_run
from regviewer.ui.comparison_table import RunComparison
from regviewer.ui.context import Context
from regviewer.ui.entry_list import EntryList
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.widgets import Text, named, plain_tip, row


class HistoryTab(Tab):
    name, title = "history", "History"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._other: int | None = None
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
        self.comparison = RunComparison(context)
        for widget in (self._advice, self.runs, self._reuse):
            self.body.addWidget(widget)
        self.body.addLayout(row(self._with, self.other, stretch=self.other))
        self.body.addWidget(self.comparison)
        self.body.addStretch()
        context.track(self, self._refresh, "scene", "history")
        context.track(self, self._enable, "settings")
        context.jobs.changed.connect(self._enable)

    def showEvent(self, event: QShowEvent) -> None:
        self._list_runs()

    @property
    def _newest_first(self) -> tuple[Result, ...]:
        return self.context.workspace.history[::-1]

    def _show_run(self, index: int) -> None:
        if index >= 0:
            shown = self.context.scene.result
            if shown and self._newest_first[index].number == self.other.currentData():
                self._other = shown.number  # Flicking between two runs keeps those two in the table.
            show_run(self.context, self._newest_first[index])

    def _reuse_settings(self) -> None:
        if result := self.context.scene.result:
            self.context.workspace.settings = result.registration.settings

    def _choose_other(self) -> None:
        self._other = self.other.currentData()
        self._list_runs()

    def _enable(self) -> None:
        result, idle = self.context.scene.result, not self.context.busy("register")
        self.runs.setEnabled(idle)
        self._reuse.setEnabled(
            bool(
                idle
                and result
                and not result.imported_from
                and result.registration.settings != self.context.workspace.settings
            )
        )

    def _refresh(self) -> None:
        if not self.isVisible():
            self.comparison.compare(None)  # It must not keep runs alive that have left the history.
        elif self.context.scene.preview is None:  # Each preview is a new scene, but changes nothing here.
            self._list_runs()

    def _list_runs(self) -> None:
        runs, shown = self._newest_first, self.context.scene.result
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
                item.setText(f"{_name(run)}\n{_outcome(run)}")
                item.setToolTip(plain_tip(run.review.comment) if run.review else "")
            self.runs.setCurrentRow(next((i for i, run in enumerate(runs) if shown and run.number == shown.number), -1))
        self.runs.fit(len(runs))
        others = [run for run in runs if shown and run.number != shown.number]
        other = next((run for run in others if run.number == self._other), others[0] if others else None)
        self.other.clear()
        for run in others:
            self.other.addItem(_name(run), run.number)
        self.other.setCurrentIndex(others.index(other) if other else -1)
        for widget, wanted in ((self.runs, runs), (self._reuse, shown), (self._with, others), (self.other, others)):
            widget.setVisible(bool(wanted))
        if shown and other:
            self.comparison.compare((shown, other) if shown.number < other.number else (other, shown))
        else:
            self.comparison.compare(None)
        self._enable()


def _name(run: Result) -> str:
    if run.imported_from:
        return f"{run.title}: {run.imported_from}"
    settings = run.registration.settings
    stages = ", ".join(map(model_title, settings.stages))
    return f"{run.title}: {next((each.title for each in presets().values() if each.settings == settings), stages)}"


def _outcome(run: Result) -> str:
    verdict = run.assessment.verdict
    words = [f"{VERDICT_MARKS[verdict]} {verdict}", f"{run.finished:%H:%M}"]
    words += [run.review.decision] if run.review else []
    return " · ".join(words + (["corrected"] if run.corrected_labels else []))
