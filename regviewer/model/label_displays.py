"""What a labelling draws besides its regions: the brain's outline, its tissues, and where the atlases disagree."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Floats
from engine.image import Volume
from engine.workflows.label.tables import TISSUE_TITLES
from regviewer.model.colours import PALE_TO_RED, Colour, clamped
from regviewer.model.drawing import Option, Overlay
from regviewer.model.overlays.labels import outlines
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section
from regviewer.model.study_displays import MapOverlay

TISSUE_COLOURS: dict[str, Colour] = {"grey": (0.95, 0.5, 0.1), "white": (1.0, 0.97, 0.75), "csf": (0.15, 0.5, 1.0)}
_OUTLINE: Colour = (0.1, 1.0, 0.3)
_LEAST_AGREEMENT = 0.4
# Each colour many times over, so that the legend's bar has blocks and no blends.
_BLOCK = 30


@dataclass(eq=False)
class BrainMask(Overlay):
    name, title, shortcut = "brain_mask", "Brain mask", "B"
    tip = "The outline of what was counted as brain"

    image: Volume | None = None

    def available(self, scene: Scene) -> bool:
        return self.image is not None

    def paint(self, section: Section, picture: Picture) -> None:
        assert self.image is not None
        picture.rgb[outlines((section.sample(self.image) >= 0.5).astype(np.int32))] = _OUTLINE

    def legend(self, scene: Scene) -> Legend:
        return Legend("Brain mask", "The green line should enclose the brain, and no skull or eye.")

    def reading(self, section: Section) -> str:
        assert self.image is not None
        return f"{'Inside' if section.sample(self.image)[0, 0] >= 0.5 else 'Outside'} the brain mask"


@dataclass(eq=False)
class Tissues(Overlay):
    """`maps` holds each tissue's probability, under the keys of `TISSUE_TITLES`."""

    name, title, shortcut = "tissues", "Tissues", "M"
    tip = "Grey matter, white matter and CSF, each as strong as it is likely"
    colours_anatomy = True
    options = (
        Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),
        Option("grey", "Grey", tip="Show the grey matter"),
        Option("white", "White", tip="Show the white matter"),
        Option("csf", "CSF", tip="Show the cerebrospinal fluid"),
    )

    maps: Mapping[str, Volume] = field(default_factory=dict)
    opacity: float = 0.6
    grey: bool = True
    white: bool = True
    csf: bool = True

    def available(self, scene: Scene) -> bool:
        return bool(self.maps)

    def paint(self, section: Section, picture: Picture) -> None:
        picture.is_colour_coded = True
        bare = picture.rgb.copy()
        for name, colour in TISSUE_COLOURS.items():
            if getattr(self, name):
                share = clamped(section.sample(self.maps[name])) * np.float32(self.opacity)
                picture.rgb += (np.array(colour, np.float32) - bare) * share[..., np.newaxis]
        np.clip(picture.rgb, 0, 1, out=picture.rgb)

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Tissues",
            "Orange is grey matter, cream is white matter and blue is CSF. Colours mix where a voxel holds two.",
            tuple(colour for colour in TISSUE_COLOURS.values() for _ in range(_BLOCK)),
            ("grey", "white", "CSF"),
        )

    def reading(self, section: Section) -> str:
        shares = {title: float(section.sample(self.maps[name])[0, 0]) for name, title in TISSUE_TITLES.items()}
        return ", ".join(f"{title} {share:.0%}" for title, share in shares.items() if share >= 0.005)


@dataclass(eq=False)
class Agreement(MapOverlay):
    name, title, shortcut = "agreement", "Agreement", "A"
    tip = "Where the atlases disagree, and the labels need a look. It needs several atlases"
    stops = PALE_TO_RED

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        doubt = (1 - values) * np.float32(1 / (1 - _LEAST_AGREEMENT))
        return doubt, doubt * 1.2

    def in_words(self, value: float) -> str:
        return f"Agreement {value:.0%}"

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Agreement of the atlases",
            "Clear where all atlases give one label. Red where they disagree: look at the labels there.",
            self.stops,
            ("all agree", f"{(1 + _LEAST_AGREEMENT) / 2:.0%}", f"≤ {_LEAST_AGREEMENT:.0%}"),
        )
