"""A template's figures, in the words that the window and the report share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from engine.quality.verdict import VERDICTS
from engine.workflows.template.result import Member, Round, Template


@dataclass(frozen=True)
class Curve:
    """`field` is that of a `Round`."""

    field: str
    title: str
    meaning: str
    digits: int

    def points(self, rounds: Sequence[Round]) -> tuple[list[int], list[float]]:
        known = [each for each in rounds if getattr(each, self.field) is not None]
        return [each.number for each in known], [getattr(each, self.field) for each in known]

    def text(self, of: Round) -> str:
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
    """Those with anything to show."""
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
    return sorted(members, key=lambda member: (-VERDICTS.index(member.verdict), member.match))


def size_text(member: Member) -> str:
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
