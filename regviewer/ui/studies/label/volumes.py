"""The volume of the brain, of its tissues and of each region."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from engine.image import LabelMap
from engine.image.grid import apply_matrix
from engine.workflows.label.result import Labelling, Region
from engine.workflows.label.tables import TISSUE_TITLES
from engine.workflows.sides import Side
from regviewer.model.study_displays import Regions
from regviewer.model.wording import VERDICT_MEANINGS, VERDICT_WORDS
from regviewer.ui.studies.parts import Tab
from regviewer.ui.widgets import Text, named, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell, swatch

if TYPE_CHECKING:
    from regviewer.ui.studies.label.study import LabelStudy

_COLUMNS = {
    "#": "The label's value",
    "Region": "Left and right are the patient's",
    "mL": "The region's volume in this scan",
    "% of\nbrain": "Its share of the brain mask, which includes the CSF within it",
    "Asym-\nmetry": "The difference between the two sides, as a share of their mean. The letter names the larger side",
}
_GROUPS: dict[Side | None, str] = {"left": "Patient's left", "right": "Patient's right", None: "No side in the name"}
_KEY = "“L 6%”: the left is 6% larger. Part of any asymmetry is the atlas's own: point at a figure to see it."
_TOTALS = {"brain": "Brain + CSF", **TISSUE_TITLES}


class VolumesTab(Tab):
    name, title = "volumes", "Volumes"

    def __init__(self, study: "LabelStudy") -> None:
        super().__init__(study)
        self._study = study
        self._shown: Labelling | None = None
        self.note, self._figures = Text(wrap=True), QWidget()
        self.totals = {name: Text("", "strong") for name in _TOTALS}
        grid = QGridLayout(self._figures)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        for column, (name, title) in enumerate(_TOTALS.items()):
            grid.addWidget(Text(title, "muted"), 0, column)
            grid.addWidget(self.totals[name], 1, column)
        self.search = QLineEdit(placeholderText="Find a region", clearButtonEnabled=True)
        self.search.setToolTip("List only the regions whose names hold all these words")
        self.search.textChanged.connect(self._list)
        self.by_side = named(QCheckBox("Group by side"), "volumes.by_side")
        self.by_side.setToolTip("List the patient's left regions, then the right, then the rest")
        self.by_side.toggled.connect(self._list)
        grid.setRowMinimumHeight(2, 6)
        grid.addLayout(row(self.search, self.by_side, stretch=self.search, spacing=10), 3, 0, 1, len(_TOTALS))
        self.table = named(RegionTable(_COLUMNS, 1, self._go), "volumes")
        self._key = Text(_KEY, "muted", wrap=True)
        self.note.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.body.setContentsMargins(6, 8, 4, 4)
        for widget in (self.note, self._figures, self.table, self._key):
            self.body.addWidget(widget, 100 * (widget is self.table))
        self.body.addStretch(1)
        self._show(None)
        track(self, study, self._refresh, "study")
        track(self, study, self._follow_crosshair, "crosshair")

    def _refresh(self) -> None:
        found = self._study.result.labelling if self._study.result else None
        if found is not self._shown:
            self._show(found)

    def _show(self, found: Labelling | None) -> None:
        self._shown = found
        verdict = found.assessment.verdict if found else "good"
        self.note.set_kind(verdict if found else "muted")
        doubt = "" if verdict == "good" else f"{VERDICT_WORDS[verdict]}. {VERDICT_MEANINGS[verdict]} See Quality."
        self.note.say(doubt if found else "Label a scan to see the volumes of its regions and tissues.")
        for widget in (self._figures, self.table, self._key):
            widget.setVisible(bool(found and found.regions))
        volumes = {"brain": found.brain_ml, **found.tissue_ml} if found else {}
        for name, text in self.totals.items():
            text.setText(f"{volumes[name]:.0f} mL" if name in volumes else "–")
        self._list()

    def _list(self) -> None:
        found, words, grouped = self._shown, self.search.text().casefold().split(), self.by_side.isChecked()
        if found is None:
            self.table.fill(())
            return
        regions = [region for region in found.regions if all(word in region.name.casefold() for word in words)]
        in_atlas = {region.value: region.atlas_ml for region in found.regions}
        if grouped:
            regions.sort(key=lambda region: list(_GROUPS).index(region.side))
        self.table.fill(
            [Row(each.value, _cells(each, found.labels, in_atlas), _GROUPS[each.side] * grouped) for each in regions]
        )
        self._follow_crosshair()

    def _follow_crosshair(self) -> None:
        if self._shown is not None:
            labels = self._shown.labels
            ijk = np.round(apply_matrix(labels.grid.ijk_from_world, self.context.view.crosshair)).astype(int)
            self.table.choose(int(labels.data[tuple(ijk.clip(0, np.array(labels.grid.shape) - 1))]))

    def _go(self, value: int) -> None:
        assert self._shown
        region = next(each for each in self._shown.regions if each.value == value)
        if region.point is None:
            self.context.dialogs.status(f"{region.name} has no voxel in this scan")
            return
        self._study.display(Regions).visible = self.context.view.show_crosshair = True
        self.context.go_to(region.point)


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
