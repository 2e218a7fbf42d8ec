"""Whether a result can be trusted, and why, in words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

Verdict: TypeAlias = Literal["good", "check", "failed"]
VERDICTS: tuple[Verdict, ...] = ("good", "check", "failed")


@dataclass(frozen=True)
class Reason:
    """One sentence or two of plain text, and what it alone would make of the result."""

    verdict: Verdict
    text: str


def worst_first(reasons: Iterable[Reason]) -> tuple[Reason, ...]:
    return tuple(sorted(reasons, key=lambda reason: -VERDICTS.index(reason.verdict)))


@dataclass(frozen=True)
class Place:
    """A point of the fixed scan, in RAS+ millimetres, that deserves a look."""

    point: tuple[float, float, float]
    text: str


@dataclass(frozen=True)
class Assessment:
    """`reasons` and `places` run from worst to best. `figures` are what the reasons rest on."""

    reasons: tuple[Reason, ...]
    places: tuple[Place, ...]
    figures: Mapping[str, float]

    @property
    def verdict(self) -> Verdict:
        return max((reason.verdict for reason in self.reasons), key=VERDICTS.index)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The texts of the reasons that are not "good"."""
        return tuple(reason.text for reason in self.reasons if reason.verdict != "good")

    @property
    def table(self) -> list[tuple[str, str]]:
        """The reasons as a sheet of a workbook, with its header."""
        return [("verdict", "finding"), *((reason.verdict, reason.text) for reason in self.reasons)]


@dataclass(frozen=True)
class Review:
    """What the user made of a result."""

    decision: Literal["accepted", "rejected"]
    comment: str = ""
