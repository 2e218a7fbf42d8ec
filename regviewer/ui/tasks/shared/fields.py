"""The controls of the studies' panels, and short ways to lay them out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QGridLayout,
    QLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from regviewer.ui.widgets import ElidedText, Widget, named, plain_tip, small, tool_button
from regviewer.ui.widgets.binding import titled
from regviewer.ui.widgets.theme import icon


def add(layout: QBoxLayout, *parts: QWidget | QLayout, stretch: QWidget | None = None) -> None:
    """Append widgets and layouts. `stretch` takes the room that is left."""
    for part in parts:
        if isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part, int(part is stretch))


def container(layout: QLayout) -> QWidget:
    """A widget with that layout and no margins, so that its contents can be hidden or locked together."""
    widget = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    widget.setLayout(layout)
    return widget


def in_columns(widgets: Iterable[QWidget], count: int) -> QGridLayout:
    """A grid that holds the widgets row by row, `count` to a row."""
    grid = QGridLayout()
    grid.setVerticalSpacing(3)
    for index, widget in enumerate(widgets):
        grid.addWidget(widget, *divmod(index, count))
    return grid


def described(widget: Widget, name: str, tip: str) -> Widget:
    """Give a control its object name and its tooltip, and return it."""
    widget.setToolTip(tip)
    return named(widget, name)


def button(name: str, title: str, tip: str, run: Callable[[], object]) -> QPushButton:
    """A button that stands for no command. Enter in a dialog does not press it."""
    made = described(QPushButton(title, autoDefault=False), name, tip)
    made.clicked.connect(lambda: run())
    return made


def text_field(name: str, placeholder: str, tip: str) -> QLineEdit:
    """A line to type in. Files that are dropped on it go to the window."""
    field = described(QLineEdit(placeholderText=placeholder), name, tip)
    field.setAcceptDrops(False)
    return field


def text_box(name: str, tip: str, lines: int) -> QPlainTextEdit:
    """Text that can be read and copied, that many lines high."""
    box = described(QPlainTextEdit(readOnly=True), name, tip)
    box.setFixedHeight(lines * box.fontMetrics().lineSpacing() + 12)
    return box


def fill_table(
    table: QTableWidget,
    rows: Sequence[Sequence[str]],
    tips: Sequence[str],
    least: int,
    most: int,
    *,
    centred: bool = False,
) -> None:
    """Show the `rows`, each with its tooltip. The table is as tall as they are, between `least` and `most` rows."""
    table.setRowCount(len(rows))
    for index, (texts, tip) in enumerate(zip(rows, tips, strict=True)):
        for at, text in enumerate(texts):
            item = QTableWidgetItem(text)
            item.setToolTip(plain_tip(tip))
            if centred:
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            table.setItem(index, at, item)
    frame = table.horizontalHeader().sizeHint().height() + 2 * table.frameWidth()
    table.setFixedHeight(min(max(len(rows), least), most) * table.verticalHeader().defaultSectionSize() + frame)


class Choice(QComboBox):
    """A list whose pick goes to `chosen`. It shows the pick only once `offer` says that it counts.

    The wheel passes over it, or scrolling the column would change a study's design.
    """

    def __init__(self, name: str, tip: str, chosen: Callable[[Any], object]) -> None:
        super().__init__()
        self._titles: list[tuple[Any, str]] = []
        self._current, self._chosen = -1, chosen
        described(self, name, tip)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(self._pick)

    def offer(self, titles: Mapping[Any, str], current: object) -> None:
        """List the `titles`, by key, and show that of `current`."""
        if list(titles.items()) != self._titles:
            self._titles = list(titles.items())
            self.clear()
            for key, title in self._titles:
                self.addItem(title, key)
        self._current = list(titles).index(current) if current in titles else -1
        self.setCurrentIndex(self._current)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def _pick(self, index: int) -> None:
        self.setCurrentIndex(self._current)
        self._chosen(self._titles[index][0])


class PathField(QWidget):
    """A titled file or folder, with a button to `browse` and, if there is a way to `forget` it, one for that."""

    def __init__(
        self, name: str, title: str, tip: str, browse: Callable[[], object], forget: Callable[[], object] | None = None
    ) -> None:
        super().__init__()
        self._text, self._tip, self._can_forget = ElidedText(), tip, forget is not None
        self._forget = named(tool_button(icon("close"), "Do without it"), f"{name}.remove")
        choose = named(tool_button(icon("folder-open-outline"), tip), name)
        choose.clicked.connect(lambda: browse())
        self._forget.clicked.connect(lambda: forget and forget())
        self.setLayout(line := titled(title, self._text))
        add(line, small(self._forget, 22), small(choose, 22))

    def show_path(self, path: Path | None, otherwise: str, *, in_full: bool = False) -> None:
        """Name `path`, or say `otherwise` if there is none."""
        self._text.setText(otherwise if path is None else str(path) if in_full else path.name)
        self._text.set_kind("" if path else "muted")
        self._text.setToolTip(plain_tip(str(path or self._tip)))
        self._forget.setVisible(self._can_forget and path is not None)
