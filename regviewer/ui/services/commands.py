"""A command is declared once, and feeds its menu item, toolbar button, panel button and shortcut."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QKeySequence

from regviewer.model.observable import Observable
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.theme import icon

Actions: TypeAlias = Mapping[str, QAction]


@dataclass(frozen=True)
class Command:
    """`name` is "group.verb"; a rule separates groups in a menu. With `checked` it is a switch."""

    name: str
    title: str | Callable[[], str]
    run: Callable[[], object]
    menu: str = ""
    shortcut: str = ""
    icon: str = ""
    tip: str = ""
    toolbar: bool = False
    enabled: Callable[[], bool] = lambda: True
    checked: Callable[[], bool] | None = None
    other_shortcut: str = ""
    icon_only: bool = False


def make_actions(commands: Sequence[Command], parent: QObject, *models: Observable) -> dict[str, QAction]:
    """An action for each command, by its name. All are brought up to date after a command, or a change to a model."""
    actions = {command.name: _action(command, parent) for command in commands}

    def refresh() -> None:
        for command in commands:
            _refresh(actions[command.name], command)

    def run(command: Command) -> None:
        command.run()
        refresh()

    for command in commands:
        actions[command.name].triggered.connect(lambda _=False, command=command: run(command))
    for model in models:
        track(parent, model, refresh)
    return actions


def _action(command: Command, parent: QObject) -> QAction:
    action = QAction(parent)
    action.setObjectName(command.name)
    action.setShortcuts([QKeySequence(keys) for keys in (command.shortcut, command.other_shortcut) if keys])
    if command.icon_only:
        action.setPriority(QAction.Priority.LowPriority)
    action.setCheckable(command.checked is not None)
    action.setIconVisibleInMenu(command.checked is None)
    if command.icon:
        action.setIcon(icon(command.icon))
    return action


def _refresh(action: QAction, command: Command) -> None:
    title = command.title if isinstance(command.title, str) else command.title()
    action.setText(title)
    action.setIconText(title)
    action.setToolTip((command.tip or title.rstrip("…")) + (f" ({command.shortcut})" if command.shortcut else ""))
    action.setEnabled(command.enabled())
    action.setChecked(command.checked is not None and command.checked())
