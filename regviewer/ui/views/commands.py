"""The commands that choose what the views show, how they are laid out, and what the mouse does in them."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import get_args

from PySide6.QtGui import QGuiApplication, QImage

from engine.errors import InputError
from engine.io.files import replacing
from regviewer.model.drawing import Comparison, Overlay
from regviewer.model.jobs import Job
from regviewer.model.planes import CONVENTION_NOTES, Convention, Orientation
from regviewer.model.tasks import TaskModel
from regviewer.model.undo import UndoStep
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.views.tools import Tool, Tools

_ZOOM_STEP = 1.25
LAYOUTS = {
    "planes": ("Three planes and 3-D", "view-grid-outline", "Three linked planes and a 3-D view"),
    "large": ("One large plane", "square-outline", "One large plane; or double-click a slice"),
    "before_after": ("Before and after", "compare", "Before and after the registration, side by side"),
    "lightbox": ("Lightbox", "view-module-outline", "Lightbox: twelve slices through the anatomy"),
}


def comparison_command(model: TaskModel, kind: type[Comparison]) -> Command:
    """The command "show.NAME", which puts one of the view's comparisons on show."""
    view = model.view
    return Command(
        f"show.{kind.name}",
        lambda: view.comparisons[kind.name].title_in(model.shown_scene),
        lambda: view.choose(kind.name),
        menu="Inspect",
        shortcut=kind.shortcut,
        tip=kind.tip,
        enabled=lambda: view.comparisons[kind.name].available(model.channel_scene),
        checked=lambda: view.shown_comparison(model.scene) is view.comparisons[kind.name],
    )


def overlay_command(model: TaskModel, kind: type[Overlay]) -> Command:
    """The command "overlay.NAME", which turns one of the view's overlays on and off."""
    view, overlay = model.view, model.view.overlays[kind.name]

    def suits() -> bool:
        comparison = view.shown_comparison(model.scene)
        return comparison is not None and overlay.suits(model.shown_scene, comparison)

    return Command(
        f"overlay.{kind.name}",
        lambda: overlay.title_in(model.shown_scene),
        lambda: view.switch(overlay),
        menu="Inspect",
        shortcut=kind.shortcut,
        tip=kind.tip,
        enabled=suits,
        checked=lambda: overlay.visible and suits(),
    )


def undo_commands(model: TaskModel, after: Callable[[], object] = lambda: None) -> list[Command]:
    """Undo and Redo, each followed by `after`."""
    workspace, brush = model.workspace, model.workspace.brush

    def travel(verb: str, steps: Callable[[], Sequence[UndoStep]], go: Callable[[], None], shortcut: str) -> Command:
        def run() -> None:
            go()
            after()

        return Command(
            f"edit.{verb}",
            lambda: f"{verb.capitalize()} {steps()[-1].title}" if steps() else verb.capitalize(),
            run,
            menu="Edit",
            shortcut=shortcut,
            icon=verb,
            enabled=lambda: bool(steps()) and not (brush.held or brush.waiting),
        )

    return [
        travel("undo", lambda: workspace.undoable, workspace.undo, "Ctrl+Z"),
        travel("redo", lambda: workspace.redoable, workspace.redo, "Ctrl+Shift+Z"),
    ]


def view_commands(model: TaskModel, tools: Tools) -> list[Command]:
    """The View menu: the mouse tools, the zoom, and which side of the screen the patient's left is on."""
    view = model.view

    def has_scan() -> bool:
        return model.scene.grid is not None

    def reset() -> None:
        assert model.scene.reference
        view.fit(model.scene.reference)
        for layer in filter(None, (model.scene.fixed, model.scene.moving)):
            layer.style.window = layer.auto_window

    def tool(kind: type[Tool]) -> Command:
        def choose() -> None:
            view.tool = kind.name
            kind.chosen(model)

        return command(
            f"tool.{kind.name}",
            kind.title,
            choose,
            shortcut=kind.shortcut,
            icon=kind.icon,
            tip=kind.tip,
            toolbar=kind.toolbar,
            checked=lambda: view.tool == kind.name,
        )

    def convention(name: Convention) -> Command:
        return command(
            f"convention.{name}",
            name.capitalize(),
            lambda: view.update(convention=name),
            tip=CONVENTION_NOTES[name],
            toolbar=True,
            checked=lambda: view.convention == name,
        )

    command = partial(Command, menu="View")
    return [
        *map(tool, tools.values()),
        command(
            "rulers.clear",
            "Clear rulers",
            lambda: model.edit_rulers("clearing the rulers", model.rulers.ends, ()),
            shortcut="Shift+U",
            tip="Remove every ruler",
            enabled=lambda: bool(model.rulers.ends),
        ),
        command("view.zoom_in", "Zoom in", lambda: view.zoom_by(_ZOOM_STEP), shortcut="Ctrl+=", enabled=has_scan),
        command("view.zoom_out", "Zoom out", lambda: view.zoom_by(1 / _ZOOM_STEP), shortcut="Ctrl+-", enabled=has_scan),
        command(
            "view.reset",
            "Reset view",
            reset,
            shortcut="Ctrl+0",
            icon="fit-to-screen-outline",
            tip="Fit the scan, and restore its window and level",
            toolbar=True,
            enabled=has_scan,
        ),
        command(
            "view.crosshair",
            "Show crosshair",
            lambda: view.update(show_crosshair=not view.show_crosshair),
            shortcut="X",
            checked=lambda: view.show_crosshair,
        ),
        *map(convention, CONVENTION_NOTES),
    ]


def layout_commands(model: TaskModel, layouts: Collection[str]) -> list[Command]:
    """A command for each of the named `LAYOUTS`, and one for each plane. A layout has one key in every task."""
    view = model.view

    def layout(name: str, number: int) -> Command:
        def choose() -> None:
            # The fixed scan alone looks the same before and after.
            if name == "before_after" and view.comparison == "fixed" and model.scene.has_pair:
                view.comparison = "blend"
            view.layout = name

        title, picture, tip = LAYOUTS[name]
        return command(
            f"layout.{name}",
            title,
            choose,
            shortcut=f"Ctrl+{number}",
            icon=picture,
            tip=tip,
            icon_only=True,
            checked=lambda: view.layout == name,
        )

    def plane(name: Orientation, key: str) -> Command:
        return command(
            f"plane.{name}",
            name.capitalize(),
            lambda: view.update(large_plane=name, layout="large" if view.layout == "planes" else view.layout),
            shortcut=key,
            tip=f"Show the {name} plane: large{', before and after,' * ('before_after' in layouts)} or in the lightbox",
            checked=lambda: view.layout != "planes" and view.large_plane == name,
        )

    command = partial(Command, menu="Window", toolbar=True)
    return [
        *(layout(name, number) for number, name in enumerate(LAYOUTS, start=1) if name in layouts),
        *map(plane, get_args(Orientation), ("F2", "F3", "F4")),
    ]


def screenshot_commands(model: TaskModel, dialogs: Dialogs, screenshot: Callable[[], QImage]) -> list[Command]:
    """Saving and copying the picture that `screenshot` takes."""

    def save() -> None:
        image = screenshot()  # What was on show when the user asked.

        def chosen(path: Path) -> None:
            def done(_: None) -> None:
                dialogs.status(f"Saved {path.name}")

            job = Job("save the screenshot", f"Writing {path.name}…", lambda _: _write(image, path), done, writes=True)
            model.jobs.start(f"screenshot {path}", job)

        dialogs.choose_new_file("Save a screenshot", "PNG pictures (*.png)", "png", chosen)

    def copy() -> None:
        QGuiApplication.clipboard().setImage(screenshot())
        dialogs.status("The views are on the clipboard")

    command = partial(Command, menu="Window", enabled=lambda: model.scene.grid is not None)
    return [
        command(
            "screenshot.save",
            "Save a screenshot…",
            save,
            shortcut="F12",
            icon="camera-outline",
            tip="Save the views, with their caption and legends, as a picture",
            toolbar=True,
            icon_only=True,
        ),
        command(
            "screenshot.copy",
            "Copy a screenshot",
            copy,
            shortcut="Ctrl+Shift+C",
            tip="Put the views, with their caption and legends, on the clipboard",
        ),
    ]


def _write(image: QImage, path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise InputError(f"A screenshot is a PNG picture, and the name {path.name} does not end in .png.")
    with replacing(path) as scratch:
        if not image.save(str(scratch)):
            raise InputError(f"Cannot write {path}. The disk may be full.")
