"""The subjects, worst first: look at each, and accept or reject it."""

from typing import TYPE_CHECKING

from PySide6.QtCore import QModelIndex, Qt
from PySide6.QtWidgets import QComboBox, QLineEdit, QListView, QPlainTextEdit

from regviewer.ui.studies.batch.reviewing import FILTERS
from regviewer.ui.studies.batch.subject_list import THUMBNAIL, SubjectList, kind_of_state, standing
from regviewer.ui.studies.parts import Tab
from regviewer.ui.widgets import ElidedText, Text, icon_button, named, push_button, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.verdict import Places, VerdictCard

if TYPE_CHECKING:
    from regviewer.ui.studies.batch.study import BatchStudy

_REASON_LINES = 4


class ReviewTab(Tab):
    name, title = "review", "Review"

    def __init__(self, study: "BatchStudy") -> None:
        super().__init__(study)
        self._study, self._reviewing, self._commented, self._is_refreshing = study, study.reviewing, "", False
        self.filter, self.progress = named(QComboBox(), "batch.filter"), ElidedText("", "muted")
        self.filter.addItems(list(FILTERS))
        self.filter.setToolTip("Which subjects to list")
        self.filter.textActivated.connect(lambda text: study.reviewing.state.update(filter=text))
        self.model, self.list = SubjectList(study), named(QListView(uniformItemSizes=True), "batch.subjects")
        self.model.setParent(self)
        self.list.setModel(self.model)
        self.list.setIconSize(THUMBNAIL)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.list.setAccessibleName("Subjects, worst first")
        self.list.selectionModel().currentChanged.connect(self._marked)
        self.heading, self.verdict = ElidedText("", "heading"), Text()
        self.reasons = named(QPlainTextEdit(readOnly=True), "batch.reasons")
        self.reasons.setToolTip("Why this subject has its verdict")
        self.reasons.setFixedHeight(_REASON_LINES * self.reasons.fontMetrics().lineSpacing() + 12)
        self.comment = named(QLineEdit(placeholderText="Comment (optional)"), "batch.comment")
        self.comment.setToolTip("Goes with your decision into results.csv and the report")
        self.comment.setAcceptDrops(False)
        self.comment.textEdited.connect(lambda text: study.reviewing.state.drafts.update({self._commented: text}))
        self.comment.editingFinished.connect(lambda: study.reviewing.store_comment(self._commented))
        self.comment.returnPressed.connect(self.list.setFocus)
        accept, reject = (push_button(study.actions[f"subject.{verb}"]) for verb in ("accept", "reject"))
        small = [icon_button(study.actions[f"subject.{verb}"]) for verb in ("previous", "next", "undecide", "open")]
        buttons = row(*small[:2], accept, reject, *small[2:], spacing=4)
        for button in (accept, reject):
            buttons.setStretchFactor(button, 1)
        self.body.addLayout(row(self.progress, self.filter, stretch=self.progress))
        self.body.addWidget(self.list, 1)
        self.body.addLayout(row(self.heading, self.verdict, stretch=self.heading))
        self.body.addWidget(self.reasons)
        self.body.addWidget(self.comment)
        self.body.addLayout(buttons)
        self.body.addWidget(Text("A accepts, R rejects, N is next, Shift+N is back.", "muted"))
        track(self, study, self._refresh, "study", "convention")

    def _marked(self, index: QModelIndex) -> None:
        if index.isValid() and not self._is_refreshing:
            self._reviewing.choose(self.model.rows[index.row()].name)

    def _refresh(self) -> None:
        batch, chosen, rows = self._study.result, self._reviewing.row, self._reviewing.listed
        self._is_refreshing = True
        self.model.offer(rows, batch.plan.task if batch else "label")
        if chosen and self.list.currentIndex().row() != (at := [each.name for each in rows].index(chosen.name)):
            self.list.setCurrentIndex(self.model.index(at))
        self._is_refreshing = False
        done = [each for each in batch.rows if each.has_result] if batch else []
        decided = sum(each.review is not None for each in done)
        self.progress.setText(f"{decided} of {len(done)} decided" if batch else "The subjects appear here after a run.")
        self.filter.setCurrentText(self._reviewing.state.filter)
        self.heading.setText(chosen.name if chosen else "")
        self.verdict.setText(standing(chosen) if chosen else "")
        self.verdict.set_kind(kind_of_state(chosen.state) if chosen else "")
        fault = self._reviewing.state.fault if chosen and self._reviewing.state.on_show == chosen.name else ""
        reasons = [fault, *(reason.text for reason in chosen.assessment.reasons)] if chosen else []
        if (text := "\n".join(filter(None, reasons))) != self.reasons.toPlainText():
            self.reasons.setPlainText(text)
        self.comment.setEnabled(bool(chosen and chosen.has_result))
        if (name := chosen.name if chosen else "") != self._commented:
            self._commented = name
            self.comment.setText(self._reviewing.comment_of(chosen) if chosen else "")


class SubjectTab(Tab):
    """All the checks on the subject on show, and the places to look at."""

    name, title = "subject", "Subject"

    def __init__(self, study: "BatchStudy") -> None:
        super().__init__(study)
        self._study, self.heading = study, ElidedText("", "heading")
        self.card, self.places = VerdictCard(), Places(study.centre_on, "Where to look: click a place")
        for widget in (self.heading, self.card, self.places):
            self.body.addWidget(widget)
        self.body.addStretch(1)
        track(self, study, self._refresh, "study")

    @classmethod
    def tip(cls) -> str:
        return "All the checks on the subject on show, and the places to look at"

    def _refresh(self) -> None:
        batch, name = self._study.result, self._study.reviewing.state.on_show
        shown = batch.row(name) if batch and name else None
        self.heading.say(name)
        if shown and shown.entry:
            self.card.show_verdict(shown.assessment, shown.review.decision.capitalize() if shown.review else "")
        else:
            self.card.show_wait("No verdict yet", "Each subject gets one when it is done.")
        self.places.offer(shown.assessment.places if shown else ())
