"""What a profile says of its region: how to mask it, where to start, which preset suits it, and a verdict's limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from engine.arrays import Bools
from engine.image import Volume

# A figure is good as far as the first value, and failed from the second.
Limit: TypeAlias = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Where the figures of a verdict turn from good to check, and from check to failed."""

    mirrored_gain: Limit
    """The score of the mirror image over that of the result."""
    rival_gain: Limit
    """The score of another position over that of the result."""
    in_view: Limit
    """The share of the anatomy that lies in both fields of view."""
    outline_overlap: Limit
    """The Dice overlap of both scans' foregrounds."""
    similarity: Limit
    """The local similarity after the linear stages, less that by chance."""
    slab_similarity: Limit
    """The same, where only a slab is compared."""
    shared_information: Limit
    """The normalised mutual information inside the anatomy."""
    headroom: Limit
    """The similarity that a few more iterations would add."""
    scale: Limit
    """The largest factor by which the linear part changes a length."""
    anisotropy: Limit
    """The linear part's largest stretch over its smallest."""
    extreme_jacobian: float
    """A local change of volume by more than this factor is extreme."""
    extreme_percent: Limit
    """The percentage of the anatomy that has such a change."""
    distortion_mm: Limit
    """The 99th percentile of how far a warp along an EPI's phase axis moves the anatomy."""
    dice: Limit
    """The mean Dice overlap of the labels."""


@dataclass(frozen=True)
class Similarity:
    """Means of local correlations between two rigidly aligned scans, inside the anatomy that both hold.

    `contrast`, from −1 to 1, is signed: it is high where the same things are bright in both. `detail`, from 0 to 1,
    is squared and leaves out all but the finest structure, which no two people share. `outlying` is the share of each
    scan's deep anatomy that is far darker or brighter than the rest.
    """

    contrast: float
    detail: float
    outlying: tuple[float, float]


@dataclass(frozen=True)
class Suggestion:
    """A preset's `name`, and one sentence on why."""

    name: str
    reason: str


class Foreground(Protocol):
    """What a profile may ask of a scan that is about to be compared."""

    @property
    def image(self) -> Volume:
        """With values from 0 to 1."""

    @property
    def anatomy_size(self) -> float:
        """In mm³, or mm² for a slice."""

    @property
    def is_cut(self) -> bool:
        """Whether the anatomy runs out of the field of view."""


@dataclass(frozen=True)
class AutomaticMask:
    """`mask`, indexed [i, j, k] on the grid of the scan in `role`, is all of it that counts. `note` tells the user."""

    role: str
    mask: Bools
    note: str


@dataclass(frozen=True, eq=False, kw_only=True)
class AnatomyProfile:
    """All that registration and its verdict assume of one region of the body."""

    name: str
    foreground_contrast: float
    """How far anatomy differs from empty space, in a scan whose values run from 0 to 1."""
    turned_penalty: float
    """A start that is turned by over 45 degrees from the headers must score this many times better to be taken."""
    automatic_mask: Callable[[Foreground, Foreground], AutomaticMask | None]
    """For a fixed and a moving scan that the user gave no mask to focus on."""
    suggest: Callable[[Volume, Volume, Callable[[float], Similarity]], Suggestion | None]
    """The preset for a fixed and a moving scan, or None when in doubt. The function that it is given measures their
    similarity, and takes the depth in millimetres from which anatomy counts as deep."""
    limits: Limits
