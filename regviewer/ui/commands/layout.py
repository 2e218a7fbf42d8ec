"""How the views are laid out, and how the window looks."""

from pathlib import Path
from typing import get_args

from PySide6.QtGui import QGuiApplication, QImage

from engine.errors import InputError
from engine.io.files import replacing
from regviewer.model.planes import Orientation
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job

_LAYOUTS = {
    "planes": ("Three planes and 3-D", "view-grid-outline", "Three linked planes and a 3-D view"),
    "large": ("One large plane", "square-outline", "One large plane; or double-click a slice"),
    "before_after": ("Before and after", "compare", "Before and after the registration, side by side"),
    "lightbox": ("Lightbox", "view-module-outline", "Lightbox: twelve slices through the anatomy"),
}
_MESSAGE_MS = 5000


def _layout(name: str, number: int) -> Command:
    def choose(context: Context) -> None:
        # The fixed scan alone looks the same before and after.
        if name == "before_after" and context.view.comparison == "fixed" and context.scene.has_pair:
            context.view.comparison = "blend"
        context.view.layout = name

    title, icon, tip = _LAYOUTS[name]
    return Command(
        f"layout.{name}",
        title,
        choose,
        menu="Window",
        shortcut=f"Ctrl+{number}",
        icon=icon,
        tip=tip,
        toolbar=True,
        icon_only=True,
        checked=lambda context: context.view.layout == name,
    )


def _plane(name: Orientation, key: str) -> Command:
    def choose(context: Context) -> None:
        view = context.view
        view.update(large_plane=name, layout="large" if view.layout == "planes" else view.layout)

    return Command(
        f"plane.{name}",
        name.capitalize(),
        choose,
        menu="Window",
        shortcut=key,
        tip=f"Show the {name} plane: large, before and after, or in the lightbox",
        toolbar=True,
        checked=lambda context: context.view.layout != "planes" and context.view.large_plane == name,
    )


def _screenshot(context: Context) -> QImage:
    from regviewer.ui.view_area import ViewArea  # Its tabs use the commands.

    return next(views for views in context.window.findChildren(ViewArea) if views.isVisible()).screenshot()


def _save_screenshot(context: Context) -> None:
    image = _screenshot(context)  # What was on show when the user asked.

    def chosen(path: Path) -> None:
        def done(_: None) -> None:
            context.window.statusBar().showMessage(f"Saved {path.name}", _MESSAGE_MS)

        job = Job("save the screenshot", f"Writing {path.name}…", lambda _: _write(image, path), done, writes=True)
        context.jobs.start(f"screenshot {path}", job)

    context.dialogs.choose_new_file("Save a screenshot", "PNG pictures (*.png)", "png", chosen)


def _write(image: QImage, path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise InputError(f"A screenshot is a PNG picture, and the name {path.name} does not end in .png.")
    with replacing(path) as scratch:
        if not image.save(str(scratch)):
            raise InputError(f"Cannot write {path}. The disk may be full.")


def _copy_screenshot(context: Context) -> None:
    QGuiApplication.clipboard().setImage(_screenshot(context))
    context.window.statusBar().showMessage("The views are on the clipboard", _MESSAGE_MS)


def _switch_theme(context: Context) -> None:
    context.preferences.theme = "light" if context.preferences.theme == "dark" else "dark"


COMMANDS: tuple[Command, ...] = (
    *(_layout(name, number) for number, name in enumerate(_LAYOUTS, start=1)),
    *(_plane(name, key) for name, key in zip(get_args(Orientation), ("F2", "F3", "F4"), strict=True)),
    Command(
        "screenshot.save",
        "Save a screenshot…",
        _save_screenshot,
        menu="Window",
        shortcut="F12",
        icon="camera-outline",
        tip="Save the views, with their caption and legends, as a picture",
        toolbar=True,
        icon_only=True,
        enabled=lambda context: context.scene.grid is not None,
    ),
    Command(
        "screenshot.copy",
        "Copy a screenshot",
        _copy_screenshot,
        menu="Window",
        shortcut="Ctrl+Shift+C",
        tip="Put the views, with their caption and legends, on the clipboard",
        enabled=lambda context: context.scene.grid is not None,
    ),
    Command(
        "theme.light",
        "Light theme",
        _switch_theme,
        menu="Window",
        shortcut="Ctrl+T",
        tip="Switch between the dark and the light theme. The slices stay black",
        checked=lambda context: context.preferences.theme == "light",
    ),
)
