"""What a cross-validation compares."""

import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from engine.registration.settings import IMAGE_METRICS, Stage, Term
from engine.workflows.template.settings import TemplateSettings

PAPER_PAIRS = ("MSQ-MSQ", "CC-CC", "MI-MI", "MI-MSQ", "MI-CC")
_USUAL_REFERENCE = "MI-CC"


class CrossValidationSettings(BaseModel):
    """Each of `pairs` names the metric of the linear stages, and then that of the warp."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    version: Literal[1] = 1
    template: TemplateSettings
    pairs: tuple[str, ...] = Field(default=PAPER_PAIRS, min_length=1)

    @field_validator("pairs")
    @classmethod
    def _in_one_spelling(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        pairs = []
        for text in given:
            names = re.split(r"\s*[-,]\s*", text.strip().lower())
            if len(names) != 2 or not set(names) <= set(IMAGE_METRICS):
                choices = ", ".join(IMAGE_METRICS)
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
        (linear, deformable), given = pair.lower().split("-"), self.template.registration
        stages = tuple(_driven_by(stage, linear if stage.is_linear else deformable) for stage in given.stages)
        preprocessing = given.preprocessing.model_copy(update={"match_histograms": True})
        registration = given.model_copy(update={"stages": stages, "preprocessing": preprocessing})
        return self.template.model_copy(update={"registration": registration, "channel_weights": ()})


def _driven_by(stage: Stage, metric: str) -> Stage:
    """With the window or bins that the stage had for this metric."""
    own = next((term.model_dump() for term in stage.terms if term.metric == metric), {})
    return stage.model_copy(update={"terms": (Term.model_validate(own | {"metric": metric, "weight": 1}),)})
