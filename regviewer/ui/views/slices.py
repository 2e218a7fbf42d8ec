"""The linked slice views: one plane, the same before the run, and a lightbox of a dozen."""

import time

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from engine.image import Grid
from regviewer.model.drawing import Comparison, draw, unoriented_scans
from regviewer.model.layers import anatomy_box
from regviewer.model.planes import Orientation, as_point
from regviewer.model.scene import Scene
from regviewer.model.tasks import TaskModel
from regviewer.model.viewport import TILES, Tile, Viewport, tiles
from regviewer.render.slice_renderer import SliceRenderer
from regviewer.ui.services.jobs import Repaints
from regviewer.ui.views.tools import Pointer, Tool, Tools
from regviewer.ui.views.vtk_view import WHEEL_NOTCH, ZOOM_A_NOTCH, VtkView
from regviewer.ui.widgets.binding import track

_TURN_S = 0.04

_SLICE_KEYS: dict[int, int] = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1, Qt.Key.Key_PageUp: 10, Qt.Key.Key_PageDown: -10}
_TILT_WORTH_NAMING = 1.0
_CROSSHAIR_LAG_MS = 120
_SCROLL_PAUSE_MS = 120


class SliceView(VtkView):
    """A moved crosshair costs no new picture. With no orientation of its own, it shows `ViewState.large_plane`."""

    def __init__(
        self, model: TaskModel, repaints: Repaints, tools: Tools, orientation: Orientation | None, parent: QWidget
    ) -> None:
        super().__init__(model, repaints, parent)
        self._tools, self._orientation = tools, orientation
        self.renderer = SliceRenderer(self._window)
        self.hovered = False
        self._drawn: dict[SliceRenderer, object] = {}
        self._drag: tuple[Tool, Pointer, Qt.MouseButton] | None = None
        self._wheel = 0
        self._later = QTimer(self, singleShot=True, interval=_CROSSHAIR_LAG_MS)
        self._later.timeout.connect(self.request_paint)
        self._draft = False
        self._scrolling = QTimer(self, singleShot=True, interval=_SCROLL_PAUSE_MS)
        self._scrolling.timeout.connect(self._end_draft)
        track(self, model, self.redraw, "scene", "style", "comparison", "options", "convention", "large_plane")
        track(self, model, self.request_paint, "focus", "zoom", "show_crosshair")
        track(self, model, self._follow_crosshair, "crosshair")
        track(self, model, lambda: self.setCursor(tools[model.view.tool].cursor), "tool")

    @property
    def orientation(self) -> Orientation:
        return self._orientation or self._model.view.large_plane

    @property
    def viewport(self) -> Viewport | None:
        grid, (width, height) = self._model.scene.grid, self._window.GetSize()
        if grid is None or min(width, height) < 1:
            return None
        return Viewport.of(self._model.view, grid, self.orientation, (width, height))

    def redraw(self) -> None:
        self._drawn.clear()
        self.request_paint()

    def _follow_crosshair(self) -> None:
        """While another view scrolls, only a line moves here, and that need not cost a frame for every slice."""
        if not self.isVisible():
            return
        viewport = self.viewport
        if self._drag or viewport is None or not self._is_drawn(self.renderer, viewport):
            self.request_paint()
        elif not self._later.isActive():
            self._later.start()

    def prepare(self, *, final: bool = False) -> None:
        scene, view, viewport = self.scene, self._model.view, self.viewport
        comparison = view.shown_comparison(scene)
        if final:
            self._end_draft()
        if viewport is None or comparison is None:
            self.renderer.clear()
            self.renderer.show_text({"top left": self.orientation.capitalize()})
            return
        self._draw(self.renderer, viewport, scene, comparison)
        self.renderer.show_crosshair(view.crosshair if view.show_crosshair else None, viewport)
        self.renderer.show_scale(viewport)
        notes = {
            "top left": self._title(viewport),
            "top right": _window_note(scene, comparison),
            "bottom left": f"{view.slice_number(viewport.grid, viewport.facing)} / {viewport.slice_count}",
        }
        self.renderer.show_text(
            viewport.facing.edge_letters | notes, doubtful=bool(unoriented_scans(scene, comparison))
        )

    def _is_drawn(self, renderer: SliceRenderer, viewport: Viewport) -> bool:
        return self._drawn.get(renderer) == _picture_key(viewport)

    def _draw(self, renderer: SliceRenderer, viewport: Viewport, scene: Scene, comparison: Comparison) -> None:
        if not self._is_drawn(renderer, viewport):
            plane = viewport.plane(draft=self._draft or self._model.scene.preview is not None)
            renderer.show_picture(draw(scene, plane, comparison, self._model.view.shown_overlays(scene)), viewport)
            self._drawn[renderer] = _picture_key(viewport)

    def _title(self, viewport: Viewport) -> str:
        tilt = viewport.facing.tilt_degrees
        return self.orientation.capitalize() + (f"\noblique {tilt:.0f}°" if tilt >= _TILT_WORTH_NAMING else "")

    def _under(self, x: float, y: float) -> tuple[Viewport, float, float] | None:
        """The viewport at a position in device pixels, and that position within it."""
        viewport = self.viewport
        return (viewport, x, y) if viewport else None

    def _pointer(self, event: QMouseEvent) -> Pointer | None:
        scale = self.devicePixelRatioF()
        if (under := self._under(event.position().x() * scale, event.position().y() * scale)) is None:
            return None
        viewport, x, y = under
        world = viewport.world_at(x + 0.5, y + 0.5)
        return Pointer(x / scale, y / scale, world, viewport, self.scene, event.modifiers())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        kinds = {kind.button: kind for kind in self._tools.values()}
        kinds[Qt.MouseButton.LeftButton] = self._tools[self._model.view.tool]
        # A second button must not end the first one's drag without its release.
        if self._drag and self._drag[2] != event.button() and event.buttons() & self._drag[2]:
            return
        if event.button() in kinds and (pointer := self._pointer(event)):
            tool = kinds[event.button()](self._model)
            self._drag = (tool, pointer, event.button())
            tool.press(pointer)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        view = self._model.view
        if event.button() != Qt.MouseButton.LeftButton or view.tool != "crosshair" or view.layout == "before_after":
            self.mousePressEvent(event)
        else:
            view.update(layout="planes" if view.layout == "large" else "large", large_plane=self.orientation)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        pointer, self.hovered = self._pointer(event), True
        if self._drag and pointer:
            tool, previous, button = self._drag
            self._drag = (tool, pointer, button)
            tool.drag(pointer, previous)
        self._model.view.hover = as_point(pointer.world) if pointer else None

    def leaveEvent(self, _: QEvent) -> None:
        self.hovered = False
        self._model.view.hover = None

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag and self._drag[2] == event.button():
            (tool, previous, _), pointer, self._drag = self._drag, self._pointer(event), None
            tool.release(pointer or previous)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._model.view.zoom_by(ZOOM_A_NOTCH ** (event.angleDelta().y() / WHEEL_NOTCH))
            return
        # A touchpad sends fractions of a notch.
        self._wheel += event.angleDelta().y()
        notches = int(self._wheel / WHEEL_NOTCH)
        self._wheel -= notches * WHEEL_NOTCH
        self._scroll(notches)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _SLICE_KEYS:
            self._scroll(_SLICE_KEYS[event.key()])
        else:
            event.ignore()

    def _scroll(self, slices: int) -> None:
        if not slices or (viewport := self.viewport) is None:
            return
        self._draft |= self._scrolling.isActive()  # A run of slices is drawn in draft; a single step is not.
        self._scrolling.start()
        view, start = self._model.view, self._model.view.crosshair
        view.scroll(viewport.grid, viewport.facing, slices)
        if view.hover is not None and self.hovered:  # The mouse is now over another slice.
            through = viewport.facing.through
            view.hover = as_point(view.hover + through * (through @ view.crosshair - through @ start))

    def _end_draft(self) -> None:
        if self._draft:
            self._draft = False
            self.redraw()


class BeforeView(SliceView):
    """The scans as they lay before the run."""

    @property
    def scene(self) -> Scene:
        return self._model.scene.unregistered.showing(self._model.view.channel)


class LightboxView(SliceView):
    """Tiles that do not fit into one turn of the event loop are drawn in the next."""

    def __init__(self, model: TaskModel, repaints: Repaints, tools: Tools, parent: QWidget) -> None:
        super().__init__(model, repaints, tools, None, parent)
        self._box: Grid | None = None
        # The view's own renderer stays empty, and clears what no tile covers.
        self._renderers = [SliceRenderer(self._window) for _ in range(TILES)]
        self._first = self._held = 0
        for renderer in self._renderers:
            renderer.blank()
        track(self, model, self._measure, "scene")

    @property
    def tiles(self) -> list[Tile]:
        grid, (width, height) = self._model.scene.grid, self._window.GetSize()
        if grid is None or self._box is None:
            return []
        return tiles(self._model.view, grid, self._box, self.orientation, (width, height))

    def _measure(self) -> None:
        scan = self._model.scene.reference
        self._box = anatomy_box(scan.anatomy) if scan else None

    def _follow_crosshair(self) -> None:
        self.request_paint()

    def prepare(self, *, final: bool = False) -> None:
        scene, view, shown, deadline = self.scene, self._model.view, self.tiles, time.perf_counter() + _TURN_S
        comparison = view.shown_comparison(scene)
        if final:
            self._end_draft()
        # Starting where the last turn stopped, so that constant change starves no tile.
        for index in (*range(self._first, TILES), *range(self._first)):
            renderer = self._renderers[index]
            if index >= len(shown) or comparison is None:
                renderer.blank()
                continue
            tile, viewport = shown[index], shown[index].viewport
            if not (final or self._is_drawn(renderer, viewport)) and time.perf_counter() > deadline:
                self._first = index
                self.request_paint()
                return
            renderer.place(*tile.corner, *viewport.size)
            self._draw(renderer, viewport, scene, comparison)
            here = view.show_crosshair and tile.number == view.slice_number(viewport.grid, viewport.facing)
            renderer.show_crosshair(view.crosshair if here else None, viewport)
            renderer.show_scale(viewport if index == len(shown) - 1 else None)
            renderer.show_text(self._texts(shown, index), doubtful=bool(unoriented_scans(scene, comparison)))

    def _texts(self, shown: list[Tile], index: int) -> dict[str, str]:
        """Letters stand only around the whole. Between two tiles, a letter would seem to belong to both."""
        tile, viewport = shown[index], shown[index].viewport
        (x, y), corners = tile.corner, [each.corner for each in shown]
        outer = {
            "left": x == 0,
            "right": (x + viewport.size[0], y) not in corners,
            "top": y == 0,
            "bottom": (x, y + viewport.size[1]) not in corners,
        }
        texts = {edge: letter for edge, letter in viewport.facing.edge_letters.items() if outer[edge]}
        if index == 0:
            return texts | {"top left": self._title(viewport), "bottom left": f"{tile.number} / {viewport.slice_count}"}
        return texts | {"bottom left": str(tile.number)}

    def _under(self, x: float, y: float) -> tuple[Viewport, float, float] | None:
        """A drag stays in the tile where it began."""
        shown = self.tiles
        if self._drag is None:
            self._held = next((index for index, tile in enumerate(shown) if tile.holds(x, y)), TILES)
        if self._held >= len(shown):
            return None
        tile = shown[self._held]
        return tile.viewport, x - tile.corner[0], y - tile.corner[1]


def _window_note(scene: Scene, comparison: Comparison) -> str:
    if len(comparison.scans) != 1 or (layer := scene.scan(comparison.scans[0])) is None:
        return ""
    low, high = layer.style.window
    # Not "W" and "L": no letter but the one for the patient's left may read as L.
    return f"width {high - low:.4g}\nlevel {(low + high) / 2:.4g}"


def _picture_key(viewport: Viewport) -> object:
    return round(viewport.depth_mm, 6), viewport.bounds_mm.round(6).tolist(), viewport.size
