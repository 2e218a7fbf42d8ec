"""How a labelling was made, and the volume of the brain, of its tissues and of each region."""

from collections.abc import Mapping

from PySide6.QtWidgets import QCheckBox

from engine.image import LabelMap
from engine.workflows.label.result import TISSUE_TITLES, Region
from engine.workflows.sides import Side
from regviewer.model.tasks.label import LabellingLayers, LabelStudy
from regviewer.model.wording import VERDICT_MEANINGS, VERDICT_WORDS
from regviewer.ui.tasks.shared.fields import add, described, in_columns, text_field
from regviewer.ui.tasks.shared.panels import QualityTab, ResultTab
from regviewer.ui.tasks.shared.study import StudyTask
from regviewer.ui.widgets import Text, named, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell, swatch

_COLUMNS = {
    "#": "The label's value",
    "Region": "Left and right are the patient's",
    "mL": "The region's volume in this scan",
    "% of\nbrain": "Its share of grey plus white matter, without CSF",
    "Asym-\nmetry": "The difference between the two sides, as a share of their mean. The letter names the larger side",
}
_GROUPS: dict[Side | None, str] = {"left": "Patient's left", "right": "Patient's right", None: "No side in the name"}
_KEY = "“L 6%”: the left is 6% larger. Part of any asymmetry is the atlas's own: point at a figure to see it."
_TOTALS = {"brain": "Brain + CSF", **TISSUE_TITLES}


class LabelQualityTab(QualityTab[LabelStudy]):
    """The verdict, and the atlases that were used."""

    tip = "Whether the labels can be trusted, where to look, and how they were made"

    def __init__(self, task: StudyTask[LabelStudy]) -> None:
        super().__init__(task)
        self.method = Text("", "muted", wrap=True)
        self.body.insertWidget(self.body.count() - 1, self.method)
        track(self, self.study, self._refresh_method, "result", "jobs")

    def _refresh_method(self) -> None:
        self.method.say(result.method_text if (result := self.study.settled_result) else "")


class VolumesTab(ResultTab[LabelStudy]):
    """The table follows the crosshair, and a click on a row moves that."""

    name, title, tip = "volumes", "Volumes", "The volume of the brain, of its tissues and of each region"
    waiting = "Label a scan to see the volumes of its regions and tissues."

    def __init__(self, task: StudyTask[LabelStudy]) -> None:
        super().__init__(task)
        self.totals = {name: Text("", "strong") for name in _TOTALS}
        totals = in_columns(
            (*(Text(title, "muted") for title in _TOTALS.values()), *self.totals.values()), len(_TOTALS)
        )
        self.search = text_field(
            "volumes.search", "Find a region", "List only the regions whose names hold all these words"
        )
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self.refresh)
        tip = "List the patient's left regions, then the right, then the rest"
        self.by_side = described(QCheckBox("Group by side"), "volumes.by_side", tip)
        self.by_side.toggled.connect(self.refresh)
        self.table = named(RegionTable(_COLUMNS, 1, self.study.show_region), "volumes")
        filters = row(self.search, self.by_side, stretch=self.search, spacing=10)
        add(self.content, totals, filters, self.table, Text(_KEY, "muted", wrap=True), stretch=self.table)
        track(self, self.study, self._follow_crosshair, "crosshair")

    def doubt(self, result: LabellingLayers) -> str:
        verdict = result.assessment.verdict
        return "" if verdict == "good" else f"{VERDICT_WORDS[verdict]}. {VERDICT_MEANINGS[verdict]} See Quality."

    def has_figures(self, result: LabellingLayers) -> bool:
        return bool(result.labelling.regions)

    def choices(self) -> tuple[object, ...]:
        return self.search.text(), self.by_side.isChecked()

    def fill(self, result: LabellingLayers) -> None:
        found, words, grouped = result.labelling, self.search.text().casefold().split(), self.by_side.isChecked()
        volumes = {"brain": found.brain_ml, **found.tissue_ml}
        for name, text in self.totals.items():
            text.setText(f"{volumes[name]:.0f} mL" if name in volumes else "–")
        regions = [region for region in found.regions if all(word in region.name.casefold() for word in words)]
        in_atlas = {region.value: region.atlas_ml for region in found.regions}
        if grouped:
            regions.sort(key=lambda region: list(_GROUPS).index(region.side))
        self.table.fill(
            [Row(each.value, _cells(each, found.labels, in_atlas), _GROUPS[each.side] * grouped) for each in regions]
        )
        self._follow_crosshair()

    def _follow_crosshair(self) -> None:
        if result := self.study.result:
            self.table.choose(self.study.label_at_crosshair(result.labelling.labels))


def _cells(region: Region, labels: LabelMap, in_atlas: Mapping[int, float]) -> tuple[Cell, ...]:
    notes, share = [region.name], region.percent_of_brain
    if region.agreement is not None:
        notes.append(f"The atlases agree {region.agreement:.0%} here")
    if region.trimmed_ml:
        notes.append(f"{region.trimmed_ml:.2f} mL of CSF was trimmed")
    return (
        Cell(str(region.value), region.value),
        Cell.named(region.name, swatch(region.value, labels), "\n".join(notes)),
        ml_cell(region.volume_ml),
        Cell("<0.01" if 0 < share < 0.01 else f"{share:.2f}", share),
        _asymmetry(region, in_atlas.get(region.partner or 0, 0)),
    )


def _asymmetry(region: Region, partner_in_atlas_ml: float) -> Cell:
    """Sorts by size, whichever side is larger."""
    percent, ours, theirs = region.asymmetry_percent, region.atlas_ml, partner_in_atlas_ml
    if percent is None:
        return Cell("–", None, "It has no partner on the other side")
    tip = f"In this scan {_larger(percent)}."
    if ours and theirs:
        left, right = (ours, theirs) if region.side == "left" else (theirs, ours)
        tip += f"\nIn the atlas {_larger(200 * (left - right) / (left + right))}."
    letter = "" if round(percent) == 0 else "L " if percent > 0 else "R "
    return Cell(f"{letter}{abs(percent):.0f}%", abs(percent), tip)


def _larger(percent: float) -> str:
    if round(percent, 1) == 0:
        return "the two sides are the same size"
    return f"the {'left' if percent > 0 else 'right'} is larger, by {abs(percent):.1f}% of the two sides' mean"
