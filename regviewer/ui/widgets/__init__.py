"""Small widgets, and in the modules here larger ones, that any task may use.

Labels made here never read markup, so a file named `<b>x</b>` stays text.
"""

import html
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias, TypeVar

from PySide6.QtCore import QEvent, QObject, QSize, Qt
from PySide6.QtGui import QAction, QDropEvent, QIcon, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QAbstractButton,
    QBoxLayout,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QToolButton,
    QWidget,
)

Widget = TypeVar("Widget", bound=QWidget)
Part: TypeAlias = QWidget | QLayout
# Left, top, right and bottom, in logical pixels.
Margins: TypeAlias = tuple[int, int, int, int]


def plain_tip(text: str) -> str:
    """Tooltips guess at markup and cannot be told not to."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


class Text(QLabel):
    """`kind` picks a look from the style sheet."""

    def __init__(self, text: str = "", kind: str = "", *, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setWordWrap(wrap)
        self.setProperty("kind", kind)

    def say(self, text: str) -> None:
        """Takes no room while there is nothing to say."""
        self.setText(text)
        self.setVisible(bool(text))

    def set_kind(self, kind: str) -> None:
        if kind != self.property("kind"):
            self.setProperty("kind", kind)
            self.style().polish(self)


class ElidedText(Text):
    """One line that gives up its middle rather than widen the window."""

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, _: QPaintEvent) -> None:
        area = self.contentsRect()
        with QPainter(self) as painter:
            shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideMiddle, area.width())
            painter.drawText(area, self.alignment() | Qt.TextFlag.TextSingleLine, shown)


class WheelGuard(QObject):
    """The wheel scrolls a tab, and changes no guarded control that happens to pass under it."""

    def guard(self, control: QWidget) -> None:
        control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        control.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False


def follow(button: QAbstractButton, action: QAction) -> QAbstractButton:
    """Make a button stand for an action. It takes the action's name, by which tests find it."""

    def refresh() -> None:
        button.setText(action.iconText())
        button.setToolTip(action.toolTip())
        button.setEnabled(action.isEnabled())
        button.setChecked(action.isChecked())

    button.setObjectName(action.objectName())
    button.setCheckable(action.isCheckable())
    button.clicked.connect(action.trigger)
    button.clicked.connect(refresh)
    action.changed.connect(refresh)
    refresh()
    return button


def push_button(action: QAction, kind: str = "") -> QAbstractButton:
    """A button with the action's title. `kind` picks a look from the style sheet."""
    button = QPushButton()
    button.setProperty("kind", kind)
    return follow(button, action)


def icon_button(action: QAction) -> QAbstractButton:
    """A flat button with the action's icon."""
    return follow(tool_button(action.icon(), action.toolTip()), action)


def named(widget: Widget, name: str) -> Widget:
    """The name by which the style sheet finds it."""
    widget.setObjectName(name)
    return widget


def tool_button(picture: QIcon, tip: str) -> QToolButton:
    button = QToolButton()
    button.setIcon(picture)
    button.setToolTip(tip)
    button.setProperty("kind", "flat")
    return button


def row(*parts: Part, stretch: Part | None = None, spacing: int = 6, margins: Margins = (0, 0, 0, 0)) -> QBoxLayout:
    """A layout that holds widgets and layouts from left to right. The part `stretch` takes the room that is left."""
    layout = QHBoxLayout()
    layout.setContentsMargins(*margins)
    layout.setSpacing(spacing)
    for part in parts:
        if isinstance(part, QWidget):
            layout.addWidget(part, int(part is stretch))
        else:
            layout.addLayout(part, int(part is stretch))
    return layout


def column(*parts: Part, stretch: Part | None = None, spacing: int = 6, margins: Margins = (0, 0, 0, 0)) -> QBoxLayout:
    """As `row`, from top to bottom."""
    layout = row(*parts, stretch=stretch, spacing=spacing, margins=margins)
    layout.setDirection(QBoxLayout.Direction.TopToBottom)
    return layout


def small(button: QAbstractButton, pixels: int = 24) -> QAbstractButton:
    """Make a button a square of that many logical pixels, and return it."""
    button.setFixedSize(pixels, pixels)
    return button


def fill_dialog(dialog: QDialog, *parts: Part, stretch: Part | None = None, spacing: int = 6) -> None:
    """Lay a dialog out as a `column`, within Qt's usual margins."""
    dialog.setLayout(column(*parts, stretch=stretch, spacing=spacing, margins=(11, 11, 11, 11)))


def dialog_buttons(dialog: QDialog, *names: str) -> QDialogButtonBox:
    """Qt's standard buttons of these names, such as "Ok" and "Cancel", which accept or reject the dialog."""
    buttons = QDialogButtonBox()
    for name in names:
        buttons.addButton(QDialogButtonBox.StandardButton[name])
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    return buttons


class DropTarget(QObject):
    """Gives `take` the local files that are dropped on a widget."""

    def __init__(self, widget: QWidget, take: Callable[[list[Path]], object]) -> None:
        super().__init__(widget)
        self._take = take
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if not isinstance(event, QDropEvent):
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        # Never a move, after which a file manager would delete the original.
        event.setDropAction(Qt.DropAction.CopyAction)
        event.setAccepted(bool(paths))
        if paths and event.type() == QEvent.Type.Drop:
            self._take(paths)
        return True
