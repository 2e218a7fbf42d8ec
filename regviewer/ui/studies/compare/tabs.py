"""What was found: click a row to go there."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox

from engine.image.grid import apply_matrix
from engine.workflows.compare import wording
from engine.workflows.compare.result import GroupComparison
from regviewer.model.group_displays import ChosenCluster
from regviewer.model.wording import VERDICT_WORDS, position_text
from regviewer.ui.studies.parts import Tab
from regviewer.ui.widgets import Text, named
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell

if TYPE_CHECKING:
    from regviewer.ui.studies.compare.study import CompareStudy

_STANDINGS = {True: "Significant", False: "Not significant"}


class _Findings(Tab):
    """A failed comparison lists nothing."""

    columns: ClassVar[Mapping[str, str]]
    names: ClassVar[int]

    def __init__(self, study: "CompareStudy") -> None:
        super().__init__(study)
        self._study = study
        self._shown: GroupComparison | None = None
        self.doubt, self.summary = Text(wrap=True), Text("", "strong", wrap=True)
        self.design, self.detail = Text("", "muted", wrap=True), Text(wrap=True)
        self.detail.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.table = named(RegionTable(self.columns, self.names, self.go), self.name)
        self.all = named(QCheckBox("List those that are not significant too"), f"{self.name}.all")
        self.all.setToolTip("Chance alone would give these")
        self.all.toggled.connect(self._list)
        self.body.setContentsMargins(6, 8, 4, 4)
        for widget in (self.doubt, self.summary, self.design, self.all, self.table, self.detail):
            self.body.addWidget(widget, 100 * (widget is self.table))
        self.body.addStretch(1)
        self._list()
        track(self, study, self._refresh, "study")

    @abstractmethod
    def words(self, found: GroupComparison) -> tuple[str, str]:
        """What was found, and of what."""

    @abstractmethod
    def rows(self, found: GroupComparison) -> Sequence[Row]: ...

    @abstractmethod
    def go(self, key: int) -> None: ...

    def follow(self) -> None:
        """After the rows have changed."""

    def _refresh(self) -> None:
        found = self._study.result.found if self._study.result else None
        if found is not self._shown:
            self._shown = found
            self._list()

    def _list(self) -> None:
        found = self._shown
        verdict = found.assessment.verdict if found else "good"
        self.doubt.set_kind(verdict)
        self.doubt.say("" if verdict == "good" else f"{VERDICT_WORDS[verdict]}: see Quality.")
        summary, design = self.words(found) if found else ("", "Compare two groups to see where they differ.")
        self.summary.say(wording.summary(found) if found and found.failed else summary)
        self.design.say(design)
        rows = self.rows(found) if found and not found.failed else ()
        listed = [each for each in rows if self.all.isChecked() or each.group == _STANDINGS[True]]
        self.table.fill(listed)
        self.table.setVisible(bool(listed))
        self.all.setVisible(any(each.group == _STANDINGS[False] for each in rows))
        self.detail.say("")
        self.follow()


class ClustersTab(_Findings):
    name, title, names = "clusters", "Clusters", 1
    columns: ClassVar = {
        "#": "Its value in clusters.nii.gz",
        "Where, and which way": "Left and right are the patient's",
        "mL": "The cluster's size, in the template",
        "p": "Corrected for the whole search",
    }

    def __init__(self, study: "CompareStudy") -> None:
        super().__init__(study)
        track(self, study.display(ChosenCluster), self.follow, "number")
        track(self, study, self._follow_crosshair, "crosshair")

    def words(self, found: GroupComparison) -> tuple[str, str]:
        return wording.summary(found), wording.design_text(found)

    def rows(self, found: GroupComparison) -> Sequence[Row]:
        rows = []
        for each in found.clusters:
            text = f"{wording.place_text(each, 1)}\n{found.groups[1]}: {wording.effects_text(found, each)}"
            cells = Cell(str(each.number), each.number), Cell(text, text, wording.cluster_text(found, each))
            figures = ml_cell(each.volume_ml, 1), Cell(wording.p_text(each.p), each.p)
            rows.append(Row(each.number, (*cells, *figures), _STANDINGS[each.significant]))
        return rows

    def go(self, key: int) -> None:
        self._study.show_cluster(key)

    def follow(self) -> None:
        found, number = self._shown, self._study.display(ChosenCluster).number
        self.table.choose(number)
        if found is None or found.failed or not 0 < number <= len(found.clusters):
            self.detail.say("")
            return
        cluster = found.clusters[number - 1]
        peak = f"{'t' if len(cluster.effects) == 1 else 'T²'} {cluster.peak_statistic:.1f}".replace("-", "−")
        self.detail.say(
            f"Cluster {number}{'' if cluster.significant else ', not significant'}. "
            f"{wording.cluster_text(found, cluster)} Peak {peak} at {position_text(cluster.peak)}.\n"
            f"{wording.OVERSTATED}"
        )

    def _follow_crosshair(self) -> None:
        if self._shown is None or self._shown.failed:
            return
        numbers = self._shown.cluster_map
        ijk = np.round(apply_matrix(numbers.grid.ijk_from_world, self.context.view.crosshair)).astype(int)
        if (ijk >= 0).all() and (ijk < numbers.grid.shape).all():
            listed = len(self._shown.clusters if self.all.isChecked() else self._shown.significant)
            if 0 < (number := int(numbers.data[tuple(ijk)])) <= listed:
                self._study.display(ChosenCluster).number = number


class RegionsTab(_Findings):
    name, title, names = "regions", "Regions", 1
    columns: ClassVar = {
        "q": "The false discovery rate, over all regions",
        "Region": "Left and right are the patient's",
        "Ref.\nmL": "The reference group's mean",
        "Difference": "From the reference group, allowing for the covariates",
    }

    def words(self, found: GroupComparison) -> tuple[str, str]:
        if not found.regions:
            return "", "Regional volumes need labels: the template's, under Options, or the subjects', in the table."
        count = sum(each.significant for each in found.regions)
        summary = f"{count} of {len(found.regions)} regions differ in volume, at a false discovery rate of 5%."
        return summary, f"In {wording.against(found)}. {wording.volumes_text(found)}"

    def rows(self, found: GroupComparison) -> Sequence[Row]:
        return [
            Row(
                each.value,
                (
                    Cell(wording.p_text(each.q), each.p),
                    Cell.named(each.name),
                    ml_cell(each.means_ml[0]),
                    Cell(wording.percent_text(each.percent), each.percent, wording.region_text(found, each)),
                ),
                _STANDINGS[each.significant],
            )
            for each in sorted(found.regions, key=lambda each: each.p)
        ]

    def go(self, key: int) -> None:
        assert self._shown
        region = next(each for each in self._shown.regions if each.value == key)
        low, high = (region.difference_ml + sign * region.margin_ml for sign in (-1, 1))
        interval = f"{low:+.3g} to {high:+.3g}".replace("-", "−")
        self.detail.say(
            f"{'' if region.significant else 'Not significant. '}{wording.region_text(self._shown, region)} "
            f"The 95% interval is {interval} mL."
        )
        if region.point is not None:
            self.context.go_to(region.point)
