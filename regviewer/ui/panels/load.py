"""Load: which file plays which part."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFrame, QSizePolicy, QVBoxLayout

from engine.image import Grid
from regviewer.model.patients import patient_warnings
from regviewer.model.scene import BELONGS_TO, ROLE_TITLES, Role
from regviewer.ui.context import Context
from regviewer.ui.drops import DropTarget
from regviewer.ui.panels.task import Panel
from regviewer.ui.widgets import ElidedText, Text, icon_button, plain_tip, row

_TITLE_WIDTH = 94


class Slot(QFrame):
    """One row, which takes a dropped file. What its reader has to say stays in sight beneath it.

    `commands` remove its file and open one. With no `take`, a drop is the window's.
    """

    def __init__(
        self,
        context: Context,
        role: Role,
        called: str,
        commands: tuple[str, str],
        take: Callable[[list[Path]], object] | None = None,
    ) -> None:
        super().__init__()
        self.setObjectName("slot")
        self._context, self.role = context, role
        title, self.name, self.notices = Text(called, "muted"), ElidedText(), Text("", "warning", wrap=True)
        title.setFixedWidth(_TITLE_WIDTH)
        self.name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        buttons = [icon_button(context.actions[name]) for name in commands]
        self._remove = buttons[0]
        for button in buttons:
            button.setFixedSize(24, 24)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(7, 0, 1, 0)
        layout.setSpacing(0)
        layout.addLayout(row(title, self.name, *buttons, stretch=self.name, spacing=0))
        layout.addWidget(self.notices)
        self.notices.setContentsMargins(0, 0, 4, 4)
        if take is not None:
            DropTarget(self, take)
        context.track(self, self._refresh, "scene")

    def _refresh(self) -> None:
        layer = self._context.scene.layer(self.role)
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


class LoadPanel(Panel):
    title = "Load"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        for name in ("load.folder", "load.swap"):
            self.header.addWidget(icon_button(context.actions[name]))
        self.body.setSpacing(3)
        for role, title in ROLE_TITLES.items():
            commands = (f"remove.{role}", f"load.{role}")
            self.body.addWidget(Slot(context, role, title, commands, partial(context.loader.open_as, role)))
        self.patients = Text("", "warning", wrap=True)
        self.body.addWidget(self.patients)
        context.track(self, lambda: self.patients.say(" ".join(patient_warnings(context.scene))), "scene")
