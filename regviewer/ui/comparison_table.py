"""Two runs side by side."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QPushButton, QVBoxLayout, QWidget

from engine.registration.result import Registration
from regviewer.model.result import Result
from regviewer.model.run_comparison import Gap, differences, gap_between
from regviewer.model.wording import FIGURES, VERDICT_MARKS, VERDICT_MEANINGS
from regviewer.ui.commands.judge import go_to
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job
from regviewer.ui.widgets import Text, named

_Row = tuple[str, str, str]


class _Table(QWidget):
    """A title and two values to a row."""

    def __init__(self) -> None:
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        for column, share in enumerate((5, 3, 3)):
            self._grid.setColumnStretch(column, share)
        self.cells: list[list[Text]] = []

    def fill(self, rows: Sequence[_Row], tips: Sequence[str]) -> None:
        while len(self.cells) < len(rows):
            cells = [Text("", kind, wrap=True) for kind in ("muted", "", "")]
            for column, cell in enumerate(cells):
                side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
                cell.setAlignment(side | Qt.AlignmentFlag.AlignTop)
                cell.setMinimumWidth(1)
                self._grid.addWidget(cell, len(self.cells), column)
            self.cells.append(cells)
        for index, cells in enumerate(self.cells):
            for cell, text in zip(cells, rows[index] if index < len(rows) else ("", "", ""), strict=True):
                cell.say(text)
                cell.setToolTip(tips[index] if index < len(tips) else "")


class RunComparison(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._measured: tuple[Registration, ...] = ()
        self.gap: Gap | None = None
        self.figures = _Table()
        self._settings, self._distance = Text(wrap=True), Text(wrap=True)
        self._visit = named(QPushButton("Go to the largest difference"), "history.largest")
        self._visit.setToolTip("Take the crosshair to where the two runs disagree most")
        self._visit.clicked.connect(lambda: self.gap and go_to(context, self.gap.where))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.figures)
        for title, *widgets in (
            (Text("How far apart their maps are", "strong"), self._distance, self._visit),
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
        self._measured, self.gap = maps, None
        self._context.jobs.cancel("compare")
        if runs is not None and (fixed := self._context.scene.fixed):
            self._distance.setText("Measuring…")
            self._visit.setEnabled(False)
            (first, second), names = maps, [run.title for run in runs]
            self._context.jobs.start(
                "compare",
                Job(
                    "compare the runs",
                    "",
                    lambda _: (gap_between(first, second, fixed.anatomy), differences(first, second)),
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
        for column, verdict in enumerate(verdicts, start=1):
            self.figures.cells[0][column].set_kind("strong")
            self.figures.cells[1][column].set_kind(verdict)
            self.figures.cells[1][column].setToolTip(VERDICT_MEANINGS[verdict])

    def _show(self, gap: Gap, settings: Sequence[_Row], names: Sequence[str]) -> None:
        self.gap = gap
        self._distance.setText(
            f"Over the anatomy: {gap.mean_mm:.2f}\xa0mm on average, {gap.largest_mm:.2f}\xa0mm at most, "
            f"and within {gap.percentile_95_mm:.2f}\xa0mm for 95% of it."
            if gap.largest_mm
            else "The two maps are the same throughout the anatomy."
        )
        self._visit.setEnabled(gap.largest_mm > 0)
        lines = (f"{title}\n   {names[0]}: {ours}\n   {names[1]}: {theirs}" for title, ours, theirs in settings)
        self._settings.setText("\n".join(lines) or "None: the settings, masks and start are the same.")
