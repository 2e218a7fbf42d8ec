"""Subjects: the first step of every cohort task."""

import os
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QPushButton, QTableWidgetItem, QWidget

from engine.cohort import Subject
from regviewer.model.roster import Roster
from regviewer.ui.studies.cohort.study import CohortStudy
from regviewer.ui.studies.parts import Panel
from regviewer.ui.widgets import DropTarget, ElidedText, Text, icon_button, named, plain_tip, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.tables import table

_COLUMNS = {"Subject": "Click a subject to see it", "Has": "The values and the files that were given for it"}
_OFFERS = {"add": "Scans…", "table": "Table…", "folder": "Folder…"}
_ROW_HEIGHT, _LEAST_ROWS, _MOST_ROWS, _FAULT_LINES, _LONGEST_NOTICE = 20, 2, 6, 9, 300


class CohortPanel(Panel):
    title = "Subjects"

    def __init__(self, study: CohortStudy[Any]) -> None:
        super().__init__(study)
        self._study, self._listed = study, Roster(faults=("",))
        self.header.setSpacing(1)
        self.header.insertSpacing(1, 7)
        for name in ("remove", "clear", "reload", "labels", "folder", "table", "add"):
            button = icon_button(study.actions[f"cohort.{name}"])
            button.setFixedSize(24, 24)
            self.header.addWidget(button)
        self.table = named(table(_COLUMNS, (0, 1)), "subjects")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.currentCellChanged.connect(lambda index, *_: study.mark(index))
        self.table.cellActivated.connect(lambda index, _: study.mark(index))
        DropTarget(self.table.viewport(), study.open_dropped)
        self.summary, self.hint = ElidedText("", "muted"), Text("", "muted", wrap=True)
        self.bids_filter = named(QLineEdit(placeholderText="Which scans: T1w, or such as T2w or run-2"), "cohort.bids")
        self.bids_filter.setToolTip("What the names of the BIDS folder's scans must hold")
        self.bids_filter.setAcceptDrops(False)
        self.bids_filter.editingFinished.connect(self._take_filter)
        self.refusal, self.notices = Text("", "failed", wrap=True), Text("", "warning", wrap=True)
        self.faults = named(QPlainTextEdit(readOnly=True), "cohort.faults")
        self.faults.setToolTip("All that is wrong with the subjects")
        self.faults.setFixedHeight(_FAULT_LINES * self.faults.fontMetrics().lineSpacing() + 12)
        self._offers = QWidget()
        self._offers.setLayout(row(*(_offer(study, name) for name in _OFFERS), spacing=3))
        self.body.setSpacing(3)
        self.body.addWidget(self._offers)
        for widget in (self.table, self.summary, self.hint, self.bids_filter, self.refusal, self.faults, self.notices):
            self.body.addWidget(widget)
        track(self, study, self._refresh, "study")

    def _refresh(self) -> None:
        subjects = self._study.subjects
        roster = subjects.roster
        with QSignalBlocker(self.table):
            if roster is not self._listed:
                self._list(roster)
            self.table.selectRow(subjects.marked)
        wanted = f"Drop scans, a BIDS folder, or a table with the columns {self._study.columns().listing()}."
        self._offers.setVisible(roster.is_empty)
        self.hint.say(wanted if roster.is_empty else "")
        said = "\n".join(filter(None, (subjects.preview.fault, *roster.notices)))
        self.notices.say(said if len(said) <= _LONGEST_NOTICE else said[:_LONGEST_NOTICE] + "…")
        self.notices.setToolTip(plain_tip(said))

    def _list(self, roster: Roster) -> None:
        self._listed, count = roster, len(roster.shown)
        self.table.setRowCount(count)
        for index, subject in enumerate(roster.shown):
            tip = plain_tip("\n".join(f"{name}: {each}" for name, each in {**subject.values, **subject.files}.items()))
            for column, text in enumerate((subject.name, _has(subject))):
                item = QTableWidgetItem(text)
                item.setToolTip(tip)
                self.table.setItem(index, column, item)
        frame = self.table.horizontalHeader().sizeHint().height() + 2 * self.table.frameWidth()
        self.table.setFixedHeight(min(max(count, _LEAST_ROWS), _MOST_ROWS) * _ROW_HEIGHT + frame)
        self.table.setVisible(count > 0)
        parts = [f"{count:,} subject{'s' * (count != 1)}"] if count else []
        parts += [f"{len(roster.left_out):,} left out"] if roster.left_out else []
        self.summary.say(" · ".join([*parts, *([roster.whole.name] if roster.whole else [])]))
        self.summary.setToolTip(plain_tip(str(roster.whole or "")))
        self.bids_filter.setVisible(roster.is_bids)
        self.bids_filter.setText(roster.bids_filter)
        faults = f"{len(roster.faults):,} faults" if len(roster.faults) > 1 else "this"
        self.refusal.say(f"Mend {faults}, and read the subjects again (F5):" if roster.faults else "")
        folder = roster.whole and (roster.whole if roster.is_bids else roster.whole.parent)
        lines = (line.replace(f" {folder}{os.sep}", " ") if folder else line for line in roster.faults)
        self.faults.setPlainText("\n".join(f"• {line}" for line in lines))
        self.faults.setVisible(bool(roster.faults))

    def _take_filter(self) -> None:
        text = self.bids_filter.text().strip()
        self.bids_filter.setText(self._listed.bids_filter)  # It shows the new one only once that counts.
        if text != self._listed.bids_filter:
            self._study.edit(lambda roster, columns: replace(roster, bids_filter=text).read(columns))


def _offer(study: CohortStudy[Any], name: str) -> QPushButton:
    """In words, for one who does not know the icons yet."""
    action, button = study.actions[f"cohort.{name}"], QPushButton(_OFFERS[name])
    button.setToolTip(action.toolTip())
    button.clicked.connect(action.trigger)
    return button


def _has(subject: Subject) -> str:
    return ", ".join((*subject.values.values(), *subject.files))
