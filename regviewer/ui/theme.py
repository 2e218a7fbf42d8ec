"""Colours and icons. A theme is a JSON file of named colours, which fill in the one style sheet."""

import json
from functools import cache
from string import Template

import qtawesome
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from regviewer.resource_files import resource

_Role = QPalette.ColorRole
_PALETTE = {
    "panel": (_Role.Window,),
    "field": (_Role.Base, _Role.AlternateBase),
    "raised": (_Role.Button, _Role.ToolTipBase),
    "text": (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText),
    "muted": (_Role.PlaceholderText,),
    "accent": (_Role.Highlight, _Role.Link, _Role.Accent),
    "on_accent": (_Role.HighlightedText,),
}
_TEXT_PIXELS = 12


@cache
def colours() -> dict[str, str]:
    return dict(json.loads(resource("themes", "dark.json").read_text(encoding="utf-8")))


def icon(name: str) -> QIcon:
    """By its name among the Material Design Icons."""
    return QIcon(qtawesome.icon(f"mdi6.{name}", color=colours()["text"], color_disabled=colours()["disabled"]))


def apply_theme(app: QApplication) -> None:
    app.setStyle("Fusion")
    palette = QPalette(QColor(colours()["raised"]), QColor(colours()["panel"]))
    for name, roles in _PALETTE.items():
        for role in roles:
            palette.setColor(role, QColor(colours()[name]))
    for role in _PALETTE["text"]:
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(colours()["disabled"]))
    app.setPalette(palette)
    font = app.font()
    font.setPixelSize(_TEXT_PIXELS)
    app.setFont(font)
    sheet = Template(resource("themes", "window.qss").read_text(encoding="utf-8"))
    app.setStyleSheet(sheet.substitute(colours(), icons=resource("icons").as_posix()))
    app.setWindowIcon(QIcon(str(resource("icons", "regviewer.svg"))))
