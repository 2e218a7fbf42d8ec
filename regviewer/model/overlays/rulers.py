"""Distances that the user has measured."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Doubles
from regviewer.model.drawing import Overlay
from regviewer.model.picture import Lines, Note, Picture
from regviewer.model.planes import Point
from regviewer.model.scene import Scene
from regviewer.model.section import Section

_COLOUR, _SHADOW = (1.0, 0.95, 0.3), (0.0, 0.0, 0.0)
_TICK_PIXELS = 4
_SAME_LENGTH = 0.005


@dataclass(eq=False)
class Rulers(Overlay):
    """Each of `ends` is a pair of world points, and is drawn on the slice that holds both."""

    name, title = "rulers", "Rulers"
    tip = "The distances that you have measured"

    visible: bool = True
    ends: tuple[tuple[Point, Point], ...] = ()

    def available(self, scene: Scene) -> bool:
        return scene.grid is not None and bool(self.ends)

    def paint(self, section: Section, picture: Picture) -> None:
        plane, grid = picture.plane, section.scene.grid
        assert grid
        half_slice = grid.spacing_mm[plane.facing.voxel_axis] / 2
        for pair in np.array(self.ends):
            start, end = plane.facing.flatten(pair)
            length = float(np.linalg.norm(end - start))
            if length == 0 or np.abs(pair @ plane.facing.through - plane.depth_mm).max() >= half_slice:
                continue
            tick = (end - start)[::-1] * (1, -1) * _TICK_PIXELS * plane.pixel_mm / length
            strokes = np.array([(start, end), (start - tick, start + tick), (end - tick, end + tick)])
            picture.lines += [Lines(strokes + tick / _TICK_PIXELS, _SHADOW), Lines(strokes, _COLOUR)]
            picture.texts.append(Note(end, _in_words(pair, section.scene), _COLOUR))


def _in_words(pair: Doubles, scene: Scene) -> str:
    """A warped scan is not its true size, so the length between the same two points of its anatomy is given too."""
    length, in_moving = (float(np.linalg.norm(b - a)) for a, b in (pair, scene.moving_from_view.map_points(pair)))
    digits = 1 if length >= 10 else 2
    if abs(in_moving - length) <= _SAME_LENGTH * length:
        return f"{length:.{digits}f} mm"
    return f"{length:.{digits}f} mm fixed\n{in_moving:.{digits}f} mm moving"
