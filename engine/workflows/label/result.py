"""What a labelling finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from engine.image import LabelMap, Volume
from engine.quality.verdict import Assessment, Verdict
from engine.wording import brief_repr
from engine.workflows.label.settings import LabelSettings
from engine.workflows.sides import Side

TISSUE_TITLES = {"grey": "Grey matter", "white": "White matter", "csf": "CSF"}


def percent_of_brain(volume_ml: float, tissue_ml: Mapping[str, float]) -> float:
    """A volume as a share of grey plus white matter, in per cent. 0 if there is neither."""
    whole_ml = tissue_ml.get("grey", 0.0) + tissue_ml.get("white", 0.0)
    return 100 * volume_ml / whole_ml if whole_ml else 0.0


@dataclass(frozen=True)
class Region:
    """One row of the table. `partner` is the value of the same region on the other side.

    `percent_of_brain` is of grey plus white matter, without CSF. `asymmetry_percent` is 100 x (left - right) / their
    mean, the same for both partners. `agreement` is the mean of the agreement map, from 0 to 1. `point` lies in the
    region, in the scan's world. A region of the atlases that got no voxel has 0 mL and no point. `trimmed_ml` was taken
    out as CSF. `atlas_ml` is the region's mean volume in the atlases themselves.
    """

    value: int
    name: str
    side: Side | None = None
    partner: int | None = None
    volume_ml: float = 0.0
    percent_of_brain: float = 0.0
    asymmetry_percent: float | None = None
    agreement: float | None = None
    point: tuple[float, float, float] | None = None
    trimmed_ml: float = 0.0
    atlas_ml: float = 0.0


@dataclass(frozen=True)
class AtlasUse:
    """What became of one atlas. One that is not `used` was left out, and `reasons` say why.

    `image` and `labels` are paths. `match` is the local similarity to the scan after registration, from 0 to 1.
    """

    name: str
    image: str
    labels: str
    image_sha256: str
    labels_sha256: str
    was_stripped: bool
    used: bool
    verdict: Verdict
    reasons: tuple[str, ...] = ()
    match: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Labelling:
    """All images are on the scan's grid. When the verdict is "failed", no volume is to be relied on.

    `tissues` holds the probabilities of "csf", "grey" and "white", and `tissue_ml` their volumes inside `brain_mask`.
    `brain_ml` is that mask's volume, CSF included. There is no `agreement` unless several atlases were used. If none
    could be used, `regions` is empty and `labels` is blank.
    If no brain was found, `tissues`, `tissue_ml` and `atlases` are empty too.
    """

    scan: Volume
    labels: LabelMap
    brain_mask: LabelMap
    was_stripped: bool
    tissues: Mapping[str, Volume] = field(default_factory=dict)
    tissue_ml: Mapping[str, float] = field(default_factory=dict)
    brain_ml: float
    agreement: Volume | None = None
    regions: tuple[Region, ...] = ()
    atlases: tuple[AtlasUse, ...] = ()
    settings: LabelSettings
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)

    __repr__ = brief_repr
