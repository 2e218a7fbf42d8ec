"""Colours and icons. A theme is a JSON file of named colours, which fill in the one style sheet."""

import json
from functools import cache
from string import Template

import qtawesome
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from regviewer.api.resources import resource

_Role = QPalette.ColorRole
_PALETTE = {
    "background": (_Role.Window,),
    "field": (_Role.Base, _Role.AlternateBase),
    "raised": (_Role.Button, _Role.ToolTipBase),
    "text": (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText),
    "muted": (_Role.PlaceholderText,),
    "accent": (_Role.Highlight, _Role.Link, _Role.Accent),
    "on_accent": (_Role.HighlightedText,),
}
_TEXT_PIXELS = 12
# Every icon holds these very objects, so that changing them in place recolours them all.
_ICON_INKS = {"text": QColor(), "disabled": QColor(), "on_accent": QColor()}


@cache
def _read(theme: str) -> dict[str, str]:
    return dict(json.loads(resource("themes", f"{theme}.json").read_text(encoding="utf-8")))


def _applied() -> str | None:
    app = QApplication.instance()
    return app.property("theme") if app else None


def colours() -> dict[str, str]:
    """Of the theme in use. A widget that keeps one should read it again on `QEvent.Type.PaletteChange`."""
    return _read(_applied() or "dark")


def colour(name: str) -> str:
    """As "#rrggbb"."""
    return colours()[name]


def icon(name: str) -> QIcon:
    """By its name among the Material Design Icons."""
    text, disabled, chosen = _ICON_INKS.values()
    return QIcon(
        qtawesome.icon(f"mdi6.{name}", color=text, color_disabled=disabled, color_on=chosen, color_on_active=chosen)
    )


def apply_theme(app: QApplication, theme: str) -> None:
    if theme == _applied():
        return
    if _applied() is None:
        app.setStyle("Fusion")
        font = app.font()
        font.setPixelSize(_TEXT_PIXELS)
        app.setFont(font)
        app.setWindowIcon(QIcon(str(resource("icons", "regviewer.svg"))))
    app.setProperty("theme", theme)
    for name, ink in _ICON_INKS.items():
        ink.setRgba(QColor(colour(name)).rgba())
    palette = QPalette(QColor(colour("raised")), QColor(colour("background")))
    for name, roles in _PALETTE.items():
        for role in roles:
            palette.setColor(role, QColor(colour(name)))
    for role in _PALETTE["text"]:
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(colour("disabled")))
    app.setPalette(palette)
    sheet = Template(resource("themes", "window.qss").read_text(encoding="utf-8"))
    app.setStyleSheet(sheet.substitute(colours(), icons=resource("icons").as_posix()))
