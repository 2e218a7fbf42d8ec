"""What the empty window says."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QGridLayout, QLabel, QVBoxLayout, QWidget

from regviewer.resource_files import resource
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
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("welcome")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        logo = QLabel()
        logo.setPixmap(QIcon(str(resource("icons", "regviewer.svg"))).pixmap(64))
        steps = QGridLayout()
        steps.setSpacing(10)
        steps.setAlignment(_CENTRE)
        for index, (title, advice) in enumerate(_STEPS):
            number = Text(str(index + 1), "step")
            number.setFixedSize(18, 18)
            number.setAlignment(Qt.AlignmentFlag.AlignCenter)
            for column, text in enumerate((number, Text(title, "strong"), Text(advice, "muted"))):
                steps.addWidget(text, index, column)
        sample = push_button(context.actions["load.sample"], "primary")
        sample.setToolTip("Two brain scans, one with labels, that come with RegViewer")
        offer = row(Text("No scans at hand?", "muted"), sample, spacing=10)
        offer.setAlignment(_CENTRE)
        layout = QVBoxLayout(self)
        layout.addStretch(2)
        layout.addWidget(logo, alignment=_CENTRE)
        layout.addWidget(Text("Drop two scans here", "title"), alignment=_CENTRE)
        layout.addWidget(Text("or open them one by one under Load, on the left", "muted"), alignment=_CENTRE)
        for part in (steps, offer):
            layout.addSpacing(22)
            layout.addLayout(part)
        layout.addStretch(3)
