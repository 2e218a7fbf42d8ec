"""The warp as arrows."""

from dataclasses import dataclass

import numpy as np

from regviewer.model.drawing import Option, Overlay
from regviewer.model.partway import shown_warp
from regviewer.model.picture import Legend, Lines, Picture
from regviewer.model.planes import Plane
from regviewer.model.scene import Scene
from regviewer.model.section import Section

# Shows on white matter, on air and on the magnitude's colours.
_COLOUR = (1.0, 0.2, 0.15)
# As shares of the spacing: the longest head, and the shortest arrow worth drawing.
_HEAD, _SHORTEST = 0.25, 0.04


@dataclass(eq=False)
class Arrows(Overlay):
    """`spacing` is a share of the fixed scan's longest side."""

    name, title, shortcut = "arrows", "Arrows", "A"
    tip = "Which way the warp moved the anatomy of the moving scan"
    options = (
        Option("spacing", "Spacing", (0.015, 0.115), "The distance between arrows"),
        Option("gain", "Length", (1, 11), "Lengthen the arrows, to see a small warp"),
    )

    spacing: float = 0.035
    gain: float = 1.0

    def available(self, scene: Scene) -> bool:
        return shown_warp(scene) is not None

    def paint(self, section: Section, picture: Picture) -> None:
        scene, plane = section.scene, picture.plane
        assert scene.grid
        spacing = float(scene.grid.extent_mm.max() * self.spacing)
        # Whole multiples of the spacing, so that arrows keep to the anatomy as the view pans.
        bounds = spacing * (np.round(plane.bounds_mm / spacing) + np.array([[-0.5], [0.5]]))
        sparse = Section(scene, Plane.covering(plane.facing, plane.depth_mm, bounds, spacing))
        assert sparse.warped_points is not None
        tips = plane.facing.flatten(sparse.points)
        shafts = self.gain * (tips - plane.facing.flatten(sparse.warped_points))
        lengths = np.linalg.norm(shafts, axis=-1)
        drawn = (sparse.anatomy > 0.5) & (lengths > _SHORTEST * spacing)
        if not drawn.any():
            return
        tips, shafts = tips[drawn], shafts[drawn]
        back = shafts * np.minimum(0.5, _HEAD * spacing / lengths[drawn])[:, np.newaxis]
        side = back[:, ::-1] * (0.5, -0.5)
        strokes = np.stack([tips - shafts, tips, tips - back + side, tips, tips - back - side], axis=1)
        picture.lines.append(Lines(strokes, _COLOUR))

    def legend(self, scene: Scene) -> Legend:
        length = "true length" if self.gain == 1 else f"{self.gain:.3g} × true length"
        return Legend(
            f"Arrows: {length}",
            "How the warp moved the anatomy in this plane, without the affine part.",
        )
