"""What a study draws: its scans under their own titles, its regions, and maps of numbers."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.arrays import Floats
from engine.image import Volume
from regviewer.model.colours import Colour, clamped, ramp_entries, ramp_table
from regviewer.model.comparisons.flicker import Flicker
from regviewer.model.comparisons.single import FixedScan, MovingScan
from regviewer.model.drawing import Comparison, Option, Overlay
from regviewer.model.overlays.labels import FixedLabels
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section


@dataclass(eq=False)
class TitledScan(Comparison):
    """`called` names the scan on its button and in the read-out, and `heading` is the line above the views."""

    called: str = "Scan"
    heading: str = ""

    def title_in(self, scene: Scene) -> str:
        return self.called

    def caption(self, scene: Scene) -> str:
        scan = scene.scan(self.scans[0])
        return self.heading or f"{self.called}: {scan.name if scan else ''}"


class FirstScan(TitledScan, FixedScan):
    tip = "The scan that the views follow"


class SecondScan(TitledScan, MovingScan):
    tip = "The scan that it is compared with"


@dataclass(eq=False)
class TitledFlicker(Flicker):
    """`headings` are those of the first scan and of the second."""

    headings: tuple[str, str] = ("", "")

    def caption(self, scene: Scene) -> str:
        return f"Flicker, now {self.headings[self.showing == 'moving']}"


@dataclass(eq=False)
class Regions(FixedLabels):
    """The scene's `fixed_labels`."""

    name, title, shortcut = "regions", "Regions", "L"
    tip = "The named regions, each in its own colour"

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        return self.available(scene)

    def legend(self, scene: Scene) -> Legend:
        return Legend("Regions", "The status line names the one under the crosshair or mouse.")

    def reading(self, section: Section) -> str:
        label, layer = int(section.values(self.role)[0, 0]), section.scene.layer(self.role)
        if label == 0 or layer is None:
            return ""
        return f"{layer.image.names.get(label) or 'Region'} (label {label})"


@dataclass(eq=False)
class MapOverlay(Overlay):
    """A map of numbers in the first scan's world, on offer while there is an `image`. Give it a `legend` too."""

    stops: ClassVar[tuple[Colour, ...]]
    colours_anatomy = True
    options = (Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),)

    image: Volume | None = None
    opacity: float = 0.65

    @abstractmethod
    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        """For each pixel, its place along `stops` and the strength of its colour, both from 0 to 1. NaN is clear."""

    @abstractmethod
    def in_words(self, value: float) -> str: ...

    def available(self, scene: Scene) -> bool:
        return self.image is not None and scene.fixed is not None

    def paint(self, section: Section, picture: Picture) -> None:
        assert self.image is not None
        places, strength = self.shares(section.sample(self.image), section)
        picture.is_colour_coded = True
        picture.shade(ramp_table(self.stops), ramp_entries(places), clamped(strength) * np.float32(self.opacity))

    def reading(self, section: Section) -> str:
        assert self.image is not None
        value = float(section.sample(self.image)[0, 0])
        return "" if math.isnan(value) else self.in_words(value)
