"""The line above the views, which says what they show."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from regviewer.model.planes import CONVENTION_NOTES
from regviewer.model.sides import doubtful_scans
from regviewer.ui.context import Context
from regviewer.ui.widgets import ElidedText, Text, plain_tip, row

_MARGIN, _GAP = 10, 16


class Caption(QWidget):
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("caption")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._context = context
        self.title, self.convention = ElidedText("", "strong"), Text("", "muted")
        self._doubt = Text("", "warning", wrap=True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(_MARGIN, 5, _MARGIN, 5)
        layout.setSpacing(2)
        layout.addLayout(row(self.title, self.convention, stretch=self.title, spacing=_GAP))
        layout.addWidget(self._doubt)
        context.track(self, self._refresh, "scene", "comparison", "options", "convention")

    def resizeEvent(self, _: QResizeEvent) -> None:
        self._refresh()

    def _refresh(self) -> None:
        view = self._context.view
        scene = view.shown_scene(self._context.scene)
        comparison = view.shown_comparison(scene)
        self.title.setText(comparison.caption(scene) if comparison else "No scan is open")
        self.title.setToolTip(plain_tip(self.title.text()))
        note = CONVENTION_NOTES[view.convention]
        needed = self.title.sizeHint().width() + self.convention.fontMetrics().horizontalAdvance(note)
        self.convention.setText(note if needed <= self.width() - 2 * _MARGIN - _GAP else view.convention.capitalize())
        self.convention.setToolTip(note)
        names = " or ".join(scan.name for scan in doubtful_scans(scene, comparison)) if comparison else ""
        doubt = names and f"The letters are a guess: there is no orientation in the header of {names}."
        loose = " and ".join(scan.name for scan in scene.placed_by_header(view.channel))
        placed = loose and f"Placed by the header alone, until a run aligns it within its subject: {loose}."
        self._doubt.say(f"{doubt} {placed}".strip())
