"""The principal direction of each diffusion tensor, as a line."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from regviewer.model.colours import Colour
from regviewer.model.drawing import Comparison, Option, Overlay
from regviewer.model.partway import placement
from regviewer.model.picture import Legend, Lines, Picture
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section
from regviewer.model.tensor_sections import directions, lattice, tensors_of

_MOST_LINES_ACROSS = 80
# As a share of the distance between lines.
_LENGTH = 0.95


@dataclass(eq=False)
class _Directions(Overlay):
    role: ClassVar[ScanRole]
    colour: ClassVar[Colour]
    options = (Option("least_fa", "Least FA", (0, 0.8), "Draw lines only where FA is above this"),)

    least_fa: float = 0.25

    def available(self, scene: Scene) -> bool:
        return tensors_of(scene, self.role) is not None

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        """Over the other scan alone, they belong only once the two are registered."""
        return self.available(scene) and bool(
            self.role in comparison.scans or not comparison.scans or scene.result or scene.preview
        )

    def paint(self, section: Section, picture: Picture) -> None:
        coarse, facing = lattice(section, self.role, _MOST_LINES_ACROSS), picture.plane.facing
        vectors = directions(coarse, self.role)
        drawn = (coarse.values(self.role) > self.least_fa) & vectors.any(axis=-1)
        if drawn.any():
            centres = facing.flatten(coarse.points[drawn])
            halves = facing.flatten(vectors[drawn]) * (_LENGTH / 2 * coarse.plane.pixel_mm)
            picture.lines.append(Lines(np.stack([centres - halves, centres + halves], axis=1), self.colour))


@dataclass(eq=False)
class FixedDirections(_Directions):
    name, title, shortcut = "fixed_directions", "Fixed directions", "V"
    tip = "The principal direction of each of the fixed scan's tensors, as a line"
    role, colour = "fixed", (1.0, 0.55, 0.0)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Fixed directions: orange lines",
            f"Where FA is above {self.least_fa:.2g}. Short lines cross the slice.",
        )


@dataclass(eq=False)
class MovingDirections(_Directions):
    name, title, shortcut = "moving_directions", "Moving directions", "Shift+V"
    tip = "The principal direction of each of the moving scan's tensors, turned as the registration turns the anatomy"
    role, colour = "moving", (0.0, 0.7, 1.0)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Moving directions: blue lines",
            f"Where FA is above {self.least_fa:.2g}, turned with the scan ({placement(scene)}).",
        )
