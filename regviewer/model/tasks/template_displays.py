"""What the window and the report show of a template: maps of where its subjects differ, and its figures in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from engine.arrays import Floats
from engine.image import Volume
from engine.quality.verdict import VERDICTS
from engine.workflows.template.result import Member, Round, Template
from regviewer.model.colours import BLUE_TO_YELLOW, PALE_TO_RED, clamped
from regviewer.model.drawing import Legend, Section
from regviewer.model.scene import Scene
from regviewer.model.tasks.displays import MapOverlay, TitledFlicker

_WIDEST_PERCENT = 40


@dataclass(eq=False)
class Spread(MapOverlay):
    """The standard deviation of the aligned scans. `image` is from `relative_sd`."""

    name, title, shortcut = "spread", "Spread", "D"
    tip = "Where the aligned scans still differ in brightness: their standard deviation"
    stops = PALE_TO_RED
    constant_legend = Legend(
        "Spread between the subjects",
        "The standard deviation of the aligned scans, as a share of the anatomy's mean brightness. "
        "Clear where they agree, red where they differ.",
        stops,
        ("0", f"{_WIDEST_PERCENT // 2}%", f"≥ {_WIDEST_PERCENT}%"),
    )

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        shares = values * np.float32(1 / _WIDEST_PERCENT)
        return shares, shares * np.float32(2.5) - np.float32(0.5)

    def in_words(self, value: float) -> str:
        return f"SD {value:.0f}% of the mean brightness"


def relative_sd(template: Template) -> Volume:
    """In percent of how far the anatomy lies above the background, on average."""
    image, inside = template.image, template.mask.data != 0
    level = abs(float(image.data[inside].mean(dtype=np.float64)) - image.background) if inside.any() else 0
    return Volume(template.sd.data * np.float32(100 / (level or 1)), image.grid)


@dataclass(eq=False)
class LabelOverlap(MapOverlay):
    """How well the subjects' labels agree at each voxel. `image` is from `labelled_overlap`."""

    name, title, shortcut = "overlap", "Overlap", "O"
    tip = "How well the subjects' own labels agree at each place. It needs two labelled subjects"
    stops = BLUE_TO_YELLOW
    constant_legend = Legend(
        "Overlap of the subjects' labels",
        "The generalised Tanimoto coefficient. Yellow where all subjects give one label, blue where no two do.",
        stops,
        ("0", "0.5", "1"),
    )

    def shares(self, values: Floats, section: Section) -> tuple[Floats, Floats]:
        voxels = self.values(section, "nearest")  # Or each edge would have a rim of disagreement.
        return voxels, (voxels >= 0).astype(np.float32)

    def reading(self, section: Section) -> str:
        value = float(self.values(section, "nearest")[0, 0])
        return self.in_words(value) if value >= 0 else ""

    def in_words(self, value: float) -> str:
        return f"Overlap {value:.2f}"


def labelled_overlap(template: Template) -> Volume | None:
    """−1 outside the labels, where the stored map's 0 would pass for disagreement."""
    if template.overlap is None or template.labels is None:
        return None
    overlap = template.overlap
    return Volume(np.where((template.labels.data != 0) | (overlap.data > 0), overlap.data, -1), overlap.grid)


@dataclass(eq=False)
class Probability(MapOverlay):
    """`image` is the share of the subjects that have the `region` at each voxel, from 0 to 1."""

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
    """The template and what it is compared with, in turn."""

    tip = "The template and what it is compared with, in turn"


@dataclass(frozen=True)
class Curve:
    """One figure over the rounds. `field` is that of a `Round`, and `digits` counts its decimals."""

    field: str
    title: str
    meaning: str
    digits: int

    def points(self, rounds: Sequence[Round]) -> tuple[list[int], list[float]]:
        """The numbers of the rounds that have this figure, and its value in each."""
        known = [each for each in rounds if getattr(each, self.field) is not None]
        return [each.number for each in known], [getattr(each, self.field) for each in known]

    def text(self, of: Round) -> str:
        """The figure in one round, or a dash."""
        value = getattr(of, self.field)
        return "–" if value is None else f"{value:.{self.digits}f}"


CURVES = (
    Curve("sharpness", "Sharpness, %/mm", "The median slope of the average's brightness. Higher is crisper.", 2),
    Curve("overlap", "Overlap", "The generalised Tanimoto coefficient of the subjects' labels. 1 is perfect.", 3),
    Curve("harmonic_energy", "Harmonic energy", "How rough the warps are. For one overlap, lower is better.", 3),
    Curve("sd", "Spread, %", "The median standard deviation of the aligned scans. Lower is better.", 1),
    Curve("shift_mm", "Shape update, mm", "How far the round moved the template. It should fall to little.", 2),
)


def curves_of(rounds: Sequence[Round]) -> list[Curve]:
    """Those of `CURVES` that have anything to show in these rounds."""
    return [curve for curve in CURVES if any(curve.points(rounds)[1])]


def phases(rounds: Sequence[Round]) -> list[tuple[int, int, str]]:
    """The first and last round at each level of the warp, with its voxel size."""
    levels = ((level, list(same)) for level, same in groupby(rounds, lambda each: each.level_mm))
    return [(same[0].number, same[-1].number, f"{level:.3g} mm") for level, same in levels if level]


def headlines(template: Template) -> list[tuple[str, str, str]]:
    """Each is a title, a value and a few words. The linear average is the yardstick."""
    last, figures = template.rounds[-1], template.assessment.figures
    linear = next((each for each in reversed(template.rounds) if each.kind != "warp"), last)
    against, before = ("plain average", template.rounds[0]) if linear is last else ("linear average", linear)
    labelled = sum("labels" in member.files for member in template.members)
    cards = [("Subjects", str(len(template.members)), f"{labelled} with labels" if labelled else "none with labels")]
    cards += [
        (curve.title, curve.text(last), f"{against}: {curve.text(before)}")
        for curve in CURVES[:2]
        if getattr(last, curve.field) is not None
    ]
    if "bias_mm" in figures:
        cards.append(("Bias", f"{figures['bias_mm']:.2f} mm", "the subjects' mean displacement"))
    return cards


def worst_first(members: Sequence[Member]) -> list[Member]:
    """The subjects by their verdict, and then by their similarity to the template."""
    return sorted(members, key=lambda member: (-VERDICTS.index(member.verdict), member.match))


def size_text(member: Member) -> str:
    """A subject's volume against the template's, by the affine part: such as "4% larger", or "same"."""
    percent = round(100 * (member.volume_ratio - 1))
    return f"{abs(percent)}% {'larger' if percent > 0 else 'smaller'}" if percent else "same"


def partners_text(template: Template, name: str) -> str:
    """With whom a subject's labels agree best and least."""
    partners = sorted(
        (pair.overlap, pair.second if pair.first == name else pair.first)
        for pair in template.pairs
        if name in (pair.first, pair.second)
    )
    if len(partners) < 2:
        return ""
    (low, least), (high, most) = partners[0], partners[-1]
    return f"Its labels overlap most with those of {most} ({high:.3f}), and least with those of {least} ({low:.3f})."
