"""Each scan in its own colour, which add up to grey."""

import numpy as np

from engine.arrays import Floats
from regviewer.model.drawing import Comparison
from regviewer.model.picture import Legend
from regviewer.model.scene import Scene
from regviewer.model.section import Section


class MagentaGreen(Comparison):
    name, title, shortcut = "magenta_green", "Magenta-green", "9"
    tip = "Fixed in magenta and moving in green: grey where they agree"

    def compose(self, section: Section) -> Floats:
        fixed = section.brightness("fixed")
        return np.stack([fixed, section.brightness("moving"), fixed], axis=-1)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Which scan is brighter",
            "Each through its own window. Coloured fringes along an edge mark misalignment.",
            ((1, 0, 1), (0.7, 0.7, 0.7), (0, 1, 0)),
            ("fixed", "equal", "moving"),
        )
