"""Running a registration, and choosing its settings."""

import time
from dataclasses import replace
from pathlib import Path

from engine.errors import InputError
from engine.registration.progress import Progress
from engine.registration.run import register
from engine.registration.settings_file import read_settings, write_settings
from regviewer.model.result import Result, derive_result
from regviewer.model.workspace import Trace
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.dialogs import open_dialog
from regviewer.ui.expert.dialog import SettingsDialog
from regviewer.ui.jobs import Control, Job

_SETTINGS_FILES = "Settings (*.json);;All files (*)"


def _register(context: Context) -> None:
    workspace, scene, settings = context.workspace, context.scene, context.workspace.settings
    assert scene.fixed and scene.moving
    fixed, moving = scene.fixed.image, scene.moving.image

    def work(control: Control) -> Result:
        started = time.perf_counter()
        registration = register(
            fixed, moving, settings, guidance=scene.guidance, on_progress=control.report, cancel=control.cancel
        )
        control.report(Progress(1, "Measuring the result"))
        return derive_result(registration, fixed, moving, time.perf_counter() - started)

    def progressed(progress: Progress) -> None:
        if progress.iteration is not None and (trace := workspace.running) is not None:
            workspace.running = replace(trace, iterations=(*trace.iterations, progress.iteration))

    def stopped() -> None:
        workspace.running = None

    def done(result: Result) -> None:
        if workspace.accept(result):
            context.view.comparison = "moving"
        stopped()

    context.jobs.start("register", Job("register the scans", "Starting", work, done, progressed, stopped))
    workspace.running = Trace(settings)


def _edit_settings(context: Context) -> None:
    open_dialog(SettingsDialog(context.window, context.workspace))


def _open_settings(context: Context) -> None:
    def chosen(path: Path) -> None:
        try:
            context.workspace.settings = read_settings(path)
        except InputError as error:
            context.dialogs.error("Could not open the settings", str(error))

    context.dialogs.choose_file("Open settings", _SETTINGS_FILES, chosen)


def _save_settings(context: Context) -> None:
    def chosen(path: Path) -> None:
        try:
            write_settings(path, context.workspace.settings)
        except InputError as error:
            context.dialogs.error("Could not save the settings", str(error))

    context.dialogs.choose_new_file("Save settings", _SETTINGS_FILES, "json", chosen)


def _is_idle(context: Context) -> bool:
    return not context.busy("register")


COMMANDS = (
    Command(
        "registration.run",
        "Register",
        _register,
        menu="Registration",
        shortcut="Ctrl+R",
        icon="play",
        tip="Align the moving scan to the fixed scan",
        enabled=lambda context: context.scene.has_pair and not context.busy("register", "load"),
    ),
    Command(
        "registration.cancel",
        "Cancel",
        lambda context: context.jobs.cancel("register"),
        menu="Registration",
        shortcut="Esc",
        icon="stop",
        enabled=lambda context: context.busy("register"),
    ),
    Command(
        "settings.edit",
        "Expert settings…",
        _edit_settings,
        menu="Registration",
        shortcut="Ctrl+,",
        icon="tune",
        tip="Stages, metric terms and schedules",
        enabled=_is_idle,
    ),
    Command("settings.open", "Open settings…", _open_settings, menu="Registration", enabled=_is_idle),
    Command("settings.save", "Save settings…", _save_settings, menu="Registration"),
)
