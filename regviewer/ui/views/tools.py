"""What dragging in a slice does. A tool lives for one drag, from press to release. These change only the view."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from PySide6.QtCore import Qt

from engine.arrays import Doubles
from regviewer.model.planes import as_point
from regviewer.model.scene import Scene
from regviewer.model.tasks import TaskModel
from regviewer.model.viewport import Viewport

# Dragging this far multiplies a zoom or a window's width by e, or moves its level by one width.
_DRAG_PIXELS = 250

_SHORTEST_PIXELS = 3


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

    def __init__(self, model: TaskModel) -> None:
        self.model = model

    @classmethod
    def chosen(cls, model: TaskModel) -> None:
        """The user has picked this tool from a menu or a button."""

    def press(self, pointer: Pointer) -> None:
        pass

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        pass

    def release(self, pointer: Pointer) -> None:
        pass


class Crosshair(Tool):
    name, title, icon, shortcut = "crosshair", "Crosshair", "crosshairs", "C"
    tip = "Click to move the crosshair; the wheel scrolls through slices"

    def press(self, pointer: Pointer) -> None:
        self.model.view.point_at(pointer.viewport.grid, pointer.world)

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        self.press(pointer)


class Pan(Tool):
    name, title, icon, shortcut = "pan", "Pan", "hand-back-right-outline", "P"
    tip = "Drag to pan, or drag with the middle button at any time"
    cursor, button = Qt.CursorShape.OpenHandCursor, Qt.MouseButton.MiddleButton

    def press(self, pointer: Pointer) -> None:
        self._held = pointer.world

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        view = self.model.view
        view.focus = as_point(view.focus + self._held - pointer.world)


class Zoom(Tool):
    name, title, icon, shortcut = "zoom", "Zoom", "magnify", "Z"
    tip = "Drag up to zoom in on the crosshair, or turn the wheel with Ctrl held at any time"
    cursor = Qt.CursorShape.SizeVerCursor

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        self.model.view.zoom_by(math.exp((previous.y - pointer.y) / _DRAG_PIXELS))


class WindowLevel(Tool):
    name, title, icon, shortcut = "window", "Window/level", "contrast-circle", "W"
    tip = "Drag across for width and down for level, or drag with the right button at any time"
    cursor, button = Qt.CursorShape.SizeAllCursor, Qt.MouseButton.RightButton

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        scene = self.model.channel_scene
        comparison = self.model.view.shown_comparison(scene)
        for layer in filter(None, map(scene.scan, comparison.scans if comparison else ())):
            (low, high), full = layer.style.window, layer.auto_window[1] - layer.auto_window[0]
            width = min(max((high - low) * math.exp((pointer.x - previous.x) / _DRAG_PIXELS), full / 1000), full * 100)
            level = (low + high) / 2 + width * (pointer.y - previous.y) / _DRAG_PIXELS
            layer.style.window = (level - width / 2, level + width / 2)


class Ruler(Tool):
    name, title, icon, shortcut = "ruler", "Ruler", "ruler", "U"
    tip = "Drag to measure a distance; Shift+U clears the rulers"

    def press(self, pointer: Pointer) -> None:
        self._start, self._earlier = pointer, self.model.rulers.ends

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        start, facing = self._start, pointer.viewport.facing
        # Both ends stay in the first slice, even if the wheel turns during the drag.
        end = facing.lift(facing.flatten(pointer.world), start.viewport.depth_mm)
        dragged = math.hypot(pointer.x - start.x, pointer.y - start.y) >= _SHORTEST_PIXELS
        added = ((as_point(start.world), as_point(end)),) if dragged else ()
        self.model.rulers.update(ends=self._earlier + added, visible=True)

    def release(self, pointer: Pointer) -> None:
        self.model.edit_rulers("drawing a ruler", self._earlier, self.model.rulers.ends)


Tools: TypeAlias = Mapping[str, type[Tool]]
NAVIGATION_TOOLS: Tools = {kind.name: kind for kind in (Crosshair, Pan, Zoom, WindowLevel, Ruler)}
