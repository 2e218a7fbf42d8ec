"""What the tabs of an evaluation's figures share."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QComboBox, QVBoxLayout, QWidget

from engine.workflows.evaluate.measures import Measure
from regviewer.model.evaluation.figures import Evaluated
from regviewer.model.evaluation.viewed import Viewed
from regviewer.model.wording import VERDICT_WORDS
from regviewer.ui.studies.parts import Tab
from regviewer.ui.widgets import Text, named
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import Cell

if TYPE_CHECKING:
    from regviewer.ui.studies.evaluate.study import EvaluateStudy

_DOUBTS = {
    "good": "",
    "check": "Something is doubtful. See Quality.",
    "failed": "Do not use these scores. See Quality.",
}


class FiguresTab(Tab):
    """A subclass fills `content`, writes `fill`, and calls `start`. The verdict stands above all figures."""

    def __init__(self, study: "EvaluateStudy") -> None:
        super().__init__(study)
        self.study, self._figures = study, QWidget()
        self._shown: tuple[object, ...] = ()
        self.note = Text(wrap=True)
        self.note.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.content = QVBoxLayout(self._figures)
        self.content.setContentsMargins(0, 0, 0, 0)
        self.body.setContentsMargins(6, 8, 4, 4)
        self.body.addWidget(self.note)
        self.body.addWidget(self._figures, 100)
        self.body.addStretch(1)
        self._measures: QComboBox | None = None

    def measure_box(self) -> QComboBox:
        """All tabs follow one choice of measure."""
        self._measures = box = named(QComboBox(), "evaluate.measure")
        box.setToolTip("The figure to judge the methods by")
        box.activated.connect(lambda: self.study.looking.update(measure=box.currentData()))
        return box

    def start(self) -> None:
        track(self, self.study, self._refresh, "study")

    def fill(self, result: Evaluated, viewed: Viewed, measure: Measure) -> None:
        raise NotImplementedError

    def _refresh(self) -> None:
        result, looking = self.study.result, self.study.looking
        if (now := (result, looking.viewed, looking.measure, looking.region)) == self._shown:
            return
        self._shown = now
        measures = {each.name: each for each in result.evaluation.measures} if result else {}
        self._figures.setVisible(result is not None)
        if result is None or looking.viewed is None or looking.measure not in measures:
            self.note.set_kind("muted")
            self.note.say("The figures follow the evaluation.")
            return
        verdict = result.evaluation.assessment.verdict
        self.note.set_kind(verdict)
        self.note.say(_DOUBTS[verdict] and f"{VERDICT_WORDS[verdict]}. {_DOUBTS[verdict]}")
        if self._measures is not None:
            with QSignalBlocker(self._measures):
                self._measures.clear()
                for name, measure in measures.items():
                    self._measures.addItem(measure.heading, name)
                self._measures.setCurrentIndex(self._measures.findData(looking.measure))
        self.fill(result, looking.viewed, measures[looking.measure])


def figure_cell(measure: Measure, value: float | None) -> Cell:
    return Cell(measure.text(value), value)
