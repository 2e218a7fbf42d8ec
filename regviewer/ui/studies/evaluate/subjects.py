"""Each method's score on each subject."""

from typing import TYPE_CHECKING

from engine.quality.verdict import worst_first
from engine.workflows.evaluate.measures import Measure
from engine.workflows.evaluate.result import Case, Evaluation
from regviewer.model.evaluation.figures import Evaluated
from regviewer.model.evaluation.viewed import Viewed
from regviewer.model.wording import VERDICT_MARKS
from regviewer.report.text import shortened
from regviewer.ui.studies.evaluate.tab import FiguresTab, figure_cell
from regviewer.ui.widgets import Text, named
from regviewer.ui.widgets.tables import Cell, RegionTable, Row

if TYPE_CHECKING:
    from regviewer.ui.studies.evaluate.study import EvaluateStudy

_COLUMNS = {
    "Subject": "Click a row to see its errors on the scan",
    "Method": "What was scored",
    "Score": "By the measure above",
    "Checks": "Whether the score can be believed",
}
_NAME_LETTERS = 22


class SubjectsTab(FiguresTab):
    name, title = "subjects", "Subjects"

    def __init__(self, study: "EvaluateStudy") -> None:
        super().__init__(study)
        self._listed: tuple[Evaluation, Measure] | None = None
        self.table, self.notes = named(RegionTable(_COLUMNS, 0, self._go), "cases"), Text(wrap=True)
        self.notes.setMinimumWidth(1)
        self.content.addWidget(self.measure_box())
        self.content.addWidget(self.table, 1)
        self.content.addWidget(self.notes)
        self.start()

    def fill(self, result: Evaluated, viewed: Viewed, measure: Measure) -> None:
        evaluation = result.evaluation
        if self._listed != (evaluation, measure):
            self._listed = evaluation, measure
            self.table.fill([Row(at, _cells(evaluation, case, measure)) for at, case in enumerate(evaluation.cases)])
        self.table.choose(evaluation.cases.index(viewed.case) if viewed.case in evaluation.cases else None)
        self.notes.say(" ".join((viewed.fault, *(each.text for each in worst_first(viewed.scores.doubts)))).strip())

    def _go(self, index: int) -> None:
        assert self._listed
        case = self._listed[0].cases[index]
        self.study.show_case(case.subject, case.method)


def _cells(evaluation: Evaluation, case: Case, measure: Measure) -> tuple[Cell, ...]:
    key = case.subject, case.method
    checks = Cell("not scored", 0, case.error or "")
    if (scores := evaluation.scores.get(key)) is not None:
        doubts = worst_first(scores.doubts)
        verdict = doubts[0].verdict if doubts else "good"
        rank = ("failed", "check", "good").index(verdict) + 1
        checks = Cell(f"{VERDICT_MARKS[verdict]} {verdict}", rank, "\n".join(each.text for each in doubts))
    return (
        Cell.named(case.subject, tip=f"{case.subject}, from {case.atlas}" if case.atlas else ""),
        Cell(shortened(case.method, _NAME_LETTERS), case.method.casefold(), case.method),
        figure_cell(measure, evaluation.means.get(key, {}).get(measure.name)),
        checks,
    )
