"""The subjects as a list with thumbnails. Only those that come into sight are read, and not on the window's thread."""

from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from PySide6.QtCore import QAbstractListModel, QModelIndex, QPersistentModelIndex, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QIcon, QImage, QPixmap

from engine.workflows.batch.figures import headline
from engine.workflows.batch.plan import TaskName
from engine.workflows.batch.result import Row, State
from regviewer.model.batch import thumbnail_name
from regviewer.model.jobs import Control, Job
from regviewer.model.wording import VERDICT_MARKS
from regviewer.ui.widgets import plain_tip
from regviewer.ui.widgets.theme import colour

Index: TypeAlias = QModelIndex | QPersistentModelIndex

THUMBNAIL = QSize(240, 80)
STATE_WORDS: dict[State, str] = {
    **{verdict: f"{mark} {verdict.capitalize()}" for verdict, mark in VERDICT_MARKS.items()},
    "error": f"{VERDICT_MARKS['failed']} Error",
    "waiting": "Not done yet",
}
_MOST_KEPT = 300
_Role = Qt.ItemDataRole


def kind_of_state(state: State) -> str:
    """The name of its colour in a theme."""
    return {"error": "failed", "waiting": "muted"}.get(state, state)


def standing(row: Row) -> str:
    return ", ".join((STATE_WORDS[row.state], *([row.review.decision] if row.review else ())))


class SubjectList(QAbstractListModel):
    def __init__(self, context: "Any") -> None:
        super().__init__()
        self._context, self.rows = context, list[Row]()
        self._task: TaskName = "label"
        self._icons, self._wanted = OrderedDict[tuple[Path, str], QIcon](), dict[tuple[Path, str], None]()
        blank = QPixmap(THUMBNAIL)
        blank.fill(QColor("black"))
        self._blank = _untinted(blank)
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self._read)

    def offer(self, rows: Sequence[Row], task: TaskName) -> None:
        """The list keeps its place while it has the same subjects."""
        is_same = [row.name for row in rows] == [row.name for row in self.rows]
        if not is_same:
            self.beginResetModel()
        self.rows, self._task = list(rows), task
        if is_same:
            self._repaint()
        else:
            self.endResetModel()

    def rowCount(self, parent: Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.rows)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        row = self.rows[index.row()]
        if role == _Role.DisplayRole:
            figures = headline(self._task, row.figures).split(" · ")
            return "\n".join((row.name, standing(row), *figures[:3]))
        if role == _Role.ToolTipRole:
            return plain_tip("\n".join(filter(None, (row.name, row.why, headline(self._task, row.figures)))))
        if role == _Role.ForegroundRole:
            is_rejected = row.review and row.review.decision == "rejected"
            return QColor(colour("muted" if is_rejected else kind_of_state(row.state)))
        if role == _Role.SizeHintRole:
            return QSize(THUMBNAIL.width(), THUMBNAIL.height() + 6)
        return self._icon(row) if role == _Role.DecorationRole else None

    def _icon(self, row: Row) -> QIcon:
        if row.entry is None or not row.has_result:
            return self._blank
        key = row.folder / thumbnail_name(self._context.view.convention), row.entry.stamp
        if key not in self._icons:
            self._wanted[key] = None
            self._timer.start()
        return self._icons.get(key, self._blank)

    def _read(self) -> None:
        if self._context.busy("thumbnails"):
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

        self._context.jobs.start("thumbnails", Job("show the thumbnails", "", read, done))

    def _repaint(self) -> None:
        if self.rows:
            self.dataChanged.emit(self.index(0), self.index(len(self.rows) - 1))


def _untinted(picture: QPixmap) -> QIcon:
    """Qt would wash the marked one's over with blue, which means loss."""
    made = QIcon(picture)
    made.addPixmap(picture, QIcon.Mode.Selected)
    return made
