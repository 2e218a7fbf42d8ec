"""How well a method's volumes follow the reference's, across the subjects."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QComboBox

from engine.workflows.evaluate.measures import MEASURES, Measure
from engine.workflows.evaluate.statistics import RegionSummary, median_correlation
from engine.workflows.evaluate.wording import correlation_text
from regviewer.model.evaluation.figures import Evaluated
from regviewer.model.evaluation.viewed import Viewed
from regviewer.ui.studies.evaluate.plots import VolumePlot
from regviewer.ui.studies.evaluate.tab import FiguresTab, figure_cell
from regviewer.ui.widgets import ElidedText, Text, named
from regviewer.ui.widgets.tables import Cell, RegionTable, Row

if TYPE_CHECKING:
    from regviewer.ui.studies.evaluate.study import EvaluateStudy

_COLUMNS = {
    "#": "The label's value",
    "Region": "Click a region to plot its volumes",
    "Dice": "The mean over the subjects",
    "Bias": "Of the volumes summed over the subjects. Positive: the method finds the region too large",
    "r": "Pearson's correlation of the volumes with the reference's, across the subjects",
}


class VolumesTab(FiguresTab):
    name, title = "volumes", "Volumes"

    def __init__(self, study: "EvaluateStudy") -> None:
        super().__init__(study)
        self._regions: Sequence[RegionSummary] = ()
        self._key = "", ""
        self.method, self.summary = named(QComboBox(), "evaluate.method"), Text("", "muted", wrap=True)
        self.method.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.method.setToolTip("The method whose volumes are listed")
        self.method.activated.connect(lambda: study.show_case(self._key[0], self.method.currentText()))
        self.table = named(RegionTable(_COLUMNS, 1, self._go), "volumes")
        self.plotted, self.plot = ElidedText("", "strong"), VolumePlot(study.show_case)
        for widget in (self.method, self.summary, self.table, self.plotted, self.plot):
            self.content.addWidget(widget, int(widget is self.table))
        self.start()

    def fill(self, result: Evaluated, viewed: Viewed, measure: Measure) -> None:
        self._key = viewed.case.subject, viewed.case.method
        with QSignalBlocker(self.method):
            self.method.clear()
            self.method.addItems(list(result.regions))
            self.method.setCurrentIndex(self.method.findText(viewed.case.method))
        if (regions := result.regions.get(viewed.case.method, ())) is not self._regions:
            self._regions = regions
            self.table.fill([Row(each.label, _cells(each)) for each in regions])
            r = median_correlation(regions)
            lack = "A correlation takes three subjects whose volumes differ." if regions else "It has no labels."
            self.summary.say(lack if r is None else f"The median correlation over the regions is r = {r:.2f}.")
        self._plot(self.table.chosen if self.study.looking.region is None else self.study.looking.region)

    def _go(self, label: int) -> None:
        self.study.show_region(label)
        self._plot(label)

    def _plot(self, label: int | None) -> None:
        region = next((each for each in self._regions if each.label == label), next(iter(self._regions), None))
        self.table.choose(region.label if region else None)
        self.plotted.say(region.title if region else "")
        volumes = zip(region.subjects, region.reference_ml, region.found_ml, strict=True) if region else ()
        self.plot.show_volumes({(subject, self._key[1]): pair for subject, *pair in volumes}, self._key)


def _cells(region: RegionSummary) -> tuple[Cell, ...]:
    return (
        Cell(str(region.label), region.label),
        Cell.named(region.title),
        figure_cell(MEASURES["dice"], region.means["dice"]),
        Cell(f"{region.bias_percent:+.1f}%", region.bias_percent),
        Cell(correlation_text(r := region.correlation), r, f"Of {len(region.subjects)} subjects"),
    )
