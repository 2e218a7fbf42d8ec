"""What a group comparison finds. Every difference is that of the second group less the first, the reference."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from engine.image import LabelMap, Volume
from engine.quality.verdict import Assessment, Verdict
from engine.results.run_record import InputRecord
from engine.wording import brief_repr
from engine.workflows.compare.settings import LEVEL, CompareSettings

Point: TypeAlias = tuple[float, float, float]
Side: TypeAlias = Literal["left", "right", "both", "unknown"]


@dataclass(frozen=True)
class Member:
    """One subject of a comparison. `values` are its covariates, and `verdict` is that of its registration.

    `scale` is its overall volume over the template's. `scatter` is 1 for a subject as far from its group as most.
    `volumes_ml` are true volumes, by label. `inputs` are its files, by column.
    """

    name: str
    group: str
    values: dict[str, str]
    inputs: dict[str, InputRecord]
    scatter: float
    volumes_ml: dict[int, float]
    verdict: Verdict | None = None
    scale: float | None = None


@dataclass(frozen=True)
class Effect:
    """Of one measure in a cluster: the mean difference, that measure's own mean t, and the share of voxels above 0."""

    difference: float
    t: float
    share_above: float


@dataclass(frozen=True)
class Cluster:
    """Connected voxels beyond the threshold, numbered from 1 by size. `peak` is in RAS+ millimetres.

    `p` is corrected for the whole search. `regions` give the template's labels that it lies in, with their shares.
    `effects` has one for each measure. `subject_means`, by measure and then by subject, are kept for the largest few.
    """

    number: int
    voxels: int
    volume_ml: float
    p: float
    peak: Point
    peak_statistic: float
    peak_q: float
    side: Side
    regions: tuple[tuple[str, float], ...]
    effects: tuple[Effect, ...]
    subject_means: tuple[tuple[float, ...], ...] = ()

    @property
    def significant(self) -> bool:
        return self.p <= LEVEL


@dataclass(frozen=True)
class RegionDifference:
    """The two groups' volumes of the region with the label `value`. `point` lies in it, in RAS+ millimetres.

    `means_ml` are each group's, of the volumes as tested, and `true_means_ml` of the subjects' own volumes.
    `difference_ml` allows for the covariates, and lies within `margin_ml` with 95% confidence. `q` is the false
    discovery rate.
    """

    value: int
    name: str
    means_ml: tuple[float, float]
    true_means_ml: tuple[float, float]
    difference_ml: float
    margin_ml: float
    t: float
    p: float
    q: float
    point: Point | None = None

    @property
    def percent(self) -> float:
        """The difference, in percent of the reference group's mean."""
        return 100 * self.difference_ml / self.means_ml[0]

    @property
    def significant(self) -> bool:
        return self.q <= LEVEL


@dataclass(frozen=True)
class Search:
    """The search volume and its permutation test. `freedom` is the degrees of freedom.

    `threshold` is the statistic that forms clusters, and `critical_voxels` the size that makes one significant.
    `largest` counts the relabellings by the size of their largest cluster. An `exact` test tried them all.
    """

    voxels: int
    freedom: int
    smoothing_mm: float
    threshold: float
    exact: bool
    largest: dict[int, int]
    clusters: int
    fdr_voxels: int
    critical_voxels: int | None = None

    @property
    def relabellings(self) -> int:
        """How many permutations of the groups the test rests on."""
        return sum(self.largest.values())


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupComparison:
    """Where two groups differ: as maps, as clusters and by region. The reference is first in `groups`.

    `template` and `labels` are on their own grids, and the other images on that of `mask`, the tested voxels.

    `statistic` is signed t for one measure, and Hotelling's T² for several. `clusters` are the significant ones and the
    largest others, and `cluster_map` numbers them. `volumes_from` says whose labels gave the `regions`. Without a
    template, `template` is the mean of the first measure. `left_out` gives the reason for each subject.
    """

    groups: tuple[str, str]
    members: tuple[Member, ...]
    left_out: Mapping[str, str]
    template: Volume
    labels: LabelMap | None
    mask: LabelMap
    statistic: Volume
    p: Volume
    q: Volume
    differences: tuple[Volume, ...]
    cluster_map: LabelMap
    clusters: tuple[Cluster, ...]
    search: Search
    regions: tuple[RegionDifference, ...]
    volumes_from: Literal["subjects", "template"] | None
    inputs: Mapping[str, InputRecord]
    settings: CompareSettings
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)

    __repr__ = brief_repr

    @property
    def sizes(self) -> tuple[int, int]:
        second = sum(member.group == self.groups[1] for member in self.members)
        return len(self.members) - second, second

    @property
    def significant(self) -> tuple[Cluster, ...]:
        """The clusters that are significant, the largest first."""
        return tuple(cluster for cluster in self.clusters if cluster.significant)

    @property
    def failed(self) -> bool:
        """Whether it failed its checks, so that nothing in it is a finding."""
        return self.assessment.verdict == "failed"

    @property
    def volumes_are_scaled(self) -> bool:
        """Whether each subject's regions were divided by its overall size before the test."""
        return not self.settings.include_affine and self.members[0].scale is not None
