"""What a template is asked to be."""

from typing import Annotated, Literal, Self, TypeAlias, cast, get_args

from pydantic import Field, model_validator

from engine.io import TensorLayout
from engine.registration.settings import Settings, image_metrics
from engine.workflows.settings import WorkflowSettings

BuilderName: TypeAlias = Literal["syn", "linear", "animal", "demons", "diffeomorphic-demons", "log-demons"]


class TemplateSettings(WorkflowSettings):
    """The linear stages of `registration` make the first rounds. Then each level of its warp makes some more."""

    registration: Settings
    linear_rounds: int = Field(default=3, ge=1, le=20, description="Of several, the first is rigid")
    rounds_per_level: int = Field(default=3, ge=1, le=20, description="Rounds at each level of the warp's schedule")
    sharpen: bool = Field(default=False, description="Sharpen the average after each round")
    normalise: bool = Field(default=True, description="Give all scans one mean brightness. CT is never scaled")
    voxel_mm: float | None = Field(default=None, gt=0, le=100, description="Of the template; by default the cohort's")
    channel_weights: tuple[Annotated[float, Field(ge=0, le=1e6)], ...] = Field(
        default=(), description="Of each further channel, against 1 for the scan. 1 where none is given"
    )
    tensor_layout: TensorLayout | None = Field(default=None, description="Of files that do not name their own")

    @property
    def method(self) -> BuilderName:
        """The model of the warp, or "linear" if there is none."""
        last = self.registration.stages[-1]
        return "linear" if last.is_linear else cast(BuilderName, last.model)

    @model_validator(mode="after")
    def _can_build(self) -> Self:
        stages = self.registration.stages
        if self.method not in get_args(BuilderName):
            raise ValueError(f"no template is built by {self.method}. Choose from {', '.join(get_args(BuilderName))}")
        if not stages[0].is_linear:
            raise ValueError("a template needs a rigid or an affine stage before its warp")
        if not all(stage.is_linear for stage in stages[:-1]):
            raise ValueError("a template has at most one deformable stage, which comes last")
        if not any(level.iterations for level in stages[-1].schedule):
            raise ValueError("the last stage has no iterations")
        if other := {term.metric for stage in stages for term in stage.terms} - set(image_metrics()):
            raise ValueError(f"the metric {min(other)} cannot compare scans. Choose from {', '.join(image_metrics())}")
        return self
