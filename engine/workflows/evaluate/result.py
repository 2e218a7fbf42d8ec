"""An evaluation: the measures, each case's scores, and the means that follow from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import TypeAlias

from engine.cohort import Cohort
from engine.cohort.running import fingerprint
from engine.quality.verdict import Assessment, Reason
from engine.wording import brief_repr
from engine.workflows.evaluate.settings import EvaluationSettings

MeasureName: TypeAlias = str  # A key of `MEASURES`.
Point: TypeAlias = tuple[float, float, float]


@dataclass(frozen=True)
class Measure:
    """One figure that a method is judged by. `name` is its column in the tables, and `meaning` explains it."""

    name: MeasureName
    title: str
    meaning: str
    unit: str = ""
    higher_is_better: bool = False

    @property
    def heading(self) -> str:
        return f"{self.title}, {self.unit}" if self.unit else self.title

    def text(self, value: float | None, *, signed: bool = False) -> str:
        """`value` as it is shown, without the unit. What is not 0 never reads as 0."""
        if value is None:
            return "–"
        decimals, sign = {"": 3, "mm": 2, "%": 1}[self.unit], "+" * signed
        return f"{value:{sign}.1g}" if value and not round(value, decimals) else f"{value:{sign}.{decimals}f}"


_ALL = (
    Measure("dice", "Dice", "Twice the common volume, over the sum of both volumes.", higher_is_better=True),
    Measure("jaccard", "Jaccard", "The common volume, over the volume that either covers.", higher_is_better=True),
    Measure(
        "target_overlap", "Target overlap", "The share of the reference's region that was found.", higher_is_better=True
    ),
    Measure("false_negative", "False negatives", "The share of the reference's region that was missed."),
    Measure("false_positive", "False positives", "The share of the found region that lies outside the reference's."),
    Measure("hausdorff_mm", "Hausdorff", "The farthest that either border lies from the other.", "mm"),
    Measure("hausdorff95_mm", "Hausdorff 95%", "Hausdorff, less the farthest 5% of each border.", "mm"),
    Measure("mean_surface_mm", "Mean surface distance", "How far the borders lie from each other, on average.", "mm"),
    Measure("volume_error_percent", "Volume error", "How far the volume is from the reference's, either way.", "%"),
    Measure("landmark_mm", "Landmark error", "How far a landmark lies from the reference's.", "mm"),
)
MEASURES: dict[MeasureName, Measure] = {measure.name: measure for measure in _ALL}
OF_REGIONS: tuple[MeasureName, ...] = tuple(name for name in MEASURES if name != "landmark_mm")


@dataclass(frozen=True, slots=True)
class RegionScore:
    """One region of one case. Overlaps run from 0 to 1. A region that only one map has has no distances.

    `point` is where it is most wrong, in RAS+ millimetres. `mostly_in` is the reference's label under most of the found
    region, or 0.
    """

    label: int
    name: str
    reference_ml: float
    found_ml: float
    dice: float
    jaccard: float
    target_overlap: float | None
    false_negative: float | None
    false_positive: float | None
    hausdorff_mm: float | None
    hausdorff95_mm: float | None
    mean_surface_mm: float | None
    mostly_in: int
    point: Point

    @property
    def title(self) -> str:
        return self.name or f"Label {self.label}"

    @property
    def volume_difference_percent(self) -> float | None:
        """Positive if the found region is the larger, and None if the reference lacks it."""
        return 100 * (self.found_ml / self.reference_ml - 1) if self.reference_ml else None

    @property
    def volume_error_percent(self) -> float | None:
        return None if (percent := self.volume_difference_percent) is None else abs(percent)

    def value(self, measure: MeasureName) -> float | None:
        return getattr(self, measure, None)


def means_of(regions: Sequence[RegionScore]) -> dict[MeasureName, float]:
    """By each measure, the mean over those of `regions` that have a figure."""
    known = {name: [value for each in regions if (value := each.value(name)) is not None] for name in OF_REGIONS}
    return {name: fmean(values) for name, values in known.items() if values}


@dataclass(frozen=True, slots=True)
class LandmarkScore:
    """One landmark of one case. Both points are in the subject's RAS+ millimetres."""

    name: str
    reference: Point
    found: Point

    @property
    def error_mm(self) -> float:
        """The target registration error: the distance between the two points."""
        return math.dist(self.reference, self.found)


@dataclass(frozen=True)
class Scores:
    """Of one case. `doubts` name neither subject nor method, so that those which many share can be told once."""

    regions: tuple[RegionScore, ...] = ()
    landmarks: tuple[LandmarkScore, ...] = ()
    doubts: tuple[Reason, ...] = ()
    registration_seconds: float | None = None


@dataclass(frozen=True)
class Files:
    """One subject's files, by absolute path."""

    scan: Path | None = None
    labels: Path | None = None
    landmarks: Path | None = None
    mask: Path | None = None

    @property
    def by_role(self) -> dict[str, Path]:
        """Those that it has, by the name of their field."""
        return {role: path for role, path in vars(self).items() if path}


@dataclass(frozen=True)
class Case:
    """One method on one subject. `source` holds what is scored: as given, or as the subject `atlas` has it.

    It has either an `error`, or a `place` inside the evaluation's folder and the `fingerprint` of its files.
    """

    subject: str
    method: str
    reference: Files
    source: Files
    atlas: str | None = None
    place: str | None = None
    fingerprint: str | None = None
    error: str | None = None

    @property
    def paths(self) -> list[Path]:
        return [*self.reference.by_role.values(), *self.source.by_role.values()]

    def fingerprint_now(self) -> str:
        """The fingerprint of its files as they are now, to compare with `fingerprint`."""
        return fingerprint(self.reference.by_role | {f"source_{role}": at for role, at in self.source.by_role.items()})


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Every method on every subject. `scores` has an entry, under (subject, method), for each case with no error."""

    folder: Path
    cohort: Cohort
    settings: EvaluationSettings
    cases: tuple[Case, ...]
    scores: Mapping[tuple[str, str], Scores]
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)

    __repr__ = brief_repr

    @property
    def methods(self) -> list[str]:
        """The methods' names, in the order of the tables."""
        return list(dict.fromkeys(case.method for case in self.cases))

    @property
    def subjects(self) -> list[str]:
        """The names of the subjects that have a case, in the cohort's order."""
        return list(dict.fromkeys(case.subject for case in self.cases))

    @property
    def inputs(self) -> list[Path]:
        return inputs_of(self.cohort, self.cases)

    @cached_property
    def measures(self) -> list[Measure]:
        """The measures that anything was scored by."""
        return [each for each in MEASURES.values() if any(each.name in means for means in self.means.values())]

    @cached_property
    def counted(self) -> dict[tuple[str, str], list[RegionScore]]:
        """The regions that go into means: those of the subject's reference that each of its methods was asked for."""
        shared: dict[str, set[int]] = {}
        for (subject, _), scores in self.scores.items():
            if labels := {region.label for region in scores.regions if region.reference_ml}:
                shared[subject] = shared.get(subject, labels) & labels
        return {
            key: [region for region in scores.regions if region.label in shared[key[0]]]
            for key, scores in self.scores.items()
        }

    @cached_property
    def means(self) -> dict[tuple[str, str], dict[MeasureName, float]]:
        """Each case's figures. Every region counts alike, whatever its size."""
        means = {key: means_of(regions) for key, regions in self.counted.items()}
        for key, scores in self.scores.items():
            if scores.landmarks:
                means[key]["landmark_mm"] = fmean(each.error_mm for each in scores.landmarks)
        return means

    def values(self, method: str, measure: MeasureName) -> dict[str, float]:
        """One method's figures by one measure, by subject."""
        return {key[0]: means[measure] for key, means in self.means.items() if key[1] == method and measure in means}

    def by_region(self, method: str) -> dict[int, dict[str, RegionScore]]:
        """One method's `counted` regions, by label and then by subject."""
        gathered: dict[int, dict[str, RegionScore]] = {}
        for (subject, own), regions in self.counted.items():
            for region in regions if own == method else ():
                gathered.setdefault(region.label, {})[subject] = region
        return dict(sorted(gathered.items()))


def inputs_of(cohort: Cohort, cases: Sequence[Case]) -> list[Path]:
    """The cohort's table and the files of `cases`, each once."""
    paths = (path for case in cases for path in case.paths)
    return list(dict.fromkeys((*filter(None, [cohort.source]), *paths)))
