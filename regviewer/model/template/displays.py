"""What the views draw of a template: where its subjects differ, and how surely a region lies somewhere."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.image import Volume
from engine.workflows.template.result import Template
from regviewer.model.colours import BLUE_TO_YELLOW, PALE_TO_RED, clamped
from regviewer.model.picture import Legend
from regviewer.model.scene import Scene
from regviewer.model.section import Section
from regviewer.model.study_displays import MapOverlay, TitledFlicker

_WIDEST_PERCENT = 40


@dataclass(eq=False)
class Spread(MapOverlay):
    """`image` is from `relative_sd`."""

    name, title, shortcut = "spread", "Spread", "D"
    tip = "Where the aligned scans still differ in brightness: their standard deviation"
    stops = PALE_TO_RED

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        shares = values * np.float32(1 / _WIDEST_PERCENT)
        return shares, shares * np.float32(2.5) - np.float32(0.5)

    def in_words(self, value: float) -> str:
        return f"SD {value:.0f}% of the mean brightness"

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Spread between the subjects",
            "The standard deviation of the aligned scans, as a share of the anatomy's mean brightness. "
            "Clear where they agree, red where they differ.",
            self.stops,
            ("0", f"{_WIDEST_PERCENT // 2}%", f"≥ {_WIDEST_PERCENT}%"),
        )


def relative_sd(template: Template) -> Volume:
    """In percent of how far the anatomy lies above the background, on average."""
    image, inside = template.image, template.mask.data != 0
    level = abs(float(image.data[inside].mean(dtype=np.float64)) - image.background) if inside.any() else 0
    return Volume(template.sd.data * np.float32(100 / (level or 1)), image.grid)


@dataclass(eq=False)
class LabelOverlap(MapOverlay):
    """`image` is from `labelled_overlap`."""

    name, title, shortcut = "overlap", "Overlap", "O"
    tip = "How well the subjects' own labels agree at each place. It needs two labelled subjects"
    stops = BLUE_TO_YELLOW

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        assert self.image is not None
        voxels = section.sample(self.image, "nearest")  # Or each edge would have a rim of disagreement.
        return voxels, (voxels >= 0).astype(np.float32)

    def reading(self, section: Section) -> str:
        assert self.image is not None
        value = float(section.sample(self.image, "nearest")[0, 0])
        return self.in_words(value) if value >= 0 else ""

    def in_words(self, value: float) -> str:
        return f"Overlap {value:.2f}"

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Overlap of the subjects' labels",
            "The generalised Tanimoto coefficient. Yellow where all subjects give one label, blue where no two do.",
            self.stops,
            ("0", "0.5", "1"),
        )


def labelled_overlap(template: Template) -> Volume | None:
    """−1 outside the labels, where the stored map's 0 would pass for disagreement."""
    if template.overlap is None or template.labels is None:
        return None
    overlap = template.overlap
    return Volume(np.where((template.labels.data != 0) | (overlap.data > 0), overlap.data, -1), overlap.grid)


@dataclass(eq=False)
class Probability(MapOverlay):
    name, title, shortcut = "probability", "Probability", "P"
    tip = "The share of the subjects that have a region at each place. Choose the region in the Regions tab"
    stops = BLUE_TO_YELLOW

    region: str = ""

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        return values, clamped(values * np.float32(10))

    def in_words(self, value: float) -> str:
        return f"{self.region} in {value:.0%} of the subjects"

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Probability: {self.region}",
            "The share of the labelled subjects that have this region here.",
            self.stops,
            ("none", "half", "all"),
        )


class TemplateFlicker(TitledFlicker):
    tip = "The template and what it is compared with, in turn"
