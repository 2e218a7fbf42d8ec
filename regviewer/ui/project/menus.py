"""Submenus whose items come and go: recent files, and presets to delete."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu

from engine.errors import InputError
from regviewer.api.presets import delete_preset, user_preset_files
from regviewer.model.origins import Origin
from regviewer.ui.context import Context
from regviewer.ui.widgets import named, plain_tip


def install_menus(context: Context) -> None:
    _submenu(context, "project.open", "Open recent", "recent", _fill_recent)
    _submenu(context, "settings.save_preset", "Delete preset", "delete_preset", _fill_presets)


def _submenu(context: Context, after: str, title: str, name: str, fill: Callable[[Context, QMenu], None]) -> None:
    action = context.actions[after]
    parent = next(each for each in action.associatedObjects() if isinstance(each, QMenu))
    menu = named(QMenu(title, parent, toolTipsVisible=True), name)

    def refill() -> None:
        menu.clear()
        fill(context, menu)
        if menu.isEmpty():
            menu.addAction("None yet").setEnabled(False)

    menu.aboutToShow.connect(refill)
    if following := parent.actions()[parent.actions().index(action) + 1 :]:
        parent.insertMenu(following[0], menu)
    else:
        parent.addMenu(menu)


def _item(menu: QMenu, text: str, tip: str, run: Callable[[], object]) -> None:
    action = menu.addAction(text.replace("&", "&&"))
    action.setToolTip(plain_tip(tip))
    action.triggered.connect(lambda: run())


def _fill_recent(context: Context, menu: QMenu) -> None:
    preferences = context.preferences
    groups: list[tuple[tuple[str, ...], Callable[[Origin], object]]] = [
        (preferences.recent_projects, lambda origin: context.open_project(origin.path)),
        (preferences.recent_files, partial(_reopen, context)),
    ]
    for entries, opener in groups:
        for origin in map(Origin.from_text, entries):
            place = origin.path if origin.title else origin.path.parent
            _item(menu, f"{origin.name}  —  {place.name}", str(origin.path), partial(opener, origin))
        if entries:
            menu.addSeparator()
    if not menu.isEmpty():
        forget = partial(preferences.update, recent_projects=(), recent_files=())
        _item(menu, "Clear the list", "Forget these names. The files stay", forget)


def _reopen(context: Context, origin: Origin) -> None:
    def found(path: Path) -> None:
        context.loader.open_unplaced([replace(origin, path=path)])

    if origin.series is None or os.path.lexists(origin.path):
        found(origin.path)
    else:
        question = f"{origin.path} is no longer there. Show the folder that now holds the series, or one above it."
        context.dialogs.confirm(question, "Locate…", lambda: context.dialogs.choose_folder("Locate the series", found))


def _fill_presets(context: Context, menu: QMenu) -> None:
    def delete(name: str) -> None:
        try:
            delete_preset(name)
        except InputError as error:
            context.dialogs.error("Could not delete the preset", str(error))
        context.workspace.notify("presets")

    for name, path in user_preset_files().items():
        ask = partial(context.dialogs.confirm, f"Delete the preset “{name}”?", "Delete", partial(delete, name))
        _item(menu, name, str(path), ask)
