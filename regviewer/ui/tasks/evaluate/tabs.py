"""An evaluation's figures: by method, by subject, by region, and the volumes against the reference's."""

from collections.abc import Sequence

from engine.quality.verdict import worst_first
from engine.wording import counted
from engine.workflows.evaluate.result import MEASURES, OF_REGIONS, Case, Evaluation, Measure, RegionScore
from engine.workflows.evaluate.statistics import (
    RegionSummary,
    contrast_text,
    correlation_text,
    median_correlation,
    spread_text,
    spreads,
)
from regviewer.model.tasks.evaluate import EvaluateStudy
from regviewer.model.tasks.evaluate_displays import CaseLayers, EvaluationSummary
from regviewer.model.wording import VERDICT_MARKS, VERDICT_WORDS
from regviewer.report.text import shortened
from regviewer.ui.tasks.evaluate.plots import BoxPlot, VolumePlot
from regviewer.ui.tasks.shared.fields import Choice, add
from regviewer.ui.tasks.shared.panels import ResultTab
from regviewer.ui.tasks.shared.study import StudyTask
from regviewer.ui.widgets import ElidedText, Text, named, push_button, row
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell

_DOUBTS = {
    "good": "",
    "check": "Something is doubtful. See Quality.",
    "failed": "Do not use these scores. See Quality.",
}
_TESTS = "Paired permutation tests, two-sided. Each p is corrected for the pairs of methods, but not for the measures."
_NAME_LETTERS = 22


class _FiguresTab(ResultTab[EvaluateStudy]):
    waiting = "The figures follow the evaluation."

    @property
    def case(self) -> CaseLayers:
        """The one on show, as one always is beside a result."""
        assert self.study.case
        return self.study.case

    def doubt(self, result: EvaluationSummary) -> str:
        verdict = result.assessment.verdict
        return _DOUBTS[verdict] and f"{VERDICT_WORDS[verdict]}. {_DOUBTS[verdict]}"


class _MeasureTab(_FiguresTab):
    """It starts with the choice of `measure`, which all such tabs share."""

    def __init__(self, task: StudyTask[EvaluateStudy]) -> None:
        super().__init__(task)
        tip = "The figure to judge the methods by"
        self.measure = Choice("evaluate.measure", tip, lambda name: self.study.update(measure=name))
        self.content.addWidget(self.measure)

    def offer_measures(self, evaluation: Evaluation) -> Measure:
        """List the evaluation's measures, and return the chosen one."""
        measures = {each.name: each for each in evaluation.measures}
        self.measure.offer({name: each.heading for name, each in measures.items()}, self.study.measure)
        return measures[self.study.measure]


class ScoresTab(_MeasureTab):
    """A box plot, the means and the paired tests."""

    name, title, tip = "scores", "Scores", "The methods side by side, and whether they differ"

    def __init__(self, task: StudyTask[EvaluateStudy]) -> None:
        super().__init__(task)
        self.plot = BoxPlot(self.study.show_case)
        self.meaning, self.means = Text("", "muted", wrap=True), Text("", "strong", wrap=True)
        self.tests, self._how = Text(wrap=True), Text("", "muted", wrap=True)
        for widget in (self.meaning, self.plot, self.means, self.tests, self._how):
            widget.setMinimumWidth(1)
            self.content.addWidget(widget)
        self.content.addStretch(1)

    def choices(self) -> tuple[object, ...]:
        return self.case, self.study.measure

    def fill(self, result: EvaluationSummary) -> None:
        evaluation, measure = result.evaluation, self.offer_measures(result.evaluation)
        values = {method: evaluation.values(method, measure.name) for method in evaluation.methods}
        over = "landmarks" if measure.name == "landmark_mm" else "regions"
        self.meaning.say(f"{measure.meaning} A subject's figure is the mean over its {over}.")
        self.plot.show_values(values, measure, self.case.key)
        lines = (
            f"{method}: {spread_text(measure, each)} {measure.unit}".strip()
            + (f" (mean ± SD of {counted(each.count, 'subject')})" if each.count > 1 else "")
            for method, each in spreads(evaluation, measure.name).items()
        )
        self.means.say("\n".join(lines))
        self.tests.say("\n\n".join(map(contrast_text, result.tests[measure.name])))
        self._how.say(_TESTS if result.tests[measure.name] else "")


class SubjectsTab(_MeasureTab):
    """A row for each case."""

    name, title, tip = "subjects", "Subjects", "Each method's score on each subject"

    def __init__(self, task: StudyTask[EvaluateStudy]) -> None:
        super().__init__(task)
        columns = {
            "Subject": "Click a row to see its errors on the scan",
            "Method": "What was scored",
            "Score": "By the measure above",
            "Checks": "Whether the score can be believed",
        }
        self._keys, self.notes = list[tuple[str, str]](), Text(wrap=True)
        self.table = named(RegionTable(columns, 0, lambda at: self.study.show_case(*self._keys[at])), "cases")
        self.notes.setMinimumWidth(1)
        add(self.content, self.table, self.notes, stretch=self.table)

    def choices(self) -> tuple[object, ...]:
        return (self.study.measure,)

    def fill(self, result: EvaluationSummary) -> None:
        evaluation, measure = result.evaluation, self.offer_measures(result.evaluation)
        self._keys = [(case.subject, case.method) for case in evaluation.cases]
        self.table.fill([Row(at, _case_cells(evaluation, case, measure)) for at, case in enumerate(evaluation.cases)])

    def follow(self, result: EvaluationSummary) -> None:
        case = self.case
        if not self.study.busy("case"):  # Or the mark would leave the row that was just clicked.
            self.table.choose(self._keys.index(case.key))
        self.notes.say(" ".join((case.fault, *(each.text for each in worst_first(case.scores.doubts)))).strip())


def _case_cells(evaluation: Evaluation, case: Case, measure: Measure) -> tuple[Cell, ...]:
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
        _cell(measure, evaluation.means.get(key, {}).get(measure.name)),
        checks,
    )


class RegionsTab(_FiguresTab):
    """A click on a row goes to that region's worst error, or to that landmark."""

    name, title, tip = "regions", "Regions", "Each region, and each landmark, of the subject on show"

    def __init__(self, task: StudyTask[EvaluateStudy]) -> None:
        super().__init__(task)
        regions = {
            "#": "The label's value",
            "Region": "Click a region to go to its worst error. Point at it for all its figures",
            "Dice": MEASURES["dice"].meaning,
            "HD95\nmm": MEASURES["hausdorff95_mm"].meaning,
            "Ref.\nmL": "The reference's volume",
            "Found\nmL": "The volume that the method found",
        }
        landmarks = {"Landmark": "Click a landmark to go there", "Error, mm": MEASURES["landmark_mm"].meaning}
        self.whose, everything = ElidedText("", "strong"), push_button(task.actions["evaluate.all_regions"], "small")
        self.table = named(RegionTable(regions, 1, self.study.show_region), "regions")
        self.landmarks = RegionTable(
            landmarks, 0, lambda at: self.study.go_to(self.case.scores.landmarks[at].reference)
        )
        self.content.addLayout(row(self.whose, everything, stretch=self.whose))
        self.content.addWidget(self.table, 3)
        self.content.addWidget(named(self.landmarks, "landmarks"), 1)

    def choices(self) -> tuple[object, ...]:
        return (self.case,)

    def fill(self, result: EvaluationSummary) -> None:
        scores, error = self.case.scores, MEASURES["landmark_mm"]
        self.whose.setText("{}, by {}".format(*self.case.key))
        titles = {each.label: each.title for each in scores.regions}
        self.table.fill([Row(each.label, _region_cells(each, titles)) for each in scores.regions])
        pairs = enumerate(scores.landmarks)
        self.landmarks.fill([Row(at, (Cell.named(each.name), _cell(error, each.error_mm))) for at, each in pairs])
        self.table.setVisible(bool(scores.regions) or not scores.landmarks)
        self.landmarks.setVisible(bool(scores.landmarks))

    def follow(self, result: EvaluationSummary) -> None:
        self.table.choose(self.study.region)


def _region_cells(region: RegionScore, titles: dict[int, str]) -> tuple[Cell, ...]:
    lines = [
        region.title,
        *(f"{MEASURES[name].heading}: {MEASURES[name].text(region.value(name))}" for name in OF_REGIONS),
    ]
    if region.mostly_in not in (0, region.label):
        lines.append(f"Most of it lies in the reference's {titles.get(region.mostly_in, f'label {region.mostly_in}')}")
    return (
        Cell(str(region.label), region.label),
        Cell.named(region.title, tip="\n".join(lines)),
        _cell(MEASURES["dice"], region.dice),
        _cell(MEASURES["hausdorff95_mm"], region.hausdorff95_mm),
        ml_cell(region.reference_ml),
        ml_cell(region.found_ml),
    )


class VolumesTab(_FiguresTab):
    """Each region's bias and correlation, and a plot of the chosen one."""

    name, title = "volumes", "Volumes"
    tip = "How well a method's volumes follow the reference's, across the subjects"

    def __init__(self, task: StudyTask[EvaluateStudy]) -> None:
        super().__init__(task)
        columns = {
            "#": "The label's value",
            "Region": "Click a region to plot its volumes",
            "Dice": "The mean over the subjects",
            "Bias": "Of the volumes summed over the subjects. Positive: the method finds the region too large",
            "r": "Pearson's correlation of the volumes with the reference's, across the subjects",
        }
        study, tip = self.study, "The method whose volumes are listed"
        self._regions: Sequence[RegionSummary] = ()
        self.method = Choice("evaluate.method", tip, lambda name: study.show_case(self.case.case.subject, name))
        self.table, self.summary = named(RegionTable(columns, 1, self._go), "volumes"), Text("", "muted", wrap=True)
        self.plotted, self.plot = ElidedText("", "strong"), VolumePlot(study.show_case)
        add(self.content, self.method, self.summary, self.table, self.plotted, self.plot, stretch=self.table)

    def choices(self) -> tuple[object, ...]:
        return (self.case.case.method,)

    def fill(self, result: EvaluationSummary) -> None:
        self.method.offer({name: name for name in result.regions}, self.case.case.method)
        self._regions = regions = result.regions.get(self.case.case.method, ())
        self.table.fill([Row(each.label, _volume_cells(each)) for each in regions])
        r = median_correlation(regions)
        lack = "A correlation takes three subjects whose volumes differ." if regions else "It has no labels."
        self.summary.say(lack if r is None else f"The median correlation over the regions is r = {r:.2f}.")

    def follow(self, result: EvaluationSummary) -> None:
        self._plot(self.table.chosen if self.study.region is None else self.study.region)

    def _go(self, label: int) -> None:
        self.study.show_region(label)
        self._plot(label)

    def _plot(self, label: int | None) -> None:
        region = next((each for each in self._regions if each.label == label), next(iter(self._regions), None))
        self.table.choose(region.label if region else None)
        self.plotted.say(region.title if region else "")
        volumes = zip(region.subjects, region.reference_ml, region.found_ml, strict=True) if region else ()
        self.plot.show_volumes({(subject, self.case.case.method): pair for subject, *pair in volumes}, self.case.key)


def _volume_cells(region: RegionSummary) -> tuple[Cell, ...]:
    return (
        Cell(str(region.label), region.label),
        Cell.named(region.title),
        _cell(MEASURES["dice"], region.means["dice"]),
        Cell(f"{region.bias_percent:+.1f}%", region.bias_percent),
        Cell(correlation_text(r := region.correlation), r, f"Of {len(region.subjects)} subjects"),
    )


def _cell(measure: Measure, value: float | None) -> Cell:
    return Cell(measure.text(value), value)
