"""A square grid that the warp carries along with the moving scan."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Doubles
from engine.transforms import Transform
from regviewer.model.drawing import Option, Overlay
from regviewer.model.partway import shown_warp
from regviewer.model.picture import Legend, Lines, Picture
from regviewer.model.planes import Plane
from regviewer.model.scene import Scene
from regviewer.model.section import Section

# Mid-dark, so that it shows on white matter as well as on air.
_COLOUR = (0.0, 0.68, 0.25)
_POINTS_A_CELL = 5


@dataclass(eq=False)
class DeformedGrid(Overlay):
    """`spacing` is a share of the fixed scan's longest side, so the grid suits a mouse as well as a head."""

    name, title, shortcut = "grid", "Grid", "G"
    tip = "A square grid, bent as the moving scan was bent"
    options = (Option("spacing", "Spacing", (0.015, 0.115), "The side of each square"),)

    spacing: float = 0.045

    def available(self, scene: Scene) -> bool:
        return shown_warp(scene) is not None

    def spacing_mm(self, scene: Scene) -> float:
        assert scene.grid
        return float(f"{scene.grid.extent_mm.max() * self.spacing:.2g}")

    def paint(self, section: Section, picture: Picture) -> None:
        warp, spacing = shown_warp(section.scene), self.spacing_mm(section.scene)
        assert warp
        low, high = picture.plane.bounds_mm
        # Lines that start two cells outside the picture may be bent into it.
        first, last = np.floor(low / spacing) - 2, np.ceil(high / spacing) + 2
        for along, across in ((0, 1), (1, 0)):
            places = np.arange(first[across], last[across] + 1)
            steps = np.arange(first[along] * _POINTS_A_CELL, last[along] * _POINTS_A_CELL + 1) / _POINTS_A_CELL
            straight = np.empty((len(places), len(steps), 2))
            straight[..., along], straight[..., across] = spacing * steps, spacing * places[:, np.newaxis]
            bent = _carried(straight, warp, picture.plane)
            picture.lines.append(Lines(np.clip(bent, low, high), _COLOUR, 0.9))

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Grid: {self.spacing_mm(scene):g} mm squares",
            "Bent with the moving scan, so squeezed where its anatomy is larger. The affine part is left out.",
        )


def _carried(straight: Doubles, warp: Transform, plane: Plane) -> Doubles:
    """Each start slides along the normal until it lands in the plane, so lines stay on the anatomy that is shown."""
    facing, fixed_from_moving = plane.facing, warp.inverse
    starts = facing.lift(straight, plane.depth_mm)
    for _ in range(4):
        landed = fixed_from_moving.map_points(starts)
        starts -= (landed @ facing.through - plane.depth_mm)[..., np.newaxis] * facing.through
    return facing.flatten(landed)
