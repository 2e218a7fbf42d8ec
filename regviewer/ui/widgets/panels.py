"""The parts of a task's page: a column of numbered steps, tabs, and what the empty window says."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QIcon
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from engine.image import Grid
from regviewer.api.resources import resource
from regviewer.model.scene import BELONGS_TO, Role
from regviewer.model.tasks import TaskModel
from regviewer.ui.widgets import (
    DropTarget,
    ElidedText,
    Text,
    column,
    icon_button,
    named,
    plain_tip,
    push_button,
    row,
    small,
)
from regviewer.ui.widgets.binding import track

_COLUMN_WIDTH, _SLOT_TITLE_WIDTH = 330, 94
_CENTRE = Qt.AlignmentFlag.AlignHCenter


def _step_number(text: str = "") -> Text:
    number = Text(text, "step")
    number.setFixedSize(18, 18)
    number.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return number


class Panel(QWidget):
    """One step. A subclass fills `body`, and may add small buttons to `header`."""

    title: ClassVar[str]

    def __init__(self) -> None:
        super().__init__()
        self.number, heading = _step_number(), Text(self.title, "heading")
        self.header = row(self.number, heading, stretch=heading, spacing=8)
        self.body = column(self.header, spacing=5, margins=(12, 7, 12, 8))
        self.setLayout(self.body)


class Column(QWidget):
    """The panels, numbered from the top. It scrolls on a small screen."""

    def __init__(self, panels: Sequence[Panel]) -> None:
        super().__init__()
        self.setFixedWidth(_COLUMN_WIDTH)
        content = QWidget()
        content.setLayout(layout := column(spacing=0))
        for number, panel in enumerate(panels, start=1):
            if number > 1:
                rule = named(QFrame(), "rule")
                rule.setFixedHeight(1)
                layout.addWidget(rule)
            panel.number.setNum(number)
            layout.addWidget(panel)
        layout.addStretch(1)
        area = QScrollArea(widgetResizable=True)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setWidget(content)
        self.setLayout(row(area))


class Tab(QWidget):
    """One page of the pane to the right of the views. A subclass fills `body`."""

    def __init__(self) -> None:
        super().__init__()
        self.body = column(margins=(10, 8, 10, 8))
        self.setLayout(self.body)


class TabPage(NamedTuple):
    """Declares a tab. Setting `ViewState.tab` to its `name` brings it to the front, and the first time builds it."""

    name: str
    title: str
    tip: str
    build: Callable[[], QWidget]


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
            for place, text in enumerate((_step_number(str(index + 1)), Text(step, "strong"), Text(words, "muted"))):
                steps.addWidget(text, index, place)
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


class FileSlot(QFrame):
    """One row that names the layer in a role. What the file's reader has to say stays in sight beneath it.

    `remove` and `choose` are its buttons. `take` gets files that are dropped on it; without it they are the window's.
    """

    def __init__(
        self,
        model: TaskModel,
        role: Role,
        called: str,
        remove: QAction,
        choose: QAction,
        take: Callable[[list[Path]], object] | None = None,
    ) -> None:
        super().__init__()
        self.setObjectName("slot")
        self._model, self.role = model, role
        title, self.name, self.notices = Text(called, "muted"), ElidedText(), Text("", "warning", wrap=True)
        title.setFixedWidth(_SLOT_TITLE_WIDTH)
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        buttons = [small(icon_button(action)) for action in (remove, choose)]
        self._remove = buttons[0]
        line = row(title, self.name, *buttons, stretch=self.name, spacing=0)
        self.setLayout(column(line, self.notices, spacing=0, margins=(7, 0, 1, 0)))
        self.notices.setContentsMargins(0, 0, 4, 4)
        if take is not None:
            DropTarget(self, take)
        track(self, model, self._refresh, "scene")

    def _refresh(self) -> None:
        layer = self._model.scene.layer(self.role)
        self._remove.setVisible(layer is not None)
        self.name.set_kind("" if layer else "faint")
        self.name.setText(layer.name if layer else "optional" if self.role in BELONGS_TO else "open or drop a file")
        self.notices.say(" ".join(layer.notices) if layer else "")
        source = layer.image.source if layer else None
        self.name.setToolTip(
            plain_tip(f"{layer.name}\n{source.path}\n{_size(layer.image.grid)}" if layer and source else "")
        )


def _size(grid: Grid) -> str:
    return f"{' × '.join(map(str, grid.shape))} voxels of {' × '.join(f'{edge:.3g}' for edge in grid.spacing_mm)} mm"
