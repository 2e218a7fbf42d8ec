"""The 3-D view."""

from typing import TYPE_CHECKING, get_args

import numpy as np
from PySide6.QtCore import QPointF, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QMouseEvent, QShowEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from engine.arrays import Bools
from engine.image import Grid
from regviewer.model.drawing import Picture, Section, draw, unoriented_scans
from regviewer.model.jobs import Job
from regviewer.model.layers import ScanLayer, anatomy_box
from regviewer.model.planes import Orientation, Plane, Point, facing, field_of_view
from regviewer.model.tasks import TaskModel
from regviewer.model.viewport import Orbit
from regviewer.render.solid_renderer import SolidRenderer
from regviewer.ui.services.jobs import Repaints
from regviewer.ui.views.vtk_view import WHEEL_NOTCH, ZOOM_A_NOTCH, VtkView
from regviewer.ui.widgets.binding import track

if TYPE_CHECKING:
    from regviewer.render.surface import Surface

_PLANES: tuple[Orientation, ...] = get_args(Orientation)
_PAUSE_MS, _REST_MS = 250, 2
_DEGREES_A_PIXEL = 0.5
_SAMPLES_ALONG = 180
# A little outside the surface, so that no gap opens between it and a slice.
_SLICE_LEVEL = 0.45
_TURN_KEYS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (15, 0),
    Qt.Key.Key_Right: (-15, 0),
    Qt.Key.Key_Up: (0, -15),
    Qt.Key.Key_Down: (0, 15),
}


class SolidView(VtkView):
    """It catches up when the other views pause, so that it costs scrolling nothing."""

    def __init__(self, model: TaskModel, repaints: Repaints, parent: QWidget) -> None:
        super().__init__(model, repaints, parent)
        self.renderer = SolidRenderer(self._window)
        self.orbit = Orbit.home(model.view.convention)
        self._scan: ScanLayer | None = None
        self._shape: tuple[Surface, Grid] | None = None
        self._stale = True
        self._slices: list[tuple[Picture, Bools]] = []
        self._corner: Point | None = None
        self._held: QPointF | None = None
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._catch_up)
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        self.setToolTip("Drag to turn, and use the wheel to zoom. Double-click to reset")
        track(self, model, self._follow_scene, "scene")
        track(self, model, self._wait_for_pause, "style", "comparison", "options", "crosshair", "convention")
        track(self, model, self._go_home, "convention")

    @property
    def is_current(self) -> bool:
        return not self._stale

    def _follow_scene(self) -> None:
        scan = self._model.scene.reference
        if scan is not self._scan:
            self._scan, self._shape, self._corner = scan, None, None
            self._model.jobs.cancel("surface")
            self.renderer.clear()
            self._go_home()
        if scan and not (self._shape or self._released or self._model.busy("surface")):
            job = Job("draw the 3-D view", "", lambda _: _measure(scan), self._show_surface)
            self._model.jobs.start("surface", job)
        self._wait_for_pause()

    def _show_surface(self, shape: tuple["Surface", Grid]) -> None:
        self._shape = shape
        self._timer.start(0)

    def _wait_for_pause(self) -> None:
        self._stale, self._slices = True, []
        self._timer.start(_PAUSE_MS)

    def _catch_up(self) -> None:
        """One slice for each turn of the event loop."""
        if self._stale and self._shape and self.isVisible():
            self._draw_next()
            self._timer.start(_REST_MS)

    def _draw_next(self) -> None:
        scene, view = self.scene, self._model.view
        comparison = view.shown_comparison(scene)
        assert self._shape and scene.grid and comparison
        (surface, box), towards = self._shape, facing(scene.grid, _PLANES[len(self._slices)], view.convention)
        pixel_mm = float(box.extent_mm.max()) / _SAMPLES_ALONG
        bounds = field_of_view(box, towards) + np.array([[-2], [2]]) * pixel_mm
        plane = Plane.covering(towards, float(towards.through @ view.crosshair), bounds, pixel_mm)
        inside = Section(scene, plane).sample(surface.inside) > _SLICE_LEVEL
        self._slices.append((draw(scene, plane, comparison, view.shown_overlays(scene)), inside))
        if len(self._slices) == len(_PLANES):
            if self._corner is None:
                self.renderer.show_surface(surface)
            self.renderer.show_slices(self._slices)
            self._stale, self._slices, self._corner = False, [], view.crosshair
            self.request_paint()

    def _go_home(self) -> None:
        self._move(Orbit.home(self._model.view.convention))

    def _move(self, orbit: Orbit) -> None:
        self.orbit = orbit
        self.request_paint()

    def prepare(self, *, final: bool = False) -> None:
        scene, view = self.scene, self._model.view
        comparison = view.shown_comparison(scene)
        while final and self._shape and self._stale:
            self._draw_next()
        if self._shape is None or self._corner is None or scene.grid is None or comparison is None:
            self.renderer.show_text({"top left": "3-D"})
            return
        if self._held is None:  # The cut would jump about under the hand.
            axes = np.array([facing(scene.grid, name, view.convention).through for name in _PLANES])
            self.renderer.cut(self._corner, axes * np.where(axes @ self.orbit.towards_eye < 0, -1, 1)[:, np.newaxis])
        self.renderer.look(self.orbit, self._shape[1], doubtful=bool(unoriented_scans(scene, comparison)))
        whose = self._model.scan_title("fixed" if scene.fixed else "moving").lower().removesuffix("scan").strip()
        self.renderer.show_text({"top left": "3-D", "bottom left": f"surface of the\n{f'{whose} scan'.strip()}"})

    def showEvent(self, _: QShowEvent) -> None:
        self._timer.start(0)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held is not None:
            moved, self._held = (event.position() - self._held) * _DEGREES_A_PIXEL, event.position()
            self._move(self.orbit.turned(-moved.x(), moved.y()))

    def mouseReleaseEvent(self, _: QMouseEvent) -> None:
        self._held = None
        self.request_paint()

    def mouseDoubleClickEvent(self, _: QMouseEvent) -> None:
        self._go_home()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._move(self.orbit.zoomed(ZOOM_A_NOTCH ** (event.angleDelta().y() / WHEEL_NOTCH)))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _TURN_KEYS:
            self._move(self.orbit.turned(*_TURN_KEYS[event.key()]))
        else:
            event.ignore()


def _measure(scan: ScanLayer) -> tuple["Surface", Grid]:
    from regviewer.render.surface import anatomy_surface

    return anatomy_surface(scan), anatomy_box(scan.anatomy)
