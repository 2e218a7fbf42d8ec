"""What a cross-validation compares."""

import re
from typing import Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from engine.registration.settings import image_metrics
from engine.workflows.register.settings import with_metric, with_preprocessing
from engine.workflows.settings import WorkflowSettings
from engine.workflows.template.settings import TemplateSettings

Fold: TypeAlias = Literal["A", "B"]
FOLDS: tuple[Fold, Fold] = ("A", "B")
OTHER: dict[Fold, Fold] = {"A": "B", "B": "A"}
PAPER_PAIRS = ("MSQ-MSQ", "CC-CC", "MI-MI", "MI-MSQ", "MI-CC")
_USUAL_REFERENCE = "MI-CC"


class CrossValidationSettings(WorkflowSettings):
    """Each of `pairs` names the metric of the linear stages, and then that of the warp, as in "MI-CC"."""

    template: TemplateSettings
    pairs: tuple[str, ...] = Field(default=PAPER_PAIRS, min_length=1)

    @field_validator("pairs")
    @classmethod
    def _in_one_spelling(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        pairs = []
        for text in given:
            names = re.split(r"\s*[-,]\s*", text.strip().lower())
            if len(names) != 2 or not set(names) <= set(image_metrics()):
                choices = ", ".join(image_metrics())
                raise ValueError(f"{text!r:.40} is not a linear and a deformable metric, as in mi-cc. Use {choices}")
            if (pair := "-".join(names).upper()) in pairs:
                raise ValueError(f"{pair} is given twice")
            pairs.append(pair)
        return tuple(pairs)

    @model_validator(mode="after")
    def _warps(self) -> Self:
        if self.template.method == "linear":
            raise ValueError("cross-validation needs a method with a warp. It scores the affine part too")
        return self

    @property
    def reference(self) -> str:
        """The pair against whose template of fold A all others are measured."""
        return _USUAL_REFERENCE if _USUAL_REFERENCE in self.pairs else self.pairs[0]

    def of_pair(self, pair: str) -> TemplateSettings:
        """Histograms are matched for every pair, as in the paper, so that nothing but the metrics differs."""
        linear, deformable = pair.split("-")
        registration = with_metric(with_metric(self.template.registration, linear, linear=True), deformable)
        registration = with_preprocessing(registration, match_histograms=True)
        return self.template.model_copy(update={"registration": registration, "channel_weights": ()})
