"""The moving scan minus the fixed scan."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from regviewer.model.colours import GREYS, clamped, grey
from regviewer.model.drawing import Comparison, Option
from regviewer.model.picture import Legend
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section

_NOT_COVERED = (0.1, 0.16, 0.26)


def relative_to_tissue(section: Section, role: ScanRole) -> Floats:
    """0 for the background and 1 for typical tissue, whatever the scanner's units."""
    layer = section.scene.scan(role)
    assert layer
    return np.asarray((section.values(role) - layer.image.background) / layer.tissue_level, dtype=np.float32)


@dataclass(eq=False)
class Difference(Comparison):
    name, title, shortcut = "difference", "Difference", "4"
    tip = "Moving minus fixed, after matching their brightness"
    options = (
        Option("limit", "Range", (0.02, 2), "The difference at the end of the scale"),
        Option("absolute", "Absolute", tip="Show the size of the difference, whichever scan is brighter"),
    )

    limit: float = 1.0
    absolute: bool = False

    def compose(self, section: Section) -> Floats:
        fixed, moving = relative_to_tissue(section, "fixed"), relative_to_tissue(section, "moving")
        shares = (moving - fixed) * np.float32(1 / self.limit)
        rgb = grey(clamped(np.abs(shares) if self.absolute else (shares + 1) * np.float32(0.5)))
        rgb[np.isnan(moving) & ~np.isnan(fixed)] = _NOT_COVERED
        return rgb

    def legend(self, scene: Scene) -> Legend:
        text = "In percent of each scan's typical tissue brightness. Dark blue lies outside the moving scan."
        if self.absolute:
            return Legend("Absolute difference", text, GREYS, ("equal", f"differ by {self.limit:.0%}"))
        return Legend(
            "Difference: moving minus fixed",
            text,
            GREYS,
            (f"−{self.limit:.0%} darker", "equal", f"brighter +{self.limit:.0%}"),
        )
