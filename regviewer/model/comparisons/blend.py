"""Both scans at once."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from regviewer.model.drawing import Comparison, Option
from regviewer.model.picture import Legend
from regviewer.model.scene import Scene
from regviewer.model.section import Section


@dataclass(eq=False)
class Blend(Comparison):
    name, title, shortcut = "blend", "Blend", "3"
    tip = "Both scans at once: doubled edges mark misalignment"
    options = (Option("moving_share", "Fixed ↔ moving", (0, 1), "How much of the picture is the moving scan"),)

    moving_share: float = 0.5

    def compose(self, section: Section) -> Floats:
        """The moving scan lies on top: as its opacity falls, the fixed scan shows through."""
        assert section.scene.moving
        rgb = section.colours("fixed")
        rgb *= np.float32(1 - self.moving_share * section.scene.moving.style.opacity)
        rgb += section.colours("moving") * np.float32(self.moving_share)
        return rgb

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Blend: {1 - self.moving_share:.0%} fixed, {self.moving_share:.0%} moving",
            "Doubled or blurred edges mark misalignment.",
        )
