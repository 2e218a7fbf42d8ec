"""One slice view. VTK's x and y are the millimetres of `Facing.flatten`, so the camera never turns or mirrors."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkRenderingCore import vtkImageActor, vtkRenderWindow

from regviewer.model.drawing import Lines, Picture
from regviewer.model.planes import Point
from regviewer.model.viewport import Viewport
from regviewer.render.annotations import Annotations, LineActor, Notes, ScaleBar
from regviewer.render.windows import add_renderer, pixel_ratio, to_vtk

CROSSHAIR_COLOUR = (0.25, 0.8, 1.0)
_CROSSHAIR_GAP_PIXELS = 9


class SliceRenderer:
    def __init__(self, window: vtkRenderWindow) -> None:
        self._window, self._renderer = window, add_renderer(window)
        self._pixels, self._image = vtkImageData(), vtkImageActor()
        self._image.SetInputData(self._pixels)
        self._image.ForceOpaqueOn()
        self._image.GetMapper().BorderOn()
        self._renderer.AddViewProp(self._image)
        self._lines: list[LineActor] = []
        self._crosshair = LineActor()
        self._crosshair.actor.SetLayerNumber(1)
        self._renderer.AddViewProp(self._crosshair.actor)
        self._annotations, self._notes = Annotations(self._renderer), Notes(self._renderer)
        self._scale_bar = ScaleBar(self._renderer)
        self.clear()

    @property
    def _scale(self) -> float:
        return pixel_ratio(self._window)

    def place(self, left: int, top: int, width: int, height: int) -> None:
        """Draw in only this part of the window, in pixels from its top left corner."""
        across, down = self._window.GetSize()
        self._renderer.SetViewport(left / across, 1 - (top + height) / down, (left + width) / across, 1 - top / down)
        self._renderer.DrawOn()

    def blank(self) -> None:
        """Draw nothing until placed."""
        self._renderer.DrawOff()

    def clear(self) -> None:
        """Black on black rather than nothing, so that the shaders are compiled before the first scan arrives."""
        self._set_pixels(np.zeros((2, 2, 3), np.uint8), (0, 0), 1)
        self._look((0, 0), 10)
        self._crosshair.show(Lines(np.eye(2)[np.newaxis], (0, 0, 0)))
        for actor in self._lines:
            actor.show(None)
        self._notes.show((), self._scale)
        self._scale_bar.show(None, self._scale, warm=True)

    def show_picture(self, picture: Picture, viewport: Viewport) -> None:
        self._set_pixels(picture.to_bytes(), picture.plane.corner_mm, picture.plane.pixel_mm)
        self._look(tuple(viewport.centre_mm), viewport.pixel_mm * viewport.size[1] / 2)
        while len(self._lines) < len(picture.lines):
            self._lines.append(LineActor())
            self._renderer.AddViewProp(self._lines[-1].actor)
        for index, actor in enumerate(self._lines):
            actor.show(picture.lines[index] if index < len(picture.lines) else None, self._scale)
        places = [(note.point_mm - viewport.bounds_mm[0]) / viewport.pixel_mm for note in picture.texts]
        self._notes.show([(note, x, y) for note, (x, y) in zip(picture.texts, places, strict=True)], self._scale)

    def show_crosshair(self, point: Point | None, viewport: Viewport) -> None:
        """Four arms, with a gap that leaves the point itself in sight."""
        if point is None:
            self._crosshair.show(None)
            return
        centre = viewport.facing.flatten(point)
        reach = np.abs(viewport.bounds_mm - centre).max()
        ends = np.array([_CROSSHAIR_GAP_PIXELS * self._scale * viewport.pixel_mm, reach])
        arms = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])[:, np.newaxis] * ends[:, np.newaxis]
        self._crosshair.show(Lines(centre + arms, CROSSHAIR_COLOUR, 0.6), self._scale)

    def show_scale(self, viewport: Viewport | None) -> None:
        self._scale_bar.show(viewport, self._scale)

    def show_text(self, texts: Mapping[str, str], *, doubtful: bool = False) -> None:
        """By edge or corner. `doubtful` marks the letters on the edges as guesses."""
        self._annotations.show(texts, self._scale, doubtful=doubtful)

    def _set_pixels(self, rgb: NDArray[np.uint8], corner_mm: tuple[float, float], pixel_mm: float) -> None:
        self._pixels.SetDimensions(rgb.shape[1], rgb.shape[0], 1)
        self._pixels.SetOrigin(*corner_mm, 0)
        self._pixels.SetSpacing(pixel_mm, pixel_mm, pixel_mm)
        self._pixels.GetPointData().SetScalars(to_vtk(rgb.reshape(-1, 3)))
        self._image.SetDisplayExtent(0, rgb.shape[1] - 1, 0, rgb.shape[0] - 1, 0, 0)

    def _look(self, centre_mm: tuple[float, ...], half_height_mm: float) -> None:
        camera = self._renderer.GetActiveCamera()
        camera.SetPosition(centre_mm[0], centre_mm[1], half_height_mm)
        camera.SetFocalPoint(centre_mm[0], centre_mm[1], 0)
        camera.SetClippingRange(half_height_mm / 2, half_height_mm * 2)
        camera.SetParallelScale(half_height_mm)
