"""One headed part of the Fix tab."""

from PySide6.QtWidgets import QAbstractButton, QBoxLayout, QVBoxLayout, QWidget

from regviewer.ui.context import Context
from regviewer.ui.widgets import Text, icon_button, push_button, row

_BUTTON_PIXELS = 24


def small(button: QAbstractButton) -> QAbstractButton:
    button.setFixedSize(_BUTTON_PIXELS, _BUTTON_PIXELS)
    return button


class Section(QWidget):
    """The heading has a small button for each of the `commands`."""

    def __init__(self, context: Context, title: str, *commands: str) -> None:
        super().__init__()
        self.context = context
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 0, 0, 4)
        self.body.setSpacing(4)
        heading = Text(title, "heading")
        self.header = row(heading, *self.buttons(*commands), stretch=heading, spacing=0)
        self.body.addLayout(self.header)

    def buttons(self, *commands: str) -> list[QAbstractButton]:
        return [small(icon_button(self.context.actions[name])) for name in commands]

    def tools(self, *names: str) -> QBoxLayout:
        buttons = [push_button(self.context.actions[f"tool.{name}"], "choice") for name in names]
        for button, name in zip(buttons, names, strict=True):
            button.setIcon(self.context.actions[f"tool.{name}"].icon())
        return row(*buttons, spacing=4)
