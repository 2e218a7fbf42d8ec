"""An evaluation, and what follows from its scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean

from engine.cohort import Cohort
from engine.cohort.running import fingerprint
from engine.quality.verdict import Assessment
from engine.workflows.evaluate.measures import MEASURES, OF_REGIONS, Measure, MeasureName
from engine.workflows.evaluate.scores import RegionScore, Scores
from engine.workflows.evaluate.settings import EvaluationSettings


@dataclass(frozen=True)
class Files:
    """One subject's, by absolute path."""

    scan: Path | None = None
    labels: Path | None = None
    landmarks: Path | None = None
    mask: Path | None = None

    @property
    def by_role(self) -> dict[str, Path]:
        return {role: path for role, path in vars(self).items() if path}

    @property
    def paths(self) -> list[Path]:
        return list(self.by_role.values())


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

    def fingerprint_now(self) -> str:
        return fingerprint(self.reference.by_role | {f"source_{role}": at for role, at in self.source.by_role.items()})


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`scores` has an entry, under (subject, method), for each of `cases` that has no error."""

    folder: Path
    cohort: Cohort
    settings: EvaluationSettings
    cases: tuple[Case, ...]
    scores: Mapping[tuple[str, str], Scores]
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(case.method for case in self.cases))

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(case.subject for case in self.cases))

    @property
    def inputs(self) -> list[Path]:
        return inputs_of(self.cohort, self.cases)

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that anything was scored by."""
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
        means = {}
        for key, scores in self.scores.items():
            values = {name: [region.value(name) for region in self.counted[key]] for name in OF_REGIONS}
            values["landmark_mm"] = [each.error_mm for each in scores.landmarks]
            known = {name: [value for value in listed if value is not None] for name, listed in values.items()}
            means[key] = {name: fmean(listed) for name, listed in known.items() if listed}
        return means

    def values(self, method: str, measure: MeasureName) -> dict[str, float]:
        """By subject."""
        return {key[0]: means[measure] for key, means in self.means.items() if key[1] == method and measure in means}

    def by_region(self, method: str) -> dict[int, dict[str, RegionScore]]:
        """By label, and then by subject."""
        gathered: dict[int, dict[str, RegionScore]] = {}
        for (subject, own), regions in self.counted.items():
            for region in regions if own == method else ():
                gathered.setdefault(region.label, {})[subject] = region
        return dict(sorted(gathered.items()))


def inputs_of(cohort: Cohort, cases: Sequence[Case]) -> list[Path]:
    paths = (path for case in cases for path in (*case.reference.paths, *case.source.paths))
    return list(dict.fromkeys((*filter(None, [cohort.source]), *paths)))
