"""Register's commands for the project, the run, its settings, its review and what the views show of it."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu

from engine.errors import InputError
from engine.registration.memory import TooLarge
from engine.registration.settings_file import read_settings, write_settings
from regviewer.api.presets import delete_preset, save_preset, user_preset_files, user_preset_like
from regviewer.model.displays import COMPARISONS, OVERLAYS
from regviewer.model.origins import Origin
from regviewer.model.preferences import Preferences
from regviewer.model.tasks.register import RegisterModel
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import Dialogs, open_dialog
from regviewer.ui.services.project import PROJECT_FILES, Project
from regviewer.ui.tasks.register.expert import SettingsDialog
from regviewer.ui.tasks.register.loading import SceneLoader
from regviewer.ui.views.commands import comparison_command, overlay_command
from regviewer.ui.widgets import named, plain_tip

_SETTINGS_FILES = "Settings (*.json);;All files (*)"


def project_commands(model: RegisterModel, dialogs: Dialogs, project: Project) -> list[Command]:
    """Starting, opening and saving projects."""

    def can_save() -> bool:
        return model.scene.reference is not None and not model.busy("save", "load")

    command = partial(Command, menu="File")
    return [
        command(
            "project.new",
            "New project",
            project.new,
            shortcut="Ctrl+N",
            icon="file-outline",
            tip="Start again from an empty window",
        ),
        command(
            "project.open",
            "Open project…",
            lambda: dialogs.choose_file("Open project", PROJECT_FILES, project.open),
            shortcut="Ctrl+Shift+O",
            icon="folder-open-outline",
            tip="Go on with saved work",
        ),
        command(
            "project.save",
            "Save project",
            project.save,
            shortcut="Ctrl+S",
            icon="content-save-outline",
            tip="Keep the results, edits, settings and views in one file",
            enabled=can_save,
        ),
        command(
            "project.save_as",
            "Save project as…",
            project.save_as,
            shortcut="Ctrl+Shift+S",
            tip="Save the project under another name",
            enabled=can_save,
        ),
    ]


def run_commands(model: RegisterModel, dialogs: Dialogs, project: Project) -> list[Command]:
    """Starting and cancelling a run. One that would not fit in memory is offered a coarser grid."""

    def register() -> None:
        try:
            model.register(offer_coarser)
        except InputError as error:
            model.view.tab = "channels"
            dialogs.error("Could not register the scans", str(error))

    def offer_coarser(refusal: TooLarge) -> None:
        if any(scan and scan.tensors for scan in (model.scene.fixed, model.scene.moving)):
            dialogs.error("Could not register the scans", f"{refusal} RegViewer cannot make tensors coarser.")
            return
        coarsen = partial(model.coarsen, refusal.voxel_mm, register)
        question = "Register on that coarser grid? The result is on it too, and your files stay as they are."
        then = partial(project.settle, coarsen) if model.workspace.history else coarsen  # Runs leave with their scans.
        dialogs.confirm(f"{refusal}\n\n{question}", f"Use {refusal.voxel_mm:g} mm voxels", then)

    command = partial(Command, menu="Registration")
    return [
        command(
            "registration.run",
            "Register",
            register,
            shortcut="Ctrl+R",
            icon="play",
            tip="Align the moving scan to the fixed scan",
            enabled=lambda: model.scene.has_pair and not model.busy("register", "load", "coarsen"),
        ),
        command(
            "registration.cancel",
            "Cancel",
            lambda: model.jobs.cancel("register"),
            shortcut="Esc",
            icon="stop",
            enabled=lambda: model.busy("register"),
        ),
    ]


def settings_commands(model: RegisterModel, dialogs: Dialogs) -> list[Command]:
    """Editing the settings, and keeping them in a file or as a preset."""
    workspace = model.workspace

    def is_idle() -> bool:
        return not model.busy("register")

    def read(path: Path) -> None:
        with dialogs.reporting("Could not open the settings"):
            workspace.settings = read_settings(path)

    def write(path: Path) -> None:
        with dialogs.reporting("Could not save the settings"):
            write_settings(path, workspace.settings)

    def keep(name: str) -> None:
        with dialogs.reporting("Could not save the preset"):
            save_preset(name, workspace.settings)
        model.list_presets()

    def keep_unless_taken(name: str) -> None:
        if taken := user_preset_like(name):
            dialogs.confirm(f"You have a preset named “{taken}”. Replace it?", "Replace", lambda: keep(name))
        else:
            keep(name)

    command = partial(Command, menu="Registration")
    return [
        command(
            "settings.edit",
            "Expert settings…",
            lambda: open_dialog(SettingsDialog(dialogs.parent, workspace)),
            shortcut="Ctrl+,",
            icon="tune",
            tip="Stages, metric terms and schedules",
            enabled=is_idle,
        ),
        command(
            "settings.open",
            "Open settings…",
            lambda: dialogs.choose_file("Open settings", _SETTINGS_FILES, read),
            enabled=is_idle,
        ),
        command(
            "settings.save",
            "Save settings…",
            lambda: dialogs.choose_new_file("Save settings", _SETTINGS_FILES, "json", write),
        ),
        command(
            "settings.save_preset",
            "Save as preset…",
            lambda: dialogs.ask_text("Save as preset", "A name for the current settings:", keep_unless_taken),
            tip="List the current settings among the presets, under a name of your own",
        ),
    ]


def review_commands(model: RegisterModel) -> list[Command]:
    """Accepting or rejecting a result, and comparing it with others."""

    def review(verb: str, decision: Literal["accepted", "rejected"], shortcut: str = "") -> Command:
        return command(
            f"review.{verb}",
            verb.capitalize(),
            lambda: model.decide(decision),
            shortcut=shortcut,
            tip=f"Record that you {verb} this result. Click again to take that back",
            enabled=lambda: model.is_judged,
            checked=lambda: model.decision == decision,
        )

    command = partial(Command, menu="Registration")
    return [
        review("accept", "accepted", "Ctrl+Return"),
        review("reject", "rejected"),
        command(
            "history.show",
            "Compare runs",
            lambda: model.view.update(tab="history"),
            tip="Bring back an earlier run, or compare two",
            enabled=lambda: bool(model.workspace.history),
        ),
    ]


def inspect_commands(model: RegisterModel) -> list[Command]:
    """Every comparison and overlay, the scans before the run, and the playing warp."""
    view = model.view

    def toggle_before() -> None:
        if not view.before:
            model.show_motion()
        view.update(before=not view.before, played=1.0, playing=False)

    def play() -> None:
        if view.playing:
            view.update(playing=False, played=1.0)
        else:
            model.show_motion()
            view.update(playing=True, before=False, played=0.0)

    command = partial(Command, menu="Inspect")
    return [
        *(comparison_command(model, kind) for kind in COMPARISONS),
        *(overlay_command(model, kind) for kind in OVERLAYS if kind.listed),
        command(
            "warp.before",
            "Before",
            toggle_before,
            shortcut="T",
            tip="Switch between the scans as they lay before the registration, and after it",
            enabled=lambda: model.scene.result is not None or model.scene.preview is not None,
            checked=lambda: view.before,
        ),
        command(
            "warp.play",
            "Play the warp",
            play,
            shortcut="Y",
            icon="play",
            tip="Play the warp from none to all and back, until you stop it",
            enabled=lambda: model.has_warp,
            checked=lambda: view.playing,
        ),
    ]


def add_submenu(action: QAction, title: str, name: str, fill: Callable[[QMenu], None]) -> None:
    """Put a submenu after `action` in its menu. It is emptied and filled each time that it opens."""
    parent = next(each for each in action.associatedObjects() if isinstance(each, QMenu))
    menu = named(QMenu(title, parent, toolTipsVisible=True), name)

    def refill() -> None:
        menu.clear()
        fill(menu)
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


def fill_recent_menu(
    preferences: Preferences, dialogs: Dialogs, project: Project, loader: SceneLoader, menu: QMenu
) -> None:
    """List the recent projects, and then the recent scans."""
    groups: list[tuple[tuple[str, ...], Callable[[Origin], object]]] = [
        (preferences.recent_projects, lambda origin: project.open(origin.path)),
        (preferences.recent_files, partial(_reopen, dialogs, loader)),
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


def _reopen(dialogs: Dialogs, loader: SceneLoader, origin: Origin) -> None:
    def found(path: Path) -> None:
        loader.open_unplaced([replace(origin, path=path)])

    if origin.series is None or os.path.lexists(origin.path):
        found(origin.path)
    else:
        question = f"{origin.path} is no longer there. Show the folder that now holds the series, or one above it."
        dialogs.confirm(question, "Locate…", lambda: dialogs.choose_folder("Locate the series", found))


def fill_preset_menu(model: RegisterModel, dialogs: Dialogs, menu: QMenu) -> None:
    """List the user's own presets, each to be deleted."""

    def delete(name: str) -> None:
        with dialogs.reporting("Could not delete the preset"):
            delete_preset(name)
        model.list_presets()

    for name, path in user_preset_files().items():
        ask = partial(dialogs.confirm, f"Delete the preset “{name}”?", "Delete", partial(delete, name))
        _item(menu, name, str(path), ask)
