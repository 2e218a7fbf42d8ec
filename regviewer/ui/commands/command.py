"""A command is declared once, and feeds its menu item, toolbar button, panel button and shortcut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QToolBar

from regviewer.ui.binding import track
from regviewer.ui.context import Context
from regviewer.ui.theme import icon


@dataclass(frozen=True)
class Command:
    """`name` is "group.verb"; a rule separates groups in a menu. With `checked` it is a switch."""

    name: str
    title: str | Callable[[Context], str]
    run: Callable[[Context], object]
    menu: str = ""
    shortcut: str = ""
    icon: str = ""
    tip: str = ""
    toolbar: bool = False
    enabled: Callable[[Context], bool] = lambda _: True
    checked: Callable[[Context], bool] | None = None
    other_shortcut: str = ""
    icon_only: bool = False


def install(context: Context, commands: Sequence[Command]) -> list[Callable[[bool], object]]:
    """Fill `context.actions`, menus and a toolbar, and keep every action up to date. Returns their `setVisible`."""
    window = context.window

    def refresh() -> None:
        for command in commands:
            _refresh(context.actions[command.name], command, context)

    def run(command: Command) -> None:
        command.run(context)
        refresh()

    for command in commands:
        action = context.actions[command.name] = QAction(window)
        action.setObjectName(command.name)
        action.setShortcuts([QKeySequence(keys) for keys in (command.shortcut, command.other_shortcut) if keys])
        if command.icon_only:
            action.setPriority(QAction.Priority.LowPriority)
        action.setCheckable(command.checked is not None)
        action.setIconVisibleInMenu(command.checked is None)
        if command.icon:
            action.setIcon(icon(command.icon))
        action.triggered.connect(lambda _=False, command=command: run(command))
        window.addAction(action)

    menus = []
    for title in dict.fromkeys(command.menu for command in commands if command.menu):
        menu = window.menuBar().addMenu(f"&{title}")
        menu.setToolTipsVisible(True)
        menus.append(menu.menuAction())
        _fill(menu, [each for each in commands if each.menu == title], context)
    toolbar = window.addToolBar("Tools")
    toolbar.setMovable(False)
    toolbar.toggleViewAction().setVisible(False)
    toolbar.setIconSize(QSize(18, 18))
    toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    _fill(toolbar, [each for each in commands if each.toolbar], context)

    context.track(window, refresh)
    track(window, context.preferences, refresh)
    context.jobs.changed.connect(refresh)
    return [toolbar.setVisible, *(each.setVisible for each in menus)]


def _fill(target: QMenu | QToolBar, commands: Sequence[Command], context: Context) -> None:
    groups = [command.name.partition(".")[0] for command in commands]
    for index, command in enumerate(commands):
        if index and groups[index] != groups[index - 1]:
            target.addSeparator()
        target.addAction(context.actions[command.name])


def _refresh(action: QAction, command: Command, context: Context) -> None:
    title = command.title if isinstance(command.title, str) else command.title(context)
    action.setText(title)
    action.setIconText(title)
    action.setToolTip((command.tip or title.rstrip("…")) + (f" ({command.shortcut})" if command.shortcut else ""))
    action.setEnabled(command.enabled(context))
    action.setChecked(command.checked is not None and command.checked(context))
