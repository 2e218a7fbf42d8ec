"""What was found: click a row to go there."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox

from engine.workflows.compare import wording
from engine.workflows.compare.result import GroupComparison
from regviewer.model.tasks.compare import CompareStudy
from regviewer.model.tasks.compare_displays import ComparisonLayers
from regviewer.model.wording import VERDICT_WORDS, position_text
from regviewer.ui.tasks.shared.fields import described
from regviewer.ui.tasks.shared.panels import ResultTab
from regviewer.ui.tasks.shared.study import StudyTask
from regviewer.ui.widgets import Text, named
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell

_STANDINGS = {True: "Significant", False: "Not significant"}


class _FindingsTab(ResultTab[CompareStudy]):
    """A table of `columns`, of which the second holds the names. A failed comparison lists nothing."""

    waiting = "Compare two groups to see where they differ."
    columns: ClassVar[Mapping[str, str]]

    def __init__(self, task: StudyTask[CompareStudy]) -> None:
        super().__init__(task)
        self.summary, self.design = Text("", "strong", wrap=True), Text("", "muted", wrap=True)
        self.table, self.detail = named(RegionTable(self.columns, 1, self.go), self.name), Text(wrap=True)
        self.detail.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        every = QCheckBox("List those that are not significant too")
        self.all = described(every, f"{self.name}.all", "Chance alone would give these")
        self.all.toggled.connect(self.refresh)
        for widget in (self.summary, self.design, self.all, self.table, self.detail):
            self.content.addWidget(widget, 100 * (widget is self.table))
        self.content.addStretch(1)

    @abstractmethod
    def words(self, found: GroupComparison) -> tuple[str, str]:
        """What was found, and of what."""

    @abstractmethod
    def rows(self, found: GroupComparison) -> Sequence[Row]:
        """All of them, each in the group of its standing."""

    @abstractmethod
    def go(self, key: int) -> None:
        """Show the row that was clicked."""

    def doubt(self, result: ComparisonLayers) -> str:
        verdict = result.assessment.verdict
        return "" if verdict == "good" else f"{VERDICT_WORDS[verdict]}: see Quality."

    def choices(self) -> tuple[object, ...]:
        return (self.all.isChecked(),)

    def fill(self, result: ComparisonLayers) -> None:
        found = result.found
        summary, design = self.words(found)
        self.summary.say(wording.summary(found) if found.failed else summary)
        self.design.say(design)
        rows = () if found.failed else self.rows(found)
        listed = [each for each in rows if self.all.isChecked() or each.group == _STANDINGS[True]]
        self.table.fill(listed)
        self.table.setVisible(bool(listed))
        self.all.setVisible(any(each.group == _STANDINGS[False] for each in rows))
        self.detail.say("")


class ClustersTab(_FindingsTab):
    """The chosen row follows the crosshair."""

    name, title, tip = "clusters", "Clusters", "Where the groups differ. Click a row to go there"
    columns: ClassVar = {
        "#": "Its value in clusters.nii.gz",
        "Where, and which way": "Left and right are the patient's",
        "mL": "The cluster's size, in the template",
        "p": "Corrected for the whole search",
    }

    def __init__(self, task: StudyTask[CompareStudy]) -> None:
        super().__init__(task)
        track(self, self.study, self._follow_crosshair, "crosshair")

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
        self.study.show_cluster(key)

    def follow(self, result: ComparisonLayers) -> None:
        found, number = result.found, self.study.cluster_number
        self.table.choose(number)
        if found.failed or not 0 < number <= len(found.clusters):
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
        if (result := self.study.result) and not (found := result.found).failed:
            listed = len(found.clusters if self.all.isChecked() else found.significant)
            if 0 < (number := self.study.label_at_crosshair(found.cluster_map)) <= listed:
                self.study.outline_cluster(number)


class RegionsTab(_FindingsTab):
    """The regions, by their p."""

    name, title, tip = "regions", "Regions", "The regions whose volumes differ. Click a row to go there"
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
        assert self.study.result
        found = self.study.result.found
        region = next(each for each in found.regions if each.value == key)
        low, high = (region.difference_ml + sign * region.margin_ml for sign in (-1, 1))
        interval = f"{low:+.3g} to {high:+.3g}".replace("-", "−")
        self.detail.say(
            f"{'' if region.significant else 'Not significant. '}{wording.region_text(found, region)} "
            f"The 95% interval is {interval} mL."
        )
        if region.point is not None:
            self.study.go_to(region.point)
