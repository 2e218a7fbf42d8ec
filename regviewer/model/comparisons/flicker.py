"""Each scan in turn."""

from dataclasses import dataclass

from engine.arrays import Floats
from regviewer.model.drawing import Comparison, Option
from regviewer.model.partway import placement
from regviewer.model.picture import Legend
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section


@dataclass(eq=False)
class Flicker(Comparison):
    """The window calls `turn`, `rate` times a second. The limit keeps it under three flashes a second."""

    name, title, shortcut = "flicker", "Flicker", "8"
    tip = "Each scan in turn: whatever jumps is misaligned"
    options = (Option("rate", "Speed", (1, 5), "How often the scans change places"),)

    rate: float = 2.0

    def __post_init__(self) -> None:
        self.showing: ScanRole = "fixed"

    def turn(self) -> None:
        self.showing = "moving" if self.showing == "fixed" else "fixed"

    def compose(self, section: Section) -> Floats:
        return section.colours(self.showing)

    def caption(self, scene: Scene) -> str:
        layer = scene.scan(self.showing)
        assert layer
        return f"Flicker ({placement(scene)}), now {self.showing}: {layer.name}"

    def legend(self, scene: Scene) -> Legend:
        return Legend("Flicker: each scan in turn", "Whatever jumps is misaligned.")
