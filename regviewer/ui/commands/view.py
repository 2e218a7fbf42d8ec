"""What the views show, and what the mouse does in them."""

from regviewer.model.comparisons import COMPARISONS
from regviewer.model.drawing import Comparison, Overlay
from regviewer.model.overlays import OVERLAYS
from regviewer.model.planes import CONVENTION_NOTES, Convention
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.tools import TOOLS
from regviewer.ui.tools.ruler import rulers_of
from regviewer.ui.tools.tool import Tool

_ZOOM_STEP = 1.25


def _has_scan(context: Context) -> bool:
    return context.scene.grid is not None


def show_command(kind: type[Comparison]) -> Command:
    return Command(
        f"show.{kind.name}",
        lambda context: context.view.comparisons[kind.name].title_in(context.view.shown_scene(context.scene)),
        lambda context: context.view.choose(kind.name),
        menu="Inspect",
        shortcut=kind.shortcut,
        tip=kind.tip,
        enabled=lambda context: context.view.comparisons[kind.name].available(context.channel_scene),
        checked=lambda context: context.view.shown_comparison(context.scene) is context.view.comparisons[kind.name],
    )


def overlay_command(kind: type[Overlay]) -> Command:
    def overlay(context: Context) -> Overlay:
        return context.view.overlays[kind.name]

    def suits(context: Context) -> bool:
        comparison = context.view.shown_comparison(context.scene)
        return comparison is not None and overlay(context).suits(context.view.shown_scene(context.scene), comparison)

    return Command(
        f"overlay.{kind.name}",
        lambda context: overlay(context).title_in(context.view.shown_scene(context.scene)),
        lambda context: context.view.switch(overlay(context)),
        menu="Inspect",
        shortcut=kind.shortcut,
        tip=kind.tip,
        enabled=suits,
        checked=lambda context: overlay(context).visible and suits(context),
    )


def _tool(kind: type[Tool]) -> Command:
    return Command(
        f"tool.{kind.name}",
        kind.title,
        lambda context: context.view.update(tool=kind.name),
        menu="View",
        shortcut=kind.shortcut,
        icon=kind.icon,
        tip=kind.tip,
        toolbar=kind.toolbar,
        checked=lambda context: context.view.tool == kind.name,
    )


def _convention(name: Convention) -> Command:
    return Command(
        f"convention.{name}",
        name.capitalize(),
        lambda context: context.view.update(convention=name),
        menu="View",
        tip=CONVENTION_NOTES[name],
        toolbar=True,
        checked=lambda context: context.view.convention == name,
    )


def has_warp(context: Context) -> bool:
    """Whether there is a warp to play: a result's, with no run under way."""
    scene = context.scene
    return scene.result is not None and scene.result.registration.warp is not None and scene.preview is None


def show_what_moves(context: Context) -> None:
    """The fixed scan alone looks the same before, after and in between."""
    if context.view.comparison == "fixed":
        context.view.choose("moving")


def _toggle_before(context: Context) -> None:
    view = context.view
    if not view.before:
        show_what_moves(context)
    view.update(before=not view.before, played=1.0, playing=False)


def _play(context: Context) -> None:
    view = context.view
    if view.playing:
        view.update(playing=False, played=1.0)
        return
    show_what_moves(context)
    view.update(playing=True, before=False, played=0.0)


def _reset(context: Context) -> None:
    scene = context.scene
    assert scene.reference
    context.view.fit(scene.reference)
    for layer in (scene.fixed, scene.moving):
        if layer is not None:
            layer.style.window = layer.auto_window


COMMANDS = (
    *(show_command(kind) for kind in COMPARISONS),
    *(overlay_command(kind) for kind in OVERLAYS if kind.listed),
    Command(
        "warp.before",
        "Before",
        _toggle_before,
        menu="Inspect",
        shortcut="T",
        tip="Switch between the scans as they lay before the registration, and after it",
        enabled=lambda context: context.scene.result is not None or context.scene.preview is not None,
        checked=lambda context: context.view.before,
    ),
    Command(
        "warp.play",
        "Play the warp",
        _play,
        menu="Inspect",
        shortcut="Y",
        icon="play",
        tip="Play the warp from none to all and back, until you stop it",
        enabled=has_warp,
        checked=lambda context: context.view.playing,
    ),
    *(_tool(kind) for kind in TOOLS.values()),
    Command(
        "rulers.clear",
        "Clear rulers",
        lambda context: rulers_of(context).update(ends=()),
        menu="View",
        shortcut="Shift+U",
        tip="Remove every ruler",
        enabled=lambda context: bool(rulers_of(context).ends),
    ),
    Command(
        "view.zoom_in",
        "Zoom in",
        lambda context: context.view.zoom_by(_ZOOM_STEP),
        menu="View",
        shortcut="Ctrl+=",
        enabled=_has_scan,
    ),
    Command(
        "view.zoom_out",
        "Zoom out",
        lambda context: context.view.zoom_by(1 / _ZOOM_STEP),
        menu="View",
        shortcut="Ctrl+-",
        enabled=_has_scan,
    ),
    Command(
        "view.reset",
        "Reset view",
        _reset,
        menu="View",
        shortcut="Ctrl+0",
        icon="fit-to-screen-outline",
        tip="Fit the scan, and restore its window and level",
        toolbar=True,
        enabled=_has_scan,
    ),
    Command(
        "view.crosshair",
        "Show crosshair",
        lambda context: context.view.update(show_crosshair=not context.view.show_crosshair),
        menu="View",
        shortcut="X",
        checked=lambda context: context.view.show_crosshair,
    ),
    *(_convention(name) for name in CONVENTION_NOTES),
)
