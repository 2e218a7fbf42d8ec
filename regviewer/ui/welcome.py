"""What the empty window says."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QIcon
from PySide6.QtWidgets import QGridLayout, QLabel, QVBoxLayout, QWidget

from regviewer.api.resources import resource
from regviewer.ui.context import Context
from regviewer.ui.widgets import Text, push_button, row

_CENTRE = Qt.AlignmentFlag.AlignHCenter
_STEPS = (
    ("Load", "The fixed scan stays where it is. The moving scan is aligned to it."),
    ("Register", "One click. The slices follow the run."),
    ("Inspect", "A verdict says whether to trust the result, and where to look."),
    ("Export", "The aligned scan, the transforms, label volumes and a report."),
)


class Welcome(QWidget):
    """`offer` is a question, and the action that answers it."""

    def __init__(self, title: str, hint: str, advice: Sequence[tuple[str, str]], offer: tuple[str, QAction]) -> None:
        super().__init__()
        self.setObjectName("welcome")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        logo = QLabel()
        logo.setPixmap(QIcon(str(resource("icons", "regviewer.svg"))).pixmap(64))
        steps = QGridLayout()
        steps.setSpacing(10)
        steps.setAlignment(_CENTRE)
        for index, (step, words) in enumerate(advice):
            number = Text(str(index + 1), "step")
            number.setFixedSize(18, 18)
            number.setAlignment(Qt.AlignmentFlag.AlignCenter)
            for column, text in enumerate((number, Text(step, "strong"), Text(words, "muted"))):
                steps.addWidget(text, index, column)
        offered = row(Text(offer[0], "muted"), push_button(offer[1], "primary"), spacing=10)
        offered.setAlignment(_CENTRE)
        layout = QVBoxLayout(self)
        layout.addStretch(2)
        layout.addWidget(logo, alignment=_CENTRE)
        layout.addWidget(Text(title, "title"), alignment=_CENTRE)
        layout.addWidget(Text(hint, "muted"), alignment=_CENTRE)
        for part in (steps, offered):
            layout.addSpacing(22)
            layout.addLayout(part)
        layout.addStretch(3)


def welcome_to_register(context: Context) -> Welcome:
    offer = ("No scans at hand?", context.actions["load.sample"])
    hint = "or open them one by one under Load, on the left. Other tasks are at the top right."
    return Welcome("Drop two scans here", hint, _STEPS, offer)
