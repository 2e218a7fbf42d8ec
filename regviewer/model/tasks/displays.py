"""What more than one study draws: scans under their own titles, regions, outlines, and maps of numbers."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, cast

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Volume
from engine.quality.verdict import Assessment
from engine.transforms import Interpolation
from regviewer.model.colours import BLUE_TO_ORANGE, Colour, clamped
from regviewer.model.displays.annotations import FixedLabels, outlines
from regviewer.model.displays.comparisons import FixedScan, Flicker, MovingScan
from regviewer.model.drawing import Comparison, Legend, Option, Overlay, Picture, Section
from regviewer.model.scene import Scene

# The share of the scale of `Growth` that has no colour, or the scatter between any two scans would hide the anatomy.
_CLEAR = 0.2
# Each colour many times over, so that a legend's bar has blocks and no blends.
_BLOCK = 30


@dataclass(frozen=True, eq=False)
class Prepared:
    """The engine's result, in a subclass's first field, with whatever the views need of it that is slow to make."""

    @property
    def engine_result(self) -> Any:
        """What the workflow's report takes."""
        return getattr(self, fields(self)[0].name)

    @property
    def assessment(self) -> Assessment:
        return cast(Assessment, self.engine_result.assessment)


def draw_outline(picture: Picture, inside: Bools, colour: Colour) -> None:
    """Colour the border of `inside`, a mask with the picture's rows and columns."""
    picture.rgb[outlines(inside.astype(np.int32))] = colour


def colour_blocks(colours: Iterable[Colour]) -> tuple[Colour, ...]:
    """The stops of a legend's bar that shows each colour as a block."""
    return tuple(colour for colour in colours for _ in range(_BLOCK))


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
    """The scene's `fixed` scan, in whose world everything is drawn."""

    tip = "The scan that the views follow"


class SecondScan(TitledScan, MovingScan):
    """The scene's `moving` scan, which already lies in the first one's world."""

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
    constant_legend = Legend("Regions", "The status line names the one under the crosshair or mouse.")

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        return self.available(scene)

    def reading(self, section: Section) -> str:
        label, layer = int(section.values(self.role)[0, 0]), section.scene.layer(self.role)
        if label == 0 or layer is None:
            return ""
        return f"{layer.image.names.get(label) or 'Region'} (label {label})"


@dataclass(eq=False)
class ImageOverlay(Overlay):
    """On offer while there is an `image`, which lies in the first scan's world."""

    image: Volume | None = None

    def available(self, scene: Scene) -> bool:
        return self.image is not None and scene.fixed is not None

    def values(self, section: Section, interpolation: Interpolation = "linear") -> Floats:
        """The image on that section: (rows, columns), and NaN outside it."""
        assert self.image is not None
        return section.sample(self.image, interpolation)


@dataclass(eq=False)
class MapOverlay(ImageOverlay):
    """A map of numbers, in colour. Give it a legend too."""

    stops: ClassVar[tuple[Colour, ...]]
    colours_anatomy = True
    options = (Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),)

    opacity: float = 0.65

    @abstractmethod
    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        """For each pixel, its place along `stops` and the strength of its colour, both from 0 to 1. NaN is clear."""

    @abstractmethod
    def in_words(self, value: float) -> str:
        """One value of the map, for the read-out."""

    def paint(self, section: Section, picture: Picture) -> None:
        places, strength = self.shares(self.values(section), section)
        picture.colour_code(self.stops, places, clamped(strength) * np.float32(self.opacity))

    def reading(self, section: Section) -> str:
        value = float(self.values(section)[0, 0])
        return "" if math.isnan(value) else self.in_words(value)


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
