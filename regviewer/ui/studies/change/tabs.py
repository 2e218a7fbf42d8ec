"""The figures of change: of the whole, and of each region."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QModelIndex, QPersistentModelIndex
from PySide6.QtGui import QColor, QPalette, QShowEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QStyledItemDelegate, QStyleOptionViewItem, QVBoxLayout, QWidget

from engine.workflows.change.result import RegionChange
from engine.workflows.change.wording import amounts
from regviewer.model.change.figures import KEY, OF_BOUNDARY, OF_JACOBIAN, Figure, Measure
from regviewer.model.change.measured import Measured
from regviewer.ui.studies.change.region_card import FigureGrid, RegionCard
from regviewer.ui.studies.parts import Tab
from regviewer.ui.widgets import Text, named, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell, RegionTable, Row
from regviewer.ui.widgets.theme import colour

if TYPE_CHECKING:
    from regviewer.ui.studies.change.study import ChangeStudy

_FAILED = "The measurement failed its checks, so it gives no figure of change. The Quality tab says why."
_KINDS = {"Change and rate": OF_JACOBIAN, "Flux and BSI": OF_BOUNDARY}


class _FiguresTab(Tab):
    """`figures` is on show only while there are any to believe, and filled only while the tab is in front."""

    def __init__(self, study: "ChangeStudy") -> None:
        super().__init__(study)
        self.study, self.notice, self.visits = study, Text(wrap=True), QComboBox()
        self.visits.setToolTip("The later visit that is set against the baseline")
        self.visits.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.visits.activated.connect(lambda index: study.choices.update(marked=index + 1, compared=index + 1))
        self._span, self._content = Text("", "muted"), QWidget()
        self.figures = QVBoxLayout(self._content)
        self.figures.setContentsMargins(0, 0, 0, 0)
        self.figures.addLayout(row(self._span, self.visits, stretch=self._span))
        self.body.addWidget(self.notice)
        self.body.addWidget(self._content, 1)
        self.body.addStretch()
        track(self, study, self._refresh, "study")

    def fill(self, result: Measured, visit: int, regions: dict[int, RegionChange]) -> None:
        raise NotImplementedError

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh()

    def _refresh(self) -> None:
        study, result, regions = self.study, self.study.current, self.study.regions
        self._content.setVisible(bool(regions))
        if result is None:
            self.notice.set_kind("muted")
            self.notice.say("No change is measured yet. Open two or more visits, and click Measure.")
            return
        assessment, inputs, visit = result.change.assessment, result.inputs, study.choices.compared
        doubts = [reason.text for reason in assessment.reasons if reason.verdict == "check"]
        more = f" The Quality tab has {len(doubts) - 1} more." * (len(doubts) > 1)
        self.notice.set_kind("check" if regions else "failed")
        self.notice.say(_FAILED if not regions else f"! Check it. {doubts[0]}{more}" if doubts else "")
        if regions and self.isVisible():
            later = [inputs.dated_title(index) for index in range(1, len(inputs.visits))]
            self.visits.clear()
            self.visits.addItems(later)
            self.visits.setCurrentIndex(visit - 1)
            self.visits.setVisible(len(later) > 1)
            self._span.setText(f"{inputs.dated_title(0)}  →  {later[0] if len(later) == 1 else ''}")
            self.fill(result, visit, regions)


class SummaryTab(_FiguresTab):
    name, title = "summary", "Change"

    def __init__(self, study: "ChangeStudy") -> None:
        super().__init__(study)
        self.card, self._drift = RegionCard(210, FigureGrid()), Text("", "muted", wrap=True)
        for widget in (self.card, Text(KEY, "muted", wrap=True), self._drift):
            self.figures.addWidget(widget)
        self.figures.addStretch()

    @classmethod
    def tip(cls) -> str:
        return "The change of the whole brain, or of the mask"

    def fill(self, result: Measured, visit: int, regions: dict[int, RegionChange]) -> None:
        self.card.show_region(result, visit, regions[0])
        drift = result.interval(visit).drift_percent
        self._drift.setText(
            "No drift of the scanner's scale was taken out, so any counts as change."
            if drift is None
            else f"The skull measured {abs(drift):.2f}% {'smaller' if drift < 0 else 'larger'} at the later visit. "
            "That is put down to the scanner, and taken out."
        )


class _Noise(QStyledItemDelegate):
    """Greys the figures in brackets."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> None:
        super().initStyleOption(option, index)
        if index.column() and str(index.data()).startswith("("):
            option.palette.setColor(QPalette.ColorRole.Text, QColor(colour("muted")))


class RegionsTab(_FiguresTab):
    name, title = "regions", "Regions"

    def __init__(self, study: "ChangeStudy") -> None:
        super().__init__(study)
        self.kinds, self.beyond = QComboBox(), named(QCheckBox("Only beyond the rescan error"), "regions.beyond")
        self.kinds.addItems(list(_KINDS))
        self.kinds.setToolTip("Which figures the table lists")
        self.beyond.setToolTip("Hide regions whose change is within the rescan error. Some exceed it by chance")
        self.figures.addLayout(row(self.kinds, self.beyond, stretch=self.beyond, spacing=12))
        self._tables = [self._new_table(measures) for measures in _KINDS.values()]
        self._listed: tuple[object, ...] = ()
        self.card = RegionCard(130)
        self.figures.addWidget(Text(KEY, "muted", wrap=True))
        self.figures.addWidget(self.card)
        self.kinds.currentIndexChanged.connect(self._refresh)
        self.beyond.toggled.connect(self._refresh)

    @classmethod
    def tip(cls) -> str:
        return "The change of each region. Click one to go there"

    @property
    def table(self) -> RegionTable:
        return self._tables[self.kinds.currentIndex()]

    def _new_table(self, measures: tuple[Measure, ...]) -> RegionTable:
        columns = {f"{each.title}\n{each.unit}": each.tip for each in measures}
        table = RegionTable({"Region": "From the labels, or from the atlas"} | columns, 0, self.study.choose_region)
        table.setItemDelegate(_Noise(table))
        table.setMinimumHeight(130)
        table.verticalHeader().setMinimumSectionSize(2 * self.fontMetrics().lineSpacing() + 5)
        self.figures.addWidget(table, 1)
        return table

    def fill(self, result: Measured, visit: int, regions: dict[int, RegionChange]) -> None:
        for table in self._tables:
            table.setVisible(table is self.table)
        wanted = (result.inputs, result.layers, visit, self.table, self.beyond.isChecked())
        if wanted != self._listed:
            self._listed, interval, measures = wanted, result.interval(visit), _KINDS[self.kinds.currentText()]
            shown = (each for each in regions.values() if each.exceeds_noise or not self.beyond.isChecked())
            rows = []
            for region in shown:
                name = Cell.named(region.name, tip="\n".join((region.name, *amounts(region, interval))))
                cells = (_cell(measure.figure(region, interval)) for measure in measures)
                rows.append(Row(region.label, (name if region.label else Cell(name.text, "", name.tip), *cells)))
            self.table.fill(rows)
        chosen = regions.get(self.study.choices.label, regions[0])
        self.table.choose(chosen.label)
        self.card.show_region(result, visit, chosen)


def _cell(figure: Figure | None) -> Cell:
    if figure is None:
        return Cell("–", None, "A rate needs two different dates")
    return Cell(f"{figure.number}\n{figure.margin}", figure.value, "Within the rescan error" * figure.is_noise)
