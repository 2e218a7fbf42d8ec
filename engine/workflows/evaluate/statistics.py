"""Methods against one another and regions across the cohort: as figures, and in the words that all fronts share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean, median

import numpy as np

from engine.measure.paired_test import PairedTest, holm, paired_test
from engine.workflows.evaluate.result import MEASURES, Evaluation, Measure, MeasureName, RegionScore, means_of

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
        """The better method's name, or None unless the difference is significant."""
        if self.p_holm >= LEVEL:
            return None
        return self.first if (self.test.difference > 0) == MEASURES[self.measure].higher_is_better else self.second


def contrasts(evaluation: Evaluation, measure: MeasureName) -> list[Contrast]:
    """The paired test of each pair of methods by `measure`, corrected for the number of pairs."""
    values = {method: evaluation.values(method, measure) for method in evaluation.methods}
    return _tested(evaluation, measure, {None: values})


def region_contrasts(evaluation: Evaluation) -> list[Contrast]:
    """The paired tests of each region's Dice, corrected for the number of pairs of methods and of regions."""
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
    """One method on one region. The volumes are in the order of `subjects`, and `means` are over them."""

    label: int
    title: str
    subjects: tuple[str, ...]
    reference_ml: tuple[float, ...]
    found_ml: tuple[float, ...]
    means: Mapping[MeasureName, float]

    @classmethod
    def of(cls, label: int, by_subject: Mapping[str, RegionScore]) -> "RegionSummary":
        scores = list(by_subject.values())
        title = next((each.name for each in scores if each.name), scores[0].title)
        reference_ml, found_ml = zip(*((each.reference_ml, each.found_ml) for each in scores), strict=True)
        return cls(label, title, tuple(by_subject), reference_ml, found_ml, means_of(scores))

    @property
    def bias_percent(self) -> float:
        """The difference of the summed volumes. It is positive if the method finds too much in all."""
        return 100 * (sum(self.found_ml) / sum(self.reference_ml) - 1)

    @property
    def correlation(self) -> float | None:
        """Pearson's r of the volumes. It takes three subjects, and volumes that vary."""
        volumes = np.array([self.reference_ml, self.found_ml])
        if volumes.shape[1] < _FEWEST_FOR_CORRELATION or (np.ptp(volumes, axis=1) <= 1e-6 * volumes.max()).any():
            return None
        return float(np.corrcoef(volumes)[0, 1])


def region_summaries(evaluation: Evaluation, method: str) -> list[RegionSummary]:
    """A summary of each region that counts, in the order of the labels."""
    return [RegionSummary.of(label, by_subject) for label, by_subject in evaluation.by_region(method).items()]


def median_correlation(regions: Sequence[RegionSummary]) -> float | None:
    """One correlation over all regions together would be near 1 for any method, since regions differ so in size."""
    known = [r for region in regions if (r := region.correlation) is not None]
    return median(known) if known else None


@dataclass(frozen=True)
class Spread:
    """The subjects' figures, as a box plot draws them. A whisker reaches the last value within 1.5 boxes."""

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
    """The spread over the subjects of each method that has a figure by `measure`."""
    values = {method: list(evaluation.values(method, measure).values()) for method in evaluation.methods}
    return {method: Spread.of(each) for method, each in values.items() if each}


def p_text(p: float) -> str:
    """A p as it is shown. It is never rounded across the level of significance."""
    return "<0.001" if p < 0.001 else f"{min(p, LEVEL - 0.001) if p < LEVEL else p:.3f}"


def contrast_text(contrast: Contrast) -> str:
    """A sentence or two on which method leads, by how much, and whether that is significant."""
    measure, test, p = MEASURES[contrast.measure], contrast.test, p_text(contrast.p_holm)
    p = f"p {p.replace('<', '< ')}" if "<" in p else f"p = {p}"
    if not test.higher and not test.lower:
        return f"{contrast.first} and {contrast.second} score the same in every subject."
    first_leads = (test.difference > 0) == measure.higher_is_better
    ahead, behind = (contrast.first, contrast.second) if first_leads else (contrast.second, contrast.first)
    gap = f"{measure.text(abs(test.difference))} {measure.unit.replace('%', 'points')}".strip()
    wins = f"in {test.higher if test.difference > 0 else test.lower} of {test.pairs} subjects"
    if contrast.better:
        return f"{ahead} is better than {behind}: by {gap} on average, and {wins} ({p})."
    return f"No difference is shown between {ahead} and {behind}. {ahead} leads by {gap}, and {wins} ({p})."


def spread_text(measure: Measure, spread: Spread | None) -> str:
    """The mean ± SD, without the unit."""
    if spread is None:
        return "–"
    return measure.text(spread.mean) + ("" if spread.sd is None else f" ± {measure.text(spread.sd)}")


def correlation_text(r: float | None) -> str:
    return "–" if r is None else f"{r:.2f}"


def summary_rows(evaluation: Evaluation) -> list[tuple[str, ...]]:
    """A header, and then a row for each measure, with a column for each method."""
    methods = evaluation.methods
    rows = [("Mean ± SD" if len(evaluation.subjects) > 1 else "Mean", *methods)]
    rows.append(("Subjects", *(str(sum(own == method for _, own in evaluation.scores)) for method in methods)))
    for measure in evaluation.measures:
        found = spreads(evaluation, measure.name)
        rows.append((measure.heading, *(spread_text(measure, found.get(method)) for method in methods)))
    correlations = [median_correlation(region_summaries(evaluation, method)) for method in methods]
    if any(r is not None for r in correlations):
        rows.append(("Volume correlation, median r", *map(correlation_text, correlations)))
    return rows
