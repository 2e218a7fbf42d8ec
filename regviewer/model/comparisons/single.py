"""One scan alone, or none."""

import numpy as np

from engine.arrays import Floats
from regviewer.model.drawing import Comparison
from regviewer.model.partway import placement, shows_result
from regviewer.model.scene import Scene
from regviewer.model.section import Section


class _Single(Comparison):
    def available(self, scene: Scene) -> bool:
        return scene.scan(self.scans[0]) is not None

    def compose(self, section: Section) -> Floats:
        return section.colours(self.scans[0])


class FixedScan(_Single):
    name, title, shortcut = "fixed", "Fixed", "1"
    tip = "The scan that stays where it is"
    scans = ("fixed",)

    def caption(self, scene: Scene) -> str:
        assert scene.fixed
        return f"Fixed scan: {scene.fixed.name}"


class MovingScan(_Single):
    name, title, shortcut = "moving", "Moving", "2"
    tip = "The moving scan; once registered, as warped onto the fixed scan"
    scans = ("moving",)

    def title_in(self, scene: Scene) -> str:
        return "Warped" if scene.result else self.title

    def caption(self, scene: Scene) -> str:
        assert scene.moving
        if shows_result(scene) and scene.fixed:
            how = (
                " by an imported transform" if scene.result and scene.result.imported_from and not scene.preview else ""
            )
            return f"Warped: {scene.moving.name}, registered onto {scene.fixed.name}{how}"
        return f"Moving scan: {scene.moving.name} ({placement(scene)})"


class NoScan(Comparison):
    """Stands in while every scan is hidden, so that overlays can be seen alone."""

    name, title, tip = "none", "No scan", ""
    scans = ()

    def compose(self, section: Section) -> Floats:
        return np.zeros((section.plane.height, section.plane.width, 3), np.float32)

    def caption(self, scene: Scene) -> str:
        return "The scans are hidden: tick one in the Layers tab"
