"""Running a registration, and choosing its settings."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from engine.errors import InputError
from engine.progress import Progress
from engine.registration.memory import TooLarge
from engine.registration.run import register
from engine.registration.settings_file import read_settings, write_settings
from regviewer.model.coarsening import coarsened_layer
from regviewer.model.comparisons.blend import Blend
from regviewer.model.comparisons.magenta_green import MagentaGreen
from regviewer.model.comparisons.single import FixedScan, MovingScan
from regviewer.model.layers import ScanLayer
from regviewer.model.result import Result, derive_result
from regviewer.model.steering import guidance_for
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Trace
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.dialogs import open_dialog
from regviewer.ui.expert.dialog import SettingsDialog
from regviewer.ui.jobs import Control, Job

_SETTINGS_FILES = "Settings (*.json);;All files (*)"
_POOR_FOR_WATCHING = (FixedScan.name, MovingScan.name, Blend.name)
_LABELS = ("moving_labels", "fixed_labels")


def _register(context: Context) -> None:
    workspace, view, scene, settings = context.workspace, context.view, context.scene, context.workspace.settings
    assert scene.fixed and scene.moving
    try:
        guidance = guidance_for(scene, settings)
    except InputError as error:
        view.tab = "channels"
        context.dialogs.error("Could not register the scans", str(error))
        return
    fixed, moving = scene.fixed.image, scene.moving.image
    on_fixed, on_moving = (layer.image if layer else None for layer in (scene.fixed_labels, scene.moving_labels))

    def work(control: Control) -> Result | TooLarge:
        try:
            return run(control)
        except TooLarge as refusal:
            return refusal

    def run(control: Control) -> Result:
        started = time.perf_counter()
        registration = register(
            fixed,
            moving,
            settings,
            guidance=guidance,
            on_progress=control.report,
            cancel=control.cancel,
            previews=True,
        )
        control.report(Progress(1, "Judging the result", preview=registration.moving_from_fixed))
        seconds = time.perf_counter() - started
        return derive_result(registration, fixed, moving, seconds, moving_labels=on_moving, fixed_labels=on_fixed)

    def progressed(progress: Progress) -> None:
        if progress.iteration is not None and (trace := workspace.running) is not None:
            workspace.running = replace(trace, iterations=(*trace.iterations, progress.iteration))
        if progress.preview is not None:
            workspace.scene = replace(workspace.scene, preview=progress.preview)

    def stopped(comparison: str = view.comparison) -> None:
        workspace.update(running=None, scene=replace(workspace.scene, preview=None))
        look_away(comparison)

    def done(result: Result | TooLarge) -> None:
        if isinstance(result, TooLarge):
            stopped()
            _offer_coarser(context, result)
            return
        workspace.accept(result)
        stopped(MovingScan.name)
        view.tab = "quality"

    look_away = _watch(view)
    context.jobs.start("register", Job("register the scans", "Starting", work, done, progressed, stopped))
    # From the first moment, so that an earlier result cannot pass for this run's.
    trace = Trace(settings, channels=guidance.channels)
    workspace.update(running=trace, scene=replace(scene, preview=scene.unregistered.moving_from_view))


def _offer_coarser(context: Context, refusal: TooLarge) -> None:
    fixed, moving, voxel_mm = context.scene.fixed, context.scene.moving, refusal.voxel_mm
    assert fixed and moving
    if fixed.tensors or moving.tensors:
        context.dialogs.error("Could not register the scans", f"{refusal} RegViewer cannot make tensors coarser.")
        return

    def done(layers: list[ScanLayer]) -> None:
        if context.scene.fixed is fixed and context.scene.moving is moving:
            context.workspace.scene = replace(context.scene, fixed=layers[0], moving=layers[1], result=None)
            _register(context)

    def start() -> None:
        def work(_: Control) -> list[ScanLayer]:
            return [coarsened_layer(layer, voxel_mm) for layer in (fixed, moving)]

        context.jobs.start("coarsen", Job("make the scans coarser", "Making the scans coarser…", work, done))

    question = f"{refusal}\n\nRegister on that coarser grid? The result is on it too, and your files stay as they are."
    then = (
        (lambda: context.keeper.settle(start)) if context.workspace.history else start
    )  # Runs leave with their scans.
    context.dialogs.confirm(question, f"Use {voxel_mm:g} mm voxels", then)


def _watch(view: ViewState) -> Callable[[str], None]:
    """Make the alignment plain to see. Returns the undoing, which takes the comparison to go on with."""
    view.update(tab="quality", before=False, played=1.0, hidden=())
    if view.comparison not in _POOR_FOR_WATCHING:
        return lambda _: None
    labels = [each for name in _LABELS if (each := view.overlays[name]).visible]
    view.comparison = MagentaGreen.name
    for overlay in labels:  # Their colours would drown the fringes.
        overlay.visible = False

    def undo(comparison: str) -> None:
        for overlay in labels:
            overlay.visible = True
        if view.comparison == MagentaGreen.name:  # Unless the user has chosen another meanwhile.
            view.comparison = comparison

    return undo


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
        enabled=lambda context: context.scene.has_pair and not context.busy("register", "load", "coarsen"),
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
