"""What a cross-validation finds. Every overlap is Jaccard's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Literal, TypeAlias

from engine.cohort import Cohort
from engine.quality.verdict import Assessment, Verdict
from engine.wording import brief_repr
from engine.workflows.cross_validate.settings import CrossValidationSettings, Fold
from engine.workflows.evaluate.result import Evaluation

Stage: TypeAlias = Literal["affine", "warp"]
STAGES: tuple[Stage, Stage] = ("affine", "warp")


@dataclass(frozen=True)
class Trial:
    """A subject of `fold`, labelled from the other fold's template. It has figures, or an `error`.

    `verdict` is that of its registration. `whole` is the overlap of all that is labelled: the brain's extraction.
    """

    pair: str
    subject: str
    fold: Fold
    verdict: Verdict | None = None
    whole: Mapping[Stage, float] = field(default_factory=dict)
    error: str | None = None


@dataclass(frozen=True)
class FoldTemplate:
    """The template of one pair of metrics and one fold. `sharpness` is that of its last round.

    `stability` is the mean overlap of its regions with those of the reference template, which has none itself.
    """

    pair: str
    fold: Fold
    verdict: Verdict
    reasons: tuple[str, ...]
    sharpness: float
    stability: Mapping[Stage, float] = field(default_factory=dict)
    error: str | None = None


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """A finished cross-validation. It has an evaluation of each stage, whose methods are the pairs of metrics."""

    folder: Path
    settings: CrossValidationSettings
    templates: tuple[FoldTemplate, ...]
    trials: tuple[Trial, ...]
    evaluations: Mapping[Stage, Evaluation]
    assessment: Assessment
    seconds: Mapping[str, float] = field(default_factory=dict)

    __repr__ = brief_repr

    @property
    def cohort(self) -> Cohort:
        return self.evaluations["warp"].cohort

    @property
    def folds(self) -> dict[str, Fold]:
        return {trial.subject: trial.fold for trial in self.trials}

    def regions(self, pair: str, stage: Stage) -> dict[str, float]:
        """By subject, the mean overlap of its own regions. One that the template lacks scores 0."""
        return self.evaluations[stage].values(pair, "jaccard")

    def whole(self, pair: str, stage: Stage) -> dict[str, float]:
        """By subject, the overlap of all that is labelled, taken as one region."""
        return {trial.subject: trial.whole[stage] for trial in self.trials if trial.pair == pair and trial.whole}

    def stability(self, pair: str, fold: Fold, stage: Stage) -> float | None:
        """The mean overlap of that template's regions with the reference template's, if it was measured."""
        return next(each for each in self.templates if (each.pair, each.fold) == (pair, fold)).stability.get(stage)

    def mean(self, pair: str, stage: Stage) -> float | None:
        """The mean of `regions` over the subjects, or None if none was scored."""
        return fmean(scores.values()) if (scores := self.regions(pair, stage)) else None
