"""Voxels that the warp turns inside out."""

from dataclasses import dataclass

import numpy as np

from regviewer.model.drawing import Overlay
from regviewer.model.partway import shown_warp, shows_result
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section

_FOLDED, _RIM = (1.0, 0.0, 1.0), (1.0, 1.0, 1.0)


def paint_folds(section: Section, picture: Picture) -> None:
    """Whole voxels, since interpolation would average a lone one away. The rim sets them off from any other colour."""
    assert section.scene.result
    folded = section.sample(section.scene.result.jacobian, "nearest") <= 0
    if folded.any():
        around = np.pad(folded, 1)
        picture.rgb[around[2:, 1:-1] | around[:-2, 1:-1] | around[1:-1, 2:] | around[1:-1, :-2]] = _RIM
        picture.rgb[folded] = _FOLDED


@dataclass(eq=False)
class Folds(Overlay):
    name, title, shortcut = "folds", "Folds", "F"
    tip = "Voxels that the warp turns inside out, where it cannot be trusted"

    def available(self, scene: Scene) -> bool:
        return shows_result(scene) and shown_warp(scene) is not None

    def paint(self, section: Section, picture: Picture) -> None:
        paint_folds(section, picture)

    def legend(self, scene: Scene) -> Legend:
        assert scene.result
        percent = scene.result.assessment.figures.get("folded_percent")
        extent = "" if percent is None else f": {percent:.2g}% of anatomy" if percent else ": none in the anatomy"
        return Legend(f"Folds{extent}", "Magenta with a white rim: the warp turns the anatomy inside out there.")
