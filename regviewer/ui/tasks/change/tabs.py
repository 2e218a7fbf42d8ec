"""The figures of change, each beside its rescan error: of the whole, and of each region."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, Qt, QTimer
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from engine.workflows.change.result import Interval, RegionChange, amounts, points_of, trend_in_words, trend_of
from regviewer.model.tasks.change import ChangeLayers, ChangeStudy
from regviewer.model.tasks.change_displays import KEY, OF_BOUNDARY, OF_JACOBIAN, Figure, Measure, headline
from regviewer.ui.tasks.shared.fields import Choice, add, described
from regviewer.ui.tasks.shared.panels import ResultTab
from regviewer.ui.tasks.shared.study import StudyTask
from regviewer.ui.widgets import Text, column, row
from regviewer.ui.widgets.tables import Cell, RegionTable, Row, ml_cell
from regviewer.ui.widgets.theme import colour

if TYPE_CHECKING:
    from regviewer.ui.tasks.shared.plot import CurvePlot

_FAILED = "The measurement failed its checks, so it gives no figure of change. The Quality tab says why."
_PLOT_TIP = "Volume against the baseline. A point inside the grey band is within the rescan error"
_KINDS = {"Change and rate": OF_JACOBIAN, "Flux and BSI": OF_BOUNDARY}


class FigureGrid(QWidget):
    """One line a measure."""

    def __init__(self) -> None:
        super().__init__()
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(4, 1)
        self._cells = {measure: (Text(), Text("", "muted"), Text("", "muted")) for measure in OF_JACOBIAN + OF_BOUNDARY}
        for index, (measure, (number, margin, remark)) in enumerate(self._cells.items()):
            number.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            for at, text in enumerate((Text(measure.title, "muted"), number, margin, Text(measure.unit), remark)):
                text.setToolTip(measure.tip)
                grid.addWidget(text, index, at)

    def show_region(self, region: RegionChange, interval: Interval) -> None:
        for measure, (number, margin, remark) in self._cells.items():
            figure = measure.figure(region, interval)
            number.setText(figure.number if figure else "–")
            number.set_kind("strong" if figure and not figure.is_noise else "muted")
            margin.setText(figure.margin if figure else "")
            remark.setText("needs two dates" if figure is None else "within the rescan error" * figure.is_noise)


class RegionCard(QWidget):
    """All that was found of one region: in words, in figures and over the visits."""

    def __init__(self, plot_height: int, figures: FigureGrid | None = None) -> None:
        super().__init__()
        self._plot_height, self._figures = plot_height, figures
        self.plot: CurvePlot | None = None
        self.name, self.headline = Text("", "muted", wrap=True), Text("", "title" if figures else "heading", wrap=True)
        self.margin, self.trend = Text(wrap=True), Text("", "muted", wrap=True)
        parts = filter(None, (self.name, self.headline, self.margin, figures, self.trend))
        self._layout = column(*parts, spacing=6 if figures else 2)
        self.setLayout(self._layout)

    def show_region(self, result: ChangeLayers, visit: int, region: RegionChange) -> None:
        """Show `region` as it is at `visit`, which counts from 0 at the baseline."""
        self._points, self._trend = points_of(result.change, region.label), trend_of(result.change, region.label)
        self.name.setText(f"{region.name}, {ml_cell(region.baseline_ml, 1).text} mL at baseline")
        self.headline.setText(headline(region))
        self.margin.setText(f"The rescan error for a volume of this size is {region.rescan_percent:.2f}%.")
        self.trend.say(f"Trend, dashed: {trend_in_words(self._trend)}." if self._trend else "")
        if self._figures:
            self._figures.show_region(region, result.interval(visit))
        if self.plot is None:  # Making it is slow, so it has a turn of the event loop to itself.
            QTimer.singleShot(0, self, self._draw)
        else:
            self._draw()

    def _draw(self) -> None:
        """Against years if every visit has a date of its own, and otherwise against the visits' numbers."""
        from regviewer.ui.tasks.shared.plot import CurvePlot

        if self.plot is None:
            self.plot = CurvePlot(self._plot_height, _PLOT_TIP, "horizontal", 8)
            self._layout.insertWidget(self._layout.indexOf(self.trend), self.plot)
        plot, points, trend = self.plot, self._points, self._trend
        years = [each.years for each in points if each.years is not None]
        is_dated = len(set(years)) == len(points)
        places, percents = years if is_dated else [each.visit for each in points], [each.percent for each in points]
        error = max(each.rescan_percent for each in points)
        plot.band.setRegion((-error, error))
        plot.curve.setData(places, percents)
        plot.fit.setVisible(is_dated and trend is not None)
        if trend is not None:
            plot.fit.setData(years, [trend.percent_at_baseline + trend.percent_a_year * each for each in years])
        plot.setXRange(min(places), max(places), padding=0.06)
        plot.setYRange(min(*percents, -1.3 * error), max(*percents, 1.3 * error), padding=0.1)
        plot.set_ticks(None if is_dated else places)
        plot.getPlotItem().setLabels(left="Change, %", bottom="Years since baseline" if is_dated else "Visit")


class _FiguresTab(ResultTab[ChangeStudy]):
    """The figures of one later visit, if there are any to believe."""

    waiting = "No change is measured yet. Open two or more visits, and click Measure."

    def __init__(self, task: StudyTask[ChangeStudy]) -> None:
        super().__init__(task)
        self._span = Text("", "muted")
        self.visits = Choice(
            "change.visit", "The later visit that is set against the baseline", self.study.compare_with
        )
        self.visits.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.content.addLayout(row(self._span, self.visits, stretch=self._span))

    def doubt(self, result: ChangeLayers) -> str:
        doubts = [reason.text for reason in result.assessment.reasons if reason.verdict == "check"]
        more = f" The Quality tab has {len(doubts) - 1} more." * (len(doubts) > 1)
        return _FAILED if not self.study.regions else f"! Check it. {doubts[0]}{more}" if doubts else ""

    def has_figures(self, result: ChangeLayers) -> bool:
        return bool(self.study.regions)

    def choices(self) -> tuple[object, ...]:
        return (self.study.compared,)

    def fill(self, result: ChangeLayers) -> None:
        later = {index: result.inputs.dated_title(index) for index in range(1, len(result.layers))}
        self.visits.offer(later, self.study.compared)
        self.visits.setVisible(len(later) > 1)
        self._span.setText(f"{result.inputs.dated_title(0)}  →  {later[1] if len(later) == 1 else ''}")


class SummaryTab(_FiguresTab):
    """The whole, and the scanner's drift."""

    name, title, tip = "summary", "Change", "The change of the whole brain, or of the mask"

    def __init__(self, task: StudyTask[ChangeStudy]) -> None:
        super().__init__(task)
        self.card, self._drift = RegionCard(210, FigureGrid()), Text("", "muted", wrap=True)
        add(self.content, self.card, Text(KEY, "muted", wrap=True), self._drift)
        self.content.addStretch()

    def fill(self, result: ChangeLayers) -> None:
        super().fill(result)
        self.card.show_region(result, self.study.compared, self.study.regions[0])
        drift = result.interval(self.study.compared).drift_percent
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
    """A table for each kind of figure, of which one is on show, over the chosen region's card."""

    name, title, tip = "regions", "Regions", "The change of each region. Click one to go there"

    def __init__(self, task: StudyTask[ChangeStudy]) -> None:
        super().__init__(task)
        self.kinds = described(QComboBox(), "regions.kinds", "Which figures the table lists")
        self.kinds.addItems(list(_KINDS))
        tip = "Hide regions whose change is within the rescan error. Some exceed it by chance"
        self.beyond = described(QCheckBox("Only beyond the rescan error"), "regions.beyond", tip)
        self.content.addLayout(row(self.kinds, self.beyond, stretch=self.beyond, spacing=12))
        self._tables, self.card = [self._add_table(measures) for measures in _KINDS.values()], RegionCard(130)
        add(self.content, Text(KEY, "muted", wrap=True), self.card)
        self.kinds.currentIndexChanged.connect(self.refresh)
        self.beyond.toggled.connect(self.refresh)

    @property
    def table(self) -> RegionTable:
        """The one on show."""
        return self._tables[self.kinds.currentIndex()]

    def _add_table(self, measures: tuple[Measure, ...]) -> RegionTable:
        columns = {f"{each.title}\n{each.unit}": each.tip for each in measures}
        table = RegionTable({"Region": "From the labels, or from the atlas"} | columns, 0, self.study.show_region)
        table.setItemDelegate(_Noise(table))
        table.setMinimumHeight(130)
        table.verticalHeader().setMinimumSectionSize(2 * self.fontMetrics().lineSpacing() + 5)
        self.content.addWidget(table, 1)
        return table

    def choices(self) -> tuple[object, ...]:
        return *super().choices(), self.table, self.beyond.isChecked()

    def fill(self, result: ChangeLayers) -> None:
        super().fill(result)
        for table in self._tables:
            table.setVisible(table is self.table)
        interval, measures, rows = result.interval(self.study.compared), _KINDS[self.kinds.currentText()], []
        for region in self.study.regions.values():
            if region.exceeds_noise or not self.beyond.isChecked():
                name = Cell.named(region.name, tip="\n".join((region.name, *amounts(region, interval))))
                cells = (_cell(measure.figure(region, interval)) for measure in measures)
                rows.append(Row(region.label, (name if region.label else Cell(name.text, "", name.tip), *cells)))
        self.table.fill(rows)

    def follow(self, result: ChangeLayers) -> None:
        regions = self.study.regions
        chosen = regions.get(self.study.label, regions[0])
        self.table.choose(chosen.label)
        self.card.show_region(result, self.study.compared, chosen)


def _cell(figure: Figure | None) -> Cell:
    if figure is None:
        return Cell("–", None, "A rate needs two different dates")
    return Cell(f"{figure.number}\n{figure.margin}", figure.value, "Within the rescan error" * figure.is_noise)
