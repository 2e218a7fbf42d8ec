"""Two-fold cross-validation: how well a template labels subjects that are not in it."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QGridLayout, QTableWidget, QTableWidgetItem

from engine.workflows.cross_validate.settings import PAPER_PAIRS
from regviewer.ui.studies.parts import Tab
from regviewer.ui.studies.template.validating import TAB, Validated
from regviewer.ui.widgets import Text, named, push_button, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import table
from regviewer.ui.widgets.verdict import VerdictCard

if TYPE_CHECKING:
    from engine.workflows.cross_validate.tables import Listing
    from regviewer.ui.studies.template.study import TemplateStudy

_ABOUT = (
    "Each half of the subjects is labelled from a template of the other half. Only scans and labels are used. "
    "Each pair of metrics, linear and then deformable, takes somewhat longer than building one template."
)
_COLUMNS, _TICKS_A_ROW = 5, 3


class ValidationTab(Tab):
    name, title = TAB, "Validation"

    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        self._study, self._state, ticks = study, study.validating.state, QGridLayout()
        self._listed: Validated | None = None
        self.ticks = {pair: named(QCheckBox(pair), f"validation.{pair}") for pair in PAPER_PAIRS}
        for at, (pair, tick) in enumerate(self.ticks.items()):
            tick.setToolTip("{} drives the linear stages, and {} the warp".format(*pair.split("-")))
            tick.clicked.connect(partial(self._tick, pair))
            ticks.addWidget(tick, *divmod(at, _TICKS_A_ROW))
        self.body.addWidget(Text(_ABOUT, "muted", wrap=True))
        self.body.addLayout(ticks)
        self.body.addLayout(
            row(*(push_button(study.actions[f"validation.{name}"]) for name in ("run", "evaluate", "report")))
        )
        self._titles, self._notes = ([Text("", kind, wrap=True) for _ in range(2)] for kind in ("heading", "muted"))
        self.tables = [table(dict.fromkeys(map(str, range(_COLUMNS)), ""), range(_COLUMNS)) for _ in range(2)]
        self.findings, self.card = Text(wrap=True), VerdictCard()
        self.body.addWidget(self.card)
        for widgets in zip(self._titles, self.tables, self._notes, strict=True):
            for widget in widgets:
                self.body.addWidget(widget)
        self.body.insertWidget(self.body.indexOf(self._titles[1]), self.findings)
        self.body.addStretch(1)
        self._list(None)
        track(self, study, self._refresh, "study")
        study.jobs.changed.connect(self._refresh)

    def _tick(self, pair: str, *_: object) -> None:
        pairs = self._state.pairs
        self._state.pairs = pairs | {pair} if self.ticks[pair].isChecked() else pairs - {pair}

    def _refresh(self) -> None:
        for pair, tick in self.ticks.items():
            tick.setChecked(pair in self._state.pairs)
            tick.setEnabled(not self._study.busy("run"))
        if self._state.result is not self._listed:
            self._list(self._state.result)

    def _list(self, result: Validated | None) -> None:
        self._listed, listings = result, result.listings if result else ()
        self.card.setVisible(result is not None)
        if result is not None:
            self.card.show_verdict(result.assessment, "")
        self.findings.say("\n".join(result.findings) if result else "")
        for at, widget in enumerate(self.tables):
            widget.setVisible(bool(listings))
            self._titles[at].say(listings[at].title if listings else "")
            self._notes[at].say(listings[at].note if listings else "")
            if listings:
                _fill(widget, listings[at])


def _fill(widget: QTableWidget, listing: "Listing") -> None:
    widget.setHorizontalHeaderLabels([heading.replace(", ", "\n") for heading in listing.headings])
    widget.setRowCount(len(listing.rows))
    for line, cells in enumerate(listing.rows):
        for column, text in enumerate(cells):
            item = QTableWidgetItem(text)
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            widget.setItem(line, column, item)
    frame = widget.horizontalHeader().sizeHint().height() + 2 * widget.frameWidth()
    widget.setFixedHeight(widget.verticalHeader().length() + frame)
