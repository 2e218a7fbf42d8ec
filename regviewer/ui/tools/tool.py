"""A tool lives for one drag, from press to release."""

from dataclasses import dataclass
from typing import ClassVar

from PySide6.QtCore import Qt

from engine.arrays import Doubles
from regviewer.model.scene import Scene
from regviewer.model.viewport import Viewport
from regviewer.ui.context import Context


@dataclass(frozen=True)
class Pointer:
    """`x` and `y` are logical pixels from the view's top left corner, and `world` is the point under them.

    `scene` is the one that the view draws: in a "before" view, the unregistered one.
    """

    x: float
    y: float
    world: Doubles
    viewport: Viewport
    scene: Scene
    modifiers: Qt.KeyboardModifier = Qt.KeyboardModifier.NoModifier


class Tool:
    """The left button drives the chosen tool. A tool with a `button` of its own is always at hand there too."""

    name: ClassVar[str]
    title: ClassVar[str]
    tip: ClassVar[str]
    icon: ClassVar[str]
    shortcut: ClassVar[str] = ""
    cursor: ClassVar[Qt.CursorShape] = Qt.CursorShape.CrossCursor
    toolbar: ClassVar[bool] = True
    button: ClassVar[Qt.MouseButton | None] = None

    def __init__(self, context: Context) -> None:
        self.context = context

    def press(self, pointer: Pointer) -> None:
        pass

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        pass

    def release(self, pointer: Pointer) -> None:
        pass
