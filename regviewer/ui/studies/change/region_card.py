"""All that was found of one region: in words, in figures and over the visits."""

from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QGridLayout, QVBoxLayout, QWidget

from engine.workflows.change.result import Interval, RegionChange
from engine.workflows.change.trend import points_of, trend_of
from engine.workflows.change.wording import trend_in_words
from regviewer.model.change.figures import OF_BOUNDARY, OF_JACOBIAN, headline
from regviewer.model.change.measured import Measured
from regviewer.ui.widgets import Text
from regviewer.ui.widgets.tables import ml_cell

if TYPE_CHECKING:
    from regviewer.ui.studies.change.plot import VisitPlot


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
            for column, text in enumerate((Text(measure.title, "muted"), number, margin, Text(measure.unit), remark)):
                text.setToolTip(measure.tip)
                grid.addWidget(text, index, column)

    def show_region(self, region: RegionChange, interval: Interval) -> None:
        for measure, (number, margin, remark) in self._cells.items():
            figure = measure.figure(region, interval)
            number.setText(figure.number if figure else "–")
            number.set_kind("strong" if figure and not figure.is_noise else "muted")
            margin.setText(figure.margin if figure else "")
            remark.setText("needs two dates" if figure is None else "within the rescan error" * figure.is_noise)


class RegionCard(QWidget):
    def __init__(self, plot_height: int, figures: FigureGrid | None = None) -> None:
        super().__init__()
        self._plot_height, self._figures = plot_height, figures
        self.plot: VisitPlot | None = None
        self.name, self.headline = Text("", "muted", wrap=True), Text("", "title" if figures else "heading", wrap=True)
        self.margin, self.trend = Text(wrap=True), Text("", "muted", wrap=True)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(6 if figures else 2)
        for widget in filter(None, (self.name, self.headline, self.margin, figures, self.trend)):
            self._layout.addWidget(widget)

    def show_region(self, result: Measured, visit: int, region: RegionChange) -> None:
        trend = trend_of(result.change, region.label)
        self.name.setText(f"{region.name}, {ml_cell(region.baseline_ml, 1).text} mL at baseline")
        self.headline.setText(headline(region))
        self.margin.setText(f"The rescan error for a volume of this size is {region.rescan_percent:.2f}%.")
        self.trend.say(f"Trend, dashed: {trend_in_words(trend)}." if trend else "")
        if self._figures:
            self._figures.show_region(region, result.interval(visit))
        self._plotted = points_of(result.change, region.label), trend
        if self.plot is None:  # Making it is slow, so it has a turn of the event loop to itself.
            QTimer.singleShot(0, self, self._draw)
        else:
            self._draw()

    def _draw(self) -> None:
        from regviewer.ui.studies.change.plot import VisitPlot  # Its library comes with the first result.

        if self.plot is None:
            self.plot = VisitPlot(self._plot_height)
            self._layout.insertWidget(self._layout.indexOf(self.trend), self.plot)
        self.plot.show_points(*self._plotted)
