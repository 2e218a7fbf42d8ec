"""One of the linked slice views."""

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QWidget
from vtkmodules.qt.QVTKRenderWindowInteractor import QVTKRenderWindowInteractor

from regviewer.model.drawing import draw
from regviewer.model.planes import Orientation, as_point
from regviewer.model.scene import Scene
from regviewer.model.viewport import Viewport
from regviewer.render.slice_renderer import SliceRenderer
from regviewer.ui.context import Context
from regviewer.ui.tools import TOOLS
from regviewer.ui.tools.tool import Pointer, Tool

_WHEEL_NOTCH = 120
_ZOOM_A_NOTCH = 1.15
_SLICE_KEYS: dict[int, int] = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1, Qt.Key.Key_PageUp: 10, Qt.Key.Key_PageDown: -10}
_TILT_WORTH_NAMING = 1.0
_CROSSHAIR_LAG_MS = 120
_SCROLL_PAUSE_MS = 120


class SliceView(QVTKRenderWindowInteractor):
    """Changes only ask for a repaint, so a burst of them costs one picture, and a moved crosshair costs none."""

    def __init__(self, context: Context, orientation: Orientation, parent: QWidget) -> None:
        super().__init__(parent)  # type: ignore[no-untyped-call]
        self.context, self.orientation = context, orientation
        self._window = self.GetRenderWindow()  # type: ignore[no-untyped-call]
        self.renderer = SliceRenderer(self._window)
        self._drawn: object = None
        self._drag: tuple[Tool, Pointer, Qt.MouseButton] | None = None
        self._wheel = 0
        self._later = QTimer(self, singleShot=True, interval=_CROSSHAIR_LAG_MS)
        self._later.timeout.connect(self._request_paint)
        self._draft = False
        self._scrolling = QTimer(self, singleShot=True, interval=_SCROLL_PAUSE_MS)
        self._scrolling.timeout.connect(self._settle)
        self.setMinimumSize(160, 120)
        context.track(self, self.redraw, "scene", "style", "comparison", "options", "convention")
        context.track(self, self._request_paint, "focus", "zoom", "show_crosshair")
        context.track(self, self._follow_crosshair, "crosshair")
        context.track(self, lambda: self.setCursor(TOOLS[context.view.tool].cursor), "tool")

    @property
    def scene(self) -> Scene:
        return self.context.view.shown_scene(self.context.scene)

    @property
    def viewport(self) -> Viewport | None:
        grid, (width, height) = self.context.scene.grid, self._window.GetSize()
        if grid is None or min(width, height) < 1:
            return None
        return Viewport.of(self.context.view, grid, self.orientation, (width, height))

    def redraw(self) -> None:
        self._drawn = None
        self._request_paint()

    def _request_paint(self) -> None:
        self.context.repaints.request(self)

    def _follow_crosshair(self) -> None:
        """While another view scrolls, only a line moves here, and that need not cost a frame for every slice."""
        viewport = self.viewport
        if self._drag or viewport is None or _picture_key(viewport) != self._drawn:
            self._request_paint()
        elif not self._later.isActive():
            self._later.start()

    def paintEvent(self, _: QPaintEvent) -> None:
        scene, view, viewport = self.scene, self.context.view, self.viewport
        comparison = view.shown_comparison(scene)
        if viewport is None or comparison is None:
            self.renderer.clear()
            self.renderer.show_text({"top left": self.orientation.capitalize()})
        else:
            if (wanted := _picture_key(viewport)) != self._drawn:
                picture = draw(scene, viewport.plane(draft=self._draft), comparison, view.shown_overlays(scene))
                self.renderer.show_picture(picture, viewport)
                self._drawn = wanted
            self.renderer.show_crosshair(view.crosshair if view.show_crosshair else None, viewport)
            self.renderer.show_text(viewport.facing.edge_letters | self._notes(viewport))
        self._window.Render()

    def _notes(self, viewport: Viewport) -> dict[str, str]:
        grid, facing = viewport.grid, viewport.facing
        tilt = f"\noblique {facing.tilt_degrees:.0f}°" if facing.tilt_degrees >= _TILT_WORTH_NAMING else ""
        notes = {
            "top left": self.orientation.capitalize() + tilt,
            "bottom left": f"{self.context.view.slice_number(grid, facing)} / {grid.shape[facing.voxel_axis]}",
        }
        comparison = self.context.view.shown_comparison(self.context.scene)
        if comparison and len(comparison.scans) == 1 and (layer := self.context.scene.scan(comparison.scans[0])):
            low, high = layer.style.window
            # Not "W" and "L": no letter but the one for the patient's left may read as L.
            notes["bottom right"] = f"width {high - low:.4g}\nlevel {(low + high) / 2:.4g}"
        return notes

    def _pointer(self, event: QMouseEvent) -> Pointer | None:
        if (viewport := self.viewport) is None:
            return None
        x, y, scale = event.position().x(), event.position().y(), viewport.size[0] / self.width()
        world = viewport.world_at((x + 0.5) * scale, (y + 0.5) * scale)
        return Pointer(x, y, world, viewport, self.scene, event.modifiers())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        kinds = {kind.button: kind for kind in TOOLS.values()} | {
            Qt.MouseButton.LeftButton: TOOLS[self.context.view.tool]
        }
        if event.button() in kinds and (pointer := self._pointer(event)):
            tool = kinds[event.button()](self.context)
            self._drag = (tool, pointer, event.button())
            tool.press(pointer)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        pointer = self._pointer(event)
        self.context.view.hover = pointer and as_point(pointer.world)
        if self._drag and pointer:
            tool, previous, button = self._drag
            self._drag = (tool, pointer, button)
            tool.drag(pointer, previous)

    def leaveEvent(self, _: QEvent) -> None:
        self.context.view.hover = None

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag and self._drag[2] == event.button():
            (tool, previous, _), self._drag = self._drag, None
            tool.release(self._pointer(event) or previous)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.context.view.zoom_by(_ZOOM_A_NOTCH ** (event.angleDelta().y() / _WHEEL_NOTCH))
            return
        # A touchpad sends fractions of a notch.
        self._wheel += event.angleDelta().y()
        notches = int(self._wheel / _WHEEL_NOTCH)
        self._wheel -= notches * _WHEEL_NOTCH
        self._scroll(notches)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        self._scroll(_SLICE_KEYS.get(event.key(), 0))

    def _scroll(self, slices: int) -> None:
        if slices and (viewport := self.viewport):
            self._draft |= self._scrolling.isActive()  # A run of slices is drawn in draft; a single step is not.
            self._scrolling.start()
            self.context.view.scroll(viewport.grid, viewport.facing, slices)

    def _settle(self) -> None:
        if self._draft:
            self._draft = False
            self.redraw()


def _picture_key(viewport: Viewport) -> object:
    return round(viewport.depth_mm, 6), viewport.bounds_mm.round(6).tolist(), viewport.size
