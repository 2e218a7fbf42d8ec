"""The tools that change the view and nothing else."""

import math

from PySide6.QtCore import Qt

from regviewer.model.planes import as_point
from regviewer.ui.tools.tool import Pointer, Tool

# Dragging this far multiplies a zoom or a window's width by e, or moves its level by one width.
_DRAG_PIXELS = 250


class Crosshair(Tool):
    name, title, icon, shortcut = "crosshair", "Crosshair", "crosshairs", "C"
    tip = "Click to move the crosshair; the wheel scrolls through slices"

    def press(self, pointer: Pointer) -> None:
        self.context.view.point_at(pointer.viewport.grid, pointer.world)

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        self.press(pointer)


class Pan(Tool):
    name, title, icon, shortcut = "pan", "Pan", "hand-back-right-outline", "P"
    tip = "Drag to pan, or drag with the middle button at any time"
    cursor, button = Qt.CursorShape.OpenHandCursor, Qt.MouseButton.MiddleButton

    def press(self, pointer: Pointer) -> None:
        self._held = pointer.world

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        view = self.context.view
        view.focus = as_point(view.focus + self._held - pointer.world)


class Zoom(Tool):
    name, title, icon, shortcut = "zoom", "Zoom", "magnify", "Z"
    tip = "Drag up to zoom in on the crosshair, or turn the wheel with Ctrl held at any time"
    cursor = Qt.CursorShape.SizeVerCursor

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        self.context.view.zoom_by(math.exp((previous.y - pointer.y) / _DRAG_PIXELS))


class WindowLevel(Tool):
    name, title, icon, shortcut = "window", "Window/level", "contrast-circle", "W"
    tip = "Drag across for width and down for level, or drag with the right button at any time"
    cursor, button = Qt.CursorShape.SizeAllCursor, Qt.MouseButton.RightButton

    def drag(self, pointer: Pointer, previous: Pointer) -> None:
        scene = self.context.channel_scene
        comparison = self.context.view.shown_comparison(scene)
        for layer in filter(None, map(scene.scan, comparison.scans if comparison else ())):
            (low, high), full = layer.style.window, layer.auto_window[1] - layer.auto_window[0]
            width = min(max((high - low) * math.exp((pointer.x - previous.x) / _DRAG_PIXELS), full / 1000), full * 100)
            level = (low + high) / 2 + width * (pointer.y - previous.y) / _DRAG_PIXELS
            layer.style.window = (level - width / 2, level + width / 2)
