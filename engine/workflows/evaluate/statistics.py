"""Methods against one another, and regions across the cohort."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean, median

import numpy as np

from engine.measure.paired_test import PairedTest, holm, paired_test
from engine.workflows.evaluate.measures import MEASURES, OF_REGIONS, MeasureName
from engine.workflows.evaluate.result import Evaluation

LEVEL = 0.05
_FEWEST_FOR_CORRELATION = 3


@dataclass(frozen=True)
class Contrast:
    """`first` less `second`, on the subjects that both scored. Of the subjects' means, or of the region `label`."""

    measure: MeasureName
    first: str
    second: str
    test: PairedTest
    p_holm: float
    label: int | None = None

    @property
    def better(self) -> str | None:
        """None unless the difference is significant."""
        if self.p_holm >= LEVEL:
            return None
        return self.first if (self.test.difference > 0) == MEASURES[self.measure].higher_is_better else self.second


def contrasts(evaluation: Evaluation, measure: MeasureName) -> list[Contrast]:
    """Of each pair of methods, corrected for the number of pairs."""
    values = {method: evaluation.values(method, measure) for method in evaluation.methods}
    return _tested(evaluation, measure, {None: values})


def region_contrasts(evaluation: Evaluation) -> list[Contrast]:
    """Of Dice, corrected for the number of pairs of methods and of regions."""
    values: dict[int | None, dict[str, dict[str, float]]] = {}
    for method in evaluation.methods:
        for label, scores in evaluation.by_region(method).items():
            values.setdefault(label, {})[method] = {subject: score.dice for subject, score in scores.items()}
    return _tested(evaluation, "dice", values)


def _tested(
    evaluation: Evaluation, measure: MeasureName, values: Mapping[int | None, Mapping[str, Mapping[str, float]]]
) -> list[Contrast]:
    """Subjects go by name, so that the order of a table's rows changes no p."""
    tests, settings = [], evaluation.settings
    for label, by_method in values.items():
        for (first, ours), (second, theirs) in combinations(by_method.items(), 2):
            if len(both := sorted(ours.keys() & theirs.keys())) > 1:
                scores = [ours[name] for name in both], [theirs[name] for name in both]
                test = paired_test(*scores, permutations=settings.permutations, seed=settings.seed)
                tests.append((first, second, test, label))
    adjusted = holm([test.p for _, _, test, _ in tests])
    return [
        Contrast(measure, first, second, test, p, label)
        for (first, second, test, label), p in zip(tests, adjusted, strict=True)
    ]


@dataclass(frozen=True)
class RegionSummary:
    """One method on one region, over the subjects. `bias_percent` is positive if it finds too much in all."""

    label: int
    title: str
    subjects: tuple[str, ...]
    reference_ml: tuple[float, ...]
    found_ml: tuple[float, ...]
    means: Mapping[MeasureName, float]

    @property
    def bias_percent(self) -> float:
        return 100 * (sum(self.found_ml) / sum(self.reference_ml) - 1)

    @property
    def correlation(self) -> float | None:
        """Pearson's, of the volumes. It takes three subjects, and volumes that vary."""
        volumes = np.array([self.reference_ml, self.found_ml])
        if volumes.shape[1] < _FEWEST_FOR_CORRELATION or (np.ptp(volumes, axis=1) <= 1e-6 * volumes.max()).any():
            return None
        return float(np.corrcoef(volumes)[0, 1])


def region_summaries(evaluation: Evaluation, method: str) -> list[RegionSummary]:
    summaries = []
    for label, by_subject in evaluation.by_region(method).items():
        scores = list(by_subject.values())
        known = {name: [value for each in scores if (value := each.value(name)) is not None] for name in OF_REGIONS}
        summaries.append(
            RegionSummary(
                label,
                next((each.name for each in scores if each.name), scores[0].title),
                tuple(by_subject),
                tuple(each.reference_ml for each in scores),
                tuple(each.found_ml for each in scores),
                {name: fmean(values) for name, values in known.items() if values},
            )
        )
    return summaries


def median_correlation(regions: Sequence[RegionSummary]) -> float | None:
    """One correlation over all regions together would be near 1 for any method, since regions differ so in size."""
    known = [r for region in regions if (r := region.correlation) is not None]
    return median(known) if known else None


@dataclass(frozen=True)
class Spread:
    """Of the subjects' figures, as a box plot draws it. A whisker reaches the last value within 1.5 boxes."""

    count: int
    mean: float
    sd: float | None
    quartiles: tuple[float, float, float]
    whiskers: tuple[float, float]

    @classmethod
    def of(cls, values: Sequence[float]) -> "Spread":
        low, middle, high = np.percentile(values, (25, 50, 75)).tolist()
        near = [low, high, *(each for each in values if low - 1.5 * (high - low) <= each <= high + 1.5 * (high - low))]
        sd = float(np.std(values, ddof=1)) if len(values) > 1 else None
        return cls(len(values), fmean(values), sd, (low, middle, high), (min(near), max(near)))


def spreads(evaluation: Evaluation, measure: MeasureName) -> dict[str, Spread]:
    """Of the methods that have this figure."""
    values = {method: list(evaluation.values(method, measure).values()) for method in evaluation.methods}
    return {method: Spread.of(each) for method, each in values.items() if each}
