"""Each region, and each landmark, of the subject on show."""

from typing import TYPE_CHECKING

from engine.workflows.evaluate.measures import MEASURES, OF_REGIONS, Measure
from engine.workflows.evaluate.scores import RegionScore
from regviewer.model.evaluation.figures import Evaluated
from regviewer.model.evaluation.viewed import Viewed
from regviewer.ui.studies.evaluate.tab import FiguresTab, figure_cell
from regviewer.ui.widgets import ElidedText, named, push_button, row
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell

if TYPE_CHECKING:
    from regviewer.ui.studies.evaluate.study import EvaluateStudy

_REGIONS = {
    "#": "The label's value",
    "Region": "Click a region to go to its worst error. Point at it for all its figures",
    "Dice": MEASURES["dice"].meaning,
    "HD95\nmm": MEASURES["hausdorff95_mm"].meaning,
    "Ref.\nmL": "The reference's volume",
    "Found\nmL": "The volume that the method found",
}
_LANDMARKS = {"Landmark": "Click a landmark to go there", "Error, mm": MEASURES["landmark_mm"].meaning}


class RegionsTab(FiguresTab):
    name, title = "regions", "Regions"

    def __init__(self, study: "EvaluateStudy") -> None:
        super().__init__(study)
        self._viewed: Viewed | None = None
        self.whose = ElidedText("", "strong")
        self.table = named(RegionTable(_REGIONS, 1, study.show_region), "regions")
        self.landmarks = named(RegionTable(_LANDMARKS, 0, self._go), "landmarks")
        everything = push_button(study.actions["evaluate.all_regions"], "small")
        self.content.addLayout(row(self.whose, everything, stretch=self.whose))
        self.content.addWidget(self.table, 3)
        self.content.addWidget(self.landmarks, 1)
        self.start()

    def fill(self, result: Evaluated, viewed: Viewed, measure: Measure) -> None:
        if viewed is not self._viewed:
            self._viewed, scores = viewed, viewed.scores
            self.whose.setText(f"{viewed.case.subject}, by {viewed.case.method}")
            titles = {each.label: each.title for each in scores.regions}
            self.table.fill([Row(each.label, _cells(each, titles)) for each in scores.regions])
            error = MEASURES["landmark_mm"]
            pairs = enumerate(scores.landmarks)
            self.landmarks.fill(
                [Row(at, (Cell.named(each.name), figure_cell(error, each.error_mm))) for at, each in pairs]
            )
            self.table.setVisible(bool(scores.regions) or not scores.landmarks)
            self.landmarks.setVisible(bool(scores.landmarks))
        self.table.choose(self.study.looking.region)

    def _go(self, index: int) -> None:
        assert self._viewed
        self.context.go_to(self._viewed.scores.landmarks[index].reference)


def _cells(region: RegionScore, titles: dict[int, str]) -> tuple[Cell, ...]:
    lines = [
        region.title,
        *(f"{MEASURES[name].heading}: {MEASURES[name].text(region.value(name))}" for name in OF_REGIONS),
    ]
    if region.mostly_in not in (0, region.label):
        lines.append(f"Most of it lies in the reference's {titles.get(region.mostly_in, f'label {region.mostly_in}')}")
    return (
        Cell(str(region.label), region.label),
        Cell.named(region.title, tip="\n".join(lines)),
        figure_cell(MEASURES["dice"], region.dice),
        figure_cell(MEASURES["hausdorff95_mm"], region.hausdorff95_mm),
        ml_cell(region.reference_ml),
        ml_cell(region.found_ml),
    )
