"""The subjects, worst first: look at each, and accept or reject it."""

from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractListModel, QModelIndex, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QIcon, QImage, QPixmap
from PySide6.QtWidgets import QListView

from engine.workflows.batch.columns import headline
from engine.workflows.batch.result import Row, State
from regviewer.model.jobs import Control, Job
from regviewer.model.tasks.batch import FILTERS, BatchStudy
from regviewer.model.tasks.batch_displays import status_text, thumbnail_name
from regviewer.ui.tasks.batch.figures import Index
from regviewer.ui.tasks.shared.fields import Choice, add, text_box, text_field
from regviewer.ui.tasks.shared.study import StudyTab, StudyTask
from regviewer.ui.widgets import ElidedText, Text, icon_button, named, plain_tip, push_button, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.theme import colour
from regviewer.ui.widgets.verdict import Places, VerdictCard

_THUMBNAIL = QSize(240, 80)
_MOST_KEPT, _REASON_LINES = 300, 4
_Role = Qt.ItemDataRole


def _colour_name(state: State) -> str:
    """The name of its colour in a theme."""
    return {"error": "failed", "waiting": "muted"}.get(state, state)


class _Thumbnails(QAbstractListModel):
    """The subjects with their thumbnails. Only those that come into sight are read, and in the background."""

    def __init__(self, study: BatchStudy) -> None:
        super().__init__()
        self._study, self.rows = study, list[Row]()
        self._icons, self._wanted = OrderedDict[tuple[Path, str], QIcon](), dict[tuple[Path, str], None]()
        blank = QPixmap(_THUMBNAIL)
        blank.fill(QColor("black"))
        self._blank = _untinted(blank)
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self._read)

    def offer(self, rows: Sequence[Row]) -> None:
        """The list keeps its place while it has the same subjects."""
        is_same = [row.name for row in rows] == [row.name for row in self.rows]
        if not is_same:
            self.beginResetModel()
        self.rows = list(rows)
        if is_same:
            self._repaint()
        else:
            self.endResetModel()

    def rowCount(self, parent: Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.rows)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        row = self.rows[index.row()]
        if role == _Role.DisplayRole:
            figures = headline(self._study.workflow, row.figures).split(" · ")
            return "\n".join((row.name, status_text(row), *figures[:3]))
        if role == _Role.ToolTipRole:
            return plain_tip("\n".join(filter(None, (row.name, row.why, headline(self._study.workflow, row.figures)))))
        if role == _Role.ForegroundRole:
            is_rejected = row.review and row.review.decision == "rejected"
            return QColor(colour("muted" if is_rejected else _colour_name(row.state)))
        if role == _Role.SizeHintRole:
            return QSize(_THUMBNAIL.width(), _THUMBNAIL.height() + 6)
        return self._icon(row) if role == _Role.DecorationRole else None

    def _icon(self, row: Row) -> QIcon:
        if row.entry is None or not row.has_result:
            return self._blank
        key = row.folder / thumbnail_name(self._study.view.convention), row.entry.stamp
        if key not in self._icons:
            self._wanted[key] = None
            self._timer.start()
        return self._icons.get(key, self._blank)

    def _read(self) -> None:
        if self._study.busy("thumbnails"):
            return
        keys = list(self._wanted)[-_MOST_KEPT // 10 :]
        self._wanted.clear()

        def read(_: Control) -> list[QImage]:
            return [QImage(str(path)) for path, _ in keys]

        def done(images: list[QImage]) -> None:
            for key, image in zip(keys, images, strict=True):
                self._icons[key] = self._blank if image.isNull() else _untinted(QPixmap.fromImage(image))
            while len(self._icons) > _MOST_KEPT:
                self._icons.popitem(last=False)
            self._repaint()  # Which asks again for any that are still missing.

        self._study.jobs.start("thumbnails", Job("show the thumbnails", "", read, done))

    def _repaint(self) -> None:
        if self.rows:
            self.dataChanged.emit(self.index(0), self.index(len(self.rows) - 1))


def _untinted(picture: QPixmap) -> QIcon:
    """Qt would wash the marked one's over with blue, which means loss."""
    made = QIcon(picture)
    made.addPixmap(picture, QIcon.Mode.Selected)
    return made


class ReviewTab(StudyTab[BatchStudy]):
    """The list, the reasons for the selected subject's verdict, and the decision on it."""

    name, title, tip = "review", "Review", "The subjects, worst first: look at each, and accept or reject it"

    def __init__(self, task: StudyTask[BatchStudy]) -> None:
        super().__init__(task)
        study, self._commented, self._is_refreshing = self.study, "", False
        self.filter = Choice("batch.filter", "Which subjects to list", lambda name: study.update(filter=name))
        self.filter.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.model, self.list = _Thumbnails(study), named(QListView(uniformItemSizes=True), "batch.subjects")
        self.model.setParent(self)
        self.list.setModel(self.model)
        self.list.setIconSize(_THUMBNAIL)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.list.setAccessibleName("Subjects, worst first")
        self.list.selectionModel().currentChanged.connect(self._selected)
        self.progress, self.heading, self.verdict = ElidedText("", "muted"), ElidedText("", "heading"), Text()
        self.reasons = text_box("batch.reasons", "Why this subject has its verdict", _REASON_LINES)
        tip = "Goes with your decision into results.csv and the report"
        self.comment = text_field("batch.comment", "Comment (optional)", tip)
        self.comment.textEdited.connect(lambda text: study.comments.update({self._commented: text}))
        self.comment.editingFinished.connect(lambda: study.store_comment(self._commented))
        self.comment.returnPressed.connect(self.list.setFocus)
        accept, reject = (push_button(task.actions[f"subject.{verb}"]) for verb in ("accept", "reject"))
        icons = [icon_button(task.actions[f"subject.{verb}"]) for verb in ("previous", "next", "undecide", "open")]
        buttons = row(*icons[:2], accept, reject, *icons[2:], spacing=4)
        for each in (accept, reject):
            buttons.setStretchFactor(each, 1)
        add(self.body, row(self.progress, self.filter, stretch=self.progress), self.list, stretch=self.list)
        add(self.body, row(self.heading, self.verdict, stretch=self.heading), self.reasons, self.comment, buttons)
        self.body.addWidget(Text("A accepts, R rejects, N is next, Shift+N is back.", "muted"))
        track(self, study, self._refresh, "result", "chosen", "on_show", "fault", "filter", "convention")

    def _selected(self, index: QModelIndex) -> None:
        if index.isValid() and not self._is_refreshing:
            self.study.show_subject(self.model.rows[index.row()].name)

    def _refresh(self) -> None:
        batch, chosen, rows = self.study.result, self.study.row, self.study.listed
        self._is_refreshing = True
        self.model.offer(rows)
        if chosen and self.list.currentIndex().row() != (at := [each.name for each in rows].index(chosen.name)):
            self.list.setCurrentIndex(self.model.index(at))
        self._is_refreshing = False
        done = [each for each in batch.rows if each.has_result] if batch else []
        decided = sum(each.review is not None for each in done)
        self.progress.setText(f"{decided} of {len(done)} decided" if batch else "The subjects appear here after a run.")
        self.filter.offer({name: name for name in FILTERS}, self.study.filter)
        self.heading.setText(chosen.name if chosen else "")
        self.verdict.setText(status_text(chosen) if chosen else "")
        self.verdict.set_kind(_colour_name(chosen.state) if chosen else "")
        fault = self.study.fault if chosen and self.study.on_show == chosen.name else ""
        reasons = [fault, *(reason.text for reason in chosen.assessment.reasons)] if chosen else []
        if (text := "\n".join(filter(None, reasons))) != self.reasons.toPlainText():
            self.reasons.setPlainText(text)
        self.comment.setEnabled(bool(chosen and chosen.has_result))
        self._commented, comment = (chosen.name, self.study.comment_of(chosen)) if chosen else ("", "")
        if comment != self.comment.text():
            self.comment.setText(comment)


class SubjectTab(StudyTab[BatchStudy]):
    """One subject's verdict."""

    name, title, tip = "subject", "Subject", "All the checks on the subject on show, and the places to look at"

    def __init__(self, task: StudyTask[BatchStudy]) -> None:
        super().__init__(task)
        self.heading = ElidedText("", "heading")
        self.card, self.places = VerdictCard(), Places(self.study.centre_on, "Where to look: click a place")
        add(self.body, self.heading, self.card, self.places)
        self.body.addStretch(1)
        track(self, self.study, self._refresh, "result", "on_show")

    def _refresh(self) -> None:
        batch, name = self.study.result, self.study.on_show
        shown = batch.row(name) if batch and name else None
        self.heading.say(name)
        if shown and shown.entry:
            self.card.show_verdict(shown.assessment, shown.review.decision.capitalize() if shown.review else "")
        else:
            self.card.show_wait("No verdict yet", "Each subject gets one when it is done.")
        self.places.offer(shown.assessment.places if shown else ())
