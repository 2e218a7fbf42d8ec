"""The methods side by side, and whether they differ."""

from typing import TYPE_CHECKING

from engine.wording import counted
from engine.workflows.evaluate.measures import Measure
from engine.workflows.evaluate.statistics import spreads
from engine.workflows.evaluate.wording import contrast_text, spread_text
from regviewer.model.evaluation.figures import Evaluated
from regviewer.model.evaluation.viewed import Viewed
from regviewer.ui.studies.evaluate.plots import BoxPlot
from regviewer.ui.studies.evaluate.tab import FiguresTab
from regviewer.ui.widgets import Text

if TYPE_CHECKING:
    from regviewer.ui.studies.evaluate.study import EvaluateStudy

_TESTS = "Paired permutation tests, two-sided. Each p is corrected for the pairs of methods, but not for the measures."


class ScoresTab(FiguresTab):
    name, title = "scores", "Scores"

    def __init__(self, study: "EvaluateStudy") -> None:
        super().__init__(study)
        self.measure, self.plot = self.measure_box(), BoxPlot(study.show_case)
        self.meaning, self.means = Text("", "muted", wrap=True), Text("", "strong", wrap=True)
        self.tests, self._how = Text(wrap=True), Text("", "muted", wrap=True)
        for widget in (self.measure, self.meaning, self.plot, self.means, self.tests, self._how):
            widget.setMinimumWidth(1)
            self.content.addWidget(widget)
        self.content.addStretch(1)
        self.start()

    def fill(self, result: Evaluated, viewed: Viewed, measure: Measure) -> None:
        evaluation, tests = result.evaluation, result.tests[measure.name]
        values = {method: evaluation.values(method, measure.name) for method in evaluation.methods}
        over = "landmarks" if measure.name == "landmark_mm" else "regions"
        self.meaning.say(f"{measure.meaning} A subject's figure is the mean over its {over}.")
        self.plot.show_values(values, measure, (viewed.case.subject, viewed.case.method))
        lines = (
            f"{method}: {spread_text(measure, each)} {measure.unit}".strip()
            + (f" (mean ± SD of {counted(each.count, 'subject')})" if each.count > 1 else "")
            for method, each in spreads(evaluation, measure.name).items()
        )
        self.means.say("\n".join(lines))
        self.tests.say("\n\n".join(map(contrast_text, tests)))
        self._how.say(_TESTS if tests else "")
