"""Accepting or rejecting the run on show, with a comment."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QPlainTextEdit, QVBoxLayout, QWidget

from engine.registration.result import Registration
from regviewer.ui.context import Context
from regviewer.ui.widgets import Text, named, push_button, row

_COMMENT_PIXELS = 44


class ReviewBox(QWidget):
    """A comment waits here until there is a decision for it to go with."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._drafts: WeakKeyDictionary[Registration, str] = WeakKeyDictionary()
        self._state = Text("", "muted")
        self.comment = named(QPlainTextEdit(placeholderText="Comment (optional)"), "review.comment")
        self.comment.setToolTip("Goes with your decision into run.json and the report")
        self.comment.setTabChangesFocus(True)
        self.comment.setFixedHeight(_COMMENT_PIXELS)
        self.comment.textChanged.connect(self._typed)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        heading = Text("Your decision", "strong")
        layout.addLayout(row(heading, self._state, stretch=heading))
        layout.addWidget(self.comment)
        layout.addLayout(row(*(push_button(context.actions[f"review.{verb}"]) for verb in ("accept", "reject"))))
        context.track(self, self._refresh, "scene")

    def _typed(self) -> None:
        if result := self._context.scene.result:
            text = self._drafts[result.registration] = self.comment.toPlainText()
            if result.review:
                self._context.workspace.amend(result.number, review=replace(result.review, comment=text))

    def _refresh(self) -> None:
        result = self._context.scene.result
        if result and result.review:
            self._drafts[result.registration] = result.review.comment
        text = self._drafts.get(result.registration, "") if result else ""
        if text != self.comment.toPlainText():
            with QSignalBlocker(self.comment):
                self.comment.setPlainText(text)
        decision = result.review.decision if result and result.review else ""
        self._state.setText(decision.capitalize() or "Not reviewed")
        self._state.set_kind({"accepted": "good", "rejected": "failed"}.get(decision, "muted"))
