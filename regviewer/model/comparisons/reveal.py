"""The moving scan in one part of the picture, which follows the mouse, and the fixed scan in the rest."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Doubles, Floats
from regviewer.model.drawing import Comparison, Option
from regviewer.model.picture import Legend, Lines, Picture
from regviewer.model.planes import Point
from regviewer.model.scene import Scene
from regviewer.model.section import Section

_BORDER = (1.0, 0.85, 0.3)


@dataclass(eq=False)
class _Reveal(Comparison):
    def __post_init__(self) -> None:
        self.point: Point | None = None

    def follow(self, point: Point) -> None:
        self.point = point

    def point_mm(self, section: Section) -> Doubles:
        assert section.scene.grid
        return section.plane.facing.flatten(self.point or section.scene.grid.centre)


@dataclass(eq=False)
class Swipe(_Reveal):
    name, title, shortcut = "swipe", "Swipe", "6"
    tip = "One scan on each side of a line that follows the mouse"
    options = (Option("horizontal", "Horizontal line", tip="Put the fixed scan above the line, and the moving below"),)

    horizontal: bool = False

    def compose(self, section: Section) -> Floats:
        (across, up), (x, y) = section.axes_mm, self.point_mm(section)
        return section.split(up < y if self.horizontal else across > x)

    def annotate(self, section: Section, picture: Picture) -> None:
        ends, axis = picture.plane.bounds_mm, int(self.horizontal)
        ends[:, axis] = self.point_mm(section)[axis]
        picture.lines.append(Lines(ends[np.newaxis], _BORDER, 0.8))

    def legend(self, scene: Scene) -> Legend:
        # Left alone would read as the patient's.
        side = "above the line" if self.horizontal else "on the screen's left"
        return Legend(
            "Swipe: fixed above moving" if self.horizontal else "Swipe: fixed | moving",
            f"The fixed scan is {side}. The line follows the mouse; an edge that steps across it is misaligned.",
        )


@dataclass(eq=False)
class Spyglass(_Reveal):
    """`size` is the radius, as a share of the fixed scan's longest side."""

    name, title, shortcut = "spyglass", "Spyglass", "7"
    tip = "The moving scan in a circle that follows the mouse"
    options = (Option("size", "Size", (0.02, 0.27), "The size of the circle"),)

    size: float = 0.12

    def radius_mm(self, scene: Scene) -> float:
        assert scene.grid
        return float(scene.grid.extent_mm.max() * self.size)

    def compose(self, section: Section) -> Floats:
        (across, up), (x, y) = section.axes_mm, self.point_mm(section)
        return section.split((across - x) ** 2 + (up - y) ** 2 < self.radius_mm(section.scene) ** 2)

    def annotate(self, section: Section, picture: Picture) -> None:
        angles = np.linspace(0, 2 * np.pi, 73)
        rim = self.point_mm(section) + self.radius_mm(section.scene) * np.column_stack([np.cos(angles), np.sin(angles)])
        picture.lines.append(Lines(rim[np.newaxis], _BORDER, 0.8))

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Spyglass: moving in the circle",
            "The circle follows the mouse. An edge that steps across its rim is misaligned.",
        )
