"""Both scans at once."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from regviewer.model.colours import grey
from regviewer.model.drawing import Comparison, Option
from regviewer.model.section import Section


@dataclass(eq=False)
class Blend(Comparison):
    name, title, shortcut = "blend", "Blend", "3"
    tip = "Both scans at once: doubled edges mark misalignment"
    options = (Option("moving_share", "Fixed ↔ moving", (0, 1)),)

    moving_share: float = 0.5

    def compose(self, section: Section) -> Floats:
        fixed = section.brightness("fixed")
        return grey(fixed + (section.brightness("moving") - fixed) * np.float32(self.moving_share))
