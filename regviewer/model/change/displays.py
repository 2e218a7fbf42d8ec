"""What the views draw of a change."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Volume
from regviewer.model.colours import BLUE_TO_ORANGE, Colour, clamped
from regviewer.model.drawing import Option, Overlay
from regviewer.model.overlays.labels import outlines
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section
from regviewer.model.study_displays import MapOverlay, TitledFlicker

# The share of the scale that has no colour, or the scatter between any two scans would hide the anatomy.
_CLEAR = 0.2


@dataclass(eq=False)
class Growth(MapOverlay):
    """`image` is a Jacobian. The colours end at `limit` per cent smaller and larger. `visit` names the later one."""

    name, title, shortcut = "growth", "Growth and loss", "J"
    tip = "Where the anatomy is smaller or larger than at baseline"
    stops, always_read = BLUE_TO_ORANGE, True
    options = (*MapOverlay.options, Option("limit", "Range", (1, 51), "The change at the ends of the scale"))  # type: ignore[assignment]

    limit: float = 20.0
    visit: str = ""

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        shares = (values - np.float32(1)) * np.float32(100 / self.limit)
        strength = clamped((np.abs(shares) - np.float32(_CLEAR)) * np.float32(2.5)) * section.anatomy
        return (shares + np.float32(1)) * np.float32(0.5), strength

    def in_words(self, value: float) -> str:
        percent = 100 * (value - 1)
        if math.isclose(percent, 0, abs_tol=0.05):
            return "No change here"
        return f"{abs(percent):.1f}% {'smaller' if percent < 0 else 'larger'} here than at baseline"

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Volume at {self.visit.lower()}",
            f"Blue is loss: smaller than at baseline. Orange is growth. Under {_CLEAR * self.limit:g}% is clear. "
            "Overall change of size is included. One spot is far noisier than a region.",
            self.stops,
            (f"{self.limit:g}% smaller", "same", f"{self.limit:g}% larger"),
        )


@dataclass(eq=False)
class MaskOutline(Overlay):
    name, title, shortcut = "mask", "Mask", "M"
    tip = "The outline of what is measured as a whole"

    image: Volume | None = None

    def available(self, scene: Scene) -> bool:
        return self.image is not None and scene.fixed is not None

    def paint(self, section: Section, picture: Picture) -> None:
        assert self.image is not None
        _outline(picture, section.sample(self.image) > 0.5, (0.3, 1.0, 0.4))

    def legend(self, scene: Scene) -> Legend:
        return Legend("Mask: green line", "Inside it, more than half of each voxel counts towards the whole.")


@dataclass(eq=False)
class ChosenRegion(Overlay):
    """One outline, since those of all regions would hide the colours of change."""

    name, title, tip, listed = "chosen", "Chosen region", "", False

    visible: bool = True
    label: int = 0

    def available(self, scene: Scene) -> bool:
        return self.label != 0 and scene.fixed_labels is not None

    def paint(self, section: Section, picture: Picture) -> None:
        _outline(picture, section.values("fixed_labels") == self.label, (1.0, 1.0, 0.2))

    def legend(self, scene: Scene) -> Legend:
        assert scene.fixed_labels
        name = scene.fixed_labels.image.names.get(self.label) or f"Label {self.label}"
        return Legend("Chosen region: yellow line", f"{name}, as it lay at baseline.")


class VisitFlicker(TitledFlicker):
    tip = "The two visits in turn: whatever moves has changed"

    def legend(self, scene: Scene) -> Legend:
        return Legend("Flicker: each visit in turn", "They are aligned rigidly, so whatever moves has changed.")


def _outline(picture: Picture, inside: Bools, colour: Colour) -> None:
    picture.rgb[outlines(inside.astype(np.int32))] = colour
