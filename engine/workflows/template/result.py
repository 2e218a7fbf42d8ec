"""What building a template finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

from engine.image import LabelMap, TensorVolume, Volume
from engine.quality.verdict import Assessment, Verdict
from engine.wording import brief_repr
from engine.workflows.template.settings import TemplateSettings

RoundKind: TypeAlias = Literal["plain", "rigid", "affine", "warp"]


@dataclass(frozen=True, kw_only=True)
class Round:
    """The average after one round. Round 0 is the plain one, of scans that were only centred.

    All rounds are measured on one scale, before any sharpening, and inside the anatomy of the last linear round.
    `sharpness` is in percent of the anatomy's mean brightness a millimetre, and `sd`, the median standard deviation,
    in percent of it. `overlap` is the generalised Tanimoto coefficient, which needs two labelled subjects.
    `harmonic_energy` is the subjects' mean. `shift_mm` is how far the shape update moved the anatomy on average.
    `level_mm` is the voxel size at which a warp was sought.
    """

    number: int
    kind: RoundKind
    level_mm: float | None = None
    sharpness: float
    sd: float
    overlap: float | None = None
    harmonic_energy: float
    shift_mm: float


@dataclass(frozen=True)
class Member:
    """One subject. `files` are its inputs by column, and `values` the other cells of its row.

    `verdict`, `reasons` and `match`, the local similarity from 0 to 1, are those of its registration to the template.
    `overlap` is its mean over the pairs that it is in. `volume_ratio` is its size over the template's, by the affine.
    """

    name: str
    files: Mapping[str, str]
    values: Mapping[str, str]
    verdict: Verdict
    reasons: tuple[str, ...]
    match: float
    harmonic_energy: float
    volume_ratio: float
    overlap: float | None = None


@dataclass(frozen=True)
class PairOverlap:
    """The generalised Tanimoto overlap of two subjects' labels on the template's grid, from 0 to 1."""

    first: str
    second: str
    overlap: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Template:
    """A finished template. All images are on the grid of `image`. Each subject's registration stays in `folder`.

    `linear` is the average after the last linear round, and `mask` its anatomy. `channels` are by column. `labels`
    needs one labelled subject; `overlap`, a map from 0 to 1, needs two, as do `pairs` and `label_overlaps`. The
    assessment's figures include `bias_mm` and `bias_vox`: the length of the subjects' mean displacement, averaged over
    the mask.
    """

    folder: Path
    image: Volume
    sd: Volume
    linear: Volume
    mask: LabelMap
    channels: Mapping[str, Volume | TensorVolume]
    labels: LabelMap | None
    overlap: Volume | None
    rounds: tuple[Round, ...]
    members: tuple[Member, ...]
    pairs: tuple[PairOverlap, ...]
    label_overlaps: Mapping[int, float]
    settings: TemplateSettings
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)

    __repr__ = brief_repr
