"""The two scans in alternate squares."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from regviewer.model.drawing import Comparison, Option
from regviewer.model.picture import Legend
from regviewer.model.scene import Scene
from regviewer.model.section import Section


@dataclass(eq=False)
class Checkerboard(Comparison):
    """`size` is a share of the fixed scan's longest side. Squares keep to the anatomy as the view pans and zooms."""

    name, title, shortcut = "checkerboard", "Checkerboard", "5"
    tip = "The scans in alternate squares: edges should run on unbroken"
    options = (Option("size", "Square size", (0.025, 0.275), "The side of each square"),)

    size: float = 0.125

    def side_mm(self, scene: Scene) -> float:
        assert scene.grid
        return float(f"{scene.grid.extent_mm.max() * self.size:.2g}")

    def compose(self, section: Section) -> Floats:
        across, up = (np.floor(mm / self.side_mm(section.scene)) % 2 == 1 for mm in section.axes_mm)
        return section.split(across != up)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Checkerboard: {self.side_mm(scene):g} mm",
            "Fixed and moving in turn. An edge that steps between squares is misaligned.",
        )
