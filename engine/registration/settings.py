"""What a registration is asked to do. The window, the command line and programs all build this one object.

Lengths that end in `_vox` count voxels of the level in hand, along its finest axis; coarser axes get the same length
in millimetres. So one set of settings fits any voxel size.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import PydanticKnownError

from engine.anatomy import HEAD, PROFILES, AnatomyProfile
from engine.declarations import (
    BINS,
    GRADIENT,
    METRICS,
    MODELS,
    RADIUS,
    SIGMA,
    TIME_POINTS,
    MetricSpec,
    ModelSpec,
    Parameter,
    Spec,
)

StartName: TypeAlias = Literal["search", "centres", "header"]

# A file holds these as an object. Here they are sorted pairs of a name and a value, so that settings stay hashable.
_Parameters: TypeAlias = Annotated[
    tuple[tuple[str, int | float | str], ...],
    PlainSerializer(dict),
    Field(validate_default=True, exclude_if=lambda pairs: not pairs),
]


@dataclass(frozen=True, eq=False)
class _OneOf:
    """Checks that a name is in a registry, which may grow, where a `Literal` could not."""

    names: Collection[str]

    def __call__(self, name: Any) -> Any:
        if isinstance(name, str) and name in self.names:
            return name
        *others, last = map(repr, self.names)
        raise PydanticKnownError("literal_error", {"expected": " or ".join(filter(None, (", ".join(others), last)))})


def choices(field: FieldInfo) -> tuple[Any, ...]:
    """The values that a field of the settings may have. Empty for a number or a switch."""
    for rule in field.metadata:
        if isinstance(rule, BeforeValidator) and isinstance(rule.func, _OneOf):
            return tuple(rule.func.names)
    return get_args(field.annotation) if get_origin(field.annotation) is Literal else ()


def _field(parameter: Parameter) -> Any:
    limits: Mapping[str, Any] = parameter.limits
    return Field(default=parameter.default, title=parameter.title, description=parameter.help, **limits)


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@cache
def parameter_model(*parameters: Parameter) -> type[BaseModel]:
    """A model with one field for each parameter, to check their values or to make controls for them."""
    fields: dict[str, Any] = {
        each.name: (Literal[each.choices] if each.choices else type(each.default), _field(each)) for each in parameters
    }
    return create_model("Parameters", __base__=_Frozen, **fields)


class _Declared(_Frozen):
    """Settings that name a metric or a model. `parameters` holds those that it declares and that have no field."""

    @property
    def spec(self) -> Spec:
        raise NotImplementedError

    @property
    def values(self) -> dict[str, Any]:
        """Each parameter that the metric or model declares, by name."""
        given = vars(self) | dict(vars(self)["parameters"])
        return {each.name: given.get(each.name, each.default) for each in self.spec.parameters}

    @classmethod
    def _checked(cls, given: Any, name: str | None, specs: Mapping[str, Spec]) -> Any:
        """With defaults filled in, so that saved settings replay. Another's parameter stays, as `bins` does for cc."""
        given = dict(given) if isinstance(given, tuple) else given
        if name is None:  # It has been refused already.
            return ()
        known = {each.name: each for each in specs[name].parameters}
        if given and isinstance(given, Mapping):
            known = {
                each.name: each for spec in specs.values() for each in spec.parameters if each.name in given
            } | known
        model = parameter_model(*(each for each in known.values() if each.name not in cls.model_fields))
        return tuple(sorted(model.model_validate(given)))


class Term(_Declared):
    """One metric and its share of the stage's force. Only the ratios of a stage's weights matter."""

    metric: Annotated[str, BeforeValidator(_OneOf(METRICS))] = "cc"
    weight: float = Field(default=1.0, ge=0, le=1e6)
    radius_vox: int = _field(RADIUS)
    bins: int = _field(BINS)
    sigma_vox: float = _field(SIGMA)
    parameters: _Parameters = ()

    @property
    def spec(self) -> MetricSpec:
        return METRICS[self.metric]

    @field_validator("parameters", mode="before")
    @classmethod
    def _of_the_metric(cls, given: Any, info: ValidationInfo) -> Any:
        return cls._checked(given, info.data.get("metric"), METRICS)


class Level(_Frozen):
    """One row of a schedule."""

    shrink: int = Field(ge=1, le=64, description="Voxels are this many times the fixed scan's finest edge")
    smoothing: float = Field(default=0.0, ge=0, le=32, description="Gaussian sigma, in the fixed scan's finest edges")
    iterations: int = Field(ge=0, le=100_000, description="At most this many; 0 skips the level")


class Regulariser(_Frozen):
    """What keeps a deformable stage smooth. Linear stages have no use for it."""

    kind: Literal["gaussian", "bspline"] = Field(
        default="gaussian", description="Smooth by the sigmas, or fit splines by the knots"
    )
    update_sigma_vox: float = Field(default=1.5, ge=0, le=32, description="Smoothing of each step (fluid-like)")
    total_sigma_vox: float = Field(default=0.7, ge=0, le=32, description="Smoothing of the whole field (elastic-like)")
    update_knots_vox: float = Field(
        default=3.0, ge=0, le=256, description="bspline: control points of each step; 0 for none"
    )
    total_knots_vox: float = Field(
        default=0.0, ge=0, le=256, description="bspline: control points of the whole field; 0 for none"
    )
    least_volume: float = Field(
        default=0.08,
        ge=0.001,
        le=0.5,
        description="The guard against folds: half a warp may shrink a voxel to this share",
    )
    volume_stiffness: float = Field(default=0.5, ge=0, le=1, description="Resistance to large changes of volume")


class Stage(_Declared):
    """A transformation model, the metric terms that drive it, its regulariser and its schedule."""

    model: Annotated[str, BeforeValidator(_OneOf(MODELS))]
    terms: tuple[Term, ...] = Field(default=(Term.model_construct(),), min_length=1)
    schedule: tuple[Level, ...] = Field(min_length=1)
    regulariser: Regulariser = Regulariser()
    step_vox: float = Field(default=1.0, gt=0, le=4, description="The longest move of a first step")
    momentum: float = Field(
        default=0.5, ge=0, le=0.9, description="The share of a force that carries over to the next step"
    )
    gradient: Literal["symmetric", "fixed"] = _field(GRADIENT)
    time_points: int = _field(TIME_POINTS)
    along: Literal["any", "anterior-posterior", "left-right", "superior-inferior"] = Field(
        default="any", description="Warp only along this voxel axis of the coarser scan, such as an EPI's phase axis"
    )
    tolerance: float = Field(
        default=1e-4, ge=0, le=1, description="A level ends when an iteration gains less than this share; 0 runs it out"
    )
    most_megavoxels: float = Field(
        default=0.0, ge=0, le=2000, description="Levels get larger voxels, to keep to this many million; 0 for no limit"
    )
    parameters: _Parameters = ()

    @classmethod
    def of(cls, model: str) -> Self:
        """The stage that a model comes with."""
        spec = MODELS[model]
        schedule = [dict(zip(("shrink", "smoothing", "iterations"), row, strict=True)) for row in spec.schedule]
        return cls.model_validate(
            {"model": model, "terms": [{"metric": spec.metric}], "schedule": schedule, **spec.defaults}
        )

    @property
    def spec(self) -> ModelSpec:
        return MODELS[self.model]

    @property
    def is_linear(self) -> bool:
        return self.spec.is_linear

    @field_validator("parameters", mode="before")
    @classmethod
    def _of_the_model(cls, given: Any, info: ValidationInfo) -> Any:
        return cls._checked(given, info.data.get("model"), MODELS)

    @model_validator(mode="after")
    def _has_a_force(self) -> Self:
        if not any(term.weight > 0 for term in self.terms):
            raise ValueError("at least one metric term needs a weight above 0")
        return self


class Preprocessing(_Frozen):
    """What is done to the copies of the scans that are compared. The warped scan comes from the original."""

    winsorise: bool = Field(default=True, description="Clip the most extreme values")
    match_histograms: bool = Field(default=False, description="Give both scans one histogram, as msq and Demons need")
    correct_bias: bool = Field(default=False, description="Remove slow changes of brightness, by N4")
    tissue_classes: bool = Field(
        default=False, description="Also match maps of three tissue classes. For skull-stripped brains"
    )


class Settings(_Frozen):
    """A start, and then a chain of stages of any kind and number. `anatomy` names the region's profile."""

    version: Literal[1] = 1
    start: StartName = "search"
    preprocessing: Preprocessing = Preprocessing()
    stages: tuple[Stage, ...] = Field(min_length=1)
    anatomy: Annotated[str, BeforeValidator(_OneOf(PROFILES))] = Field(
        default=HEAD.name, description="The region of the body", exclude_if=lambda name: name == HEAD.name
    )

    @property
    def profile(self) -> AnatomyProfile:
        return PROFILES[self.anatomy]

    @property
    def is_linear(self) -> bool:
        """Whether no stage warps. The result may still have a warp, if its start had one."""
        return all(stage.is_linear for stage in self.stages)

    @property
    def main_stage(self) -> Stage:
        """The one that stands for the whole: the last deformable stage, or else the last."""
        return next((stage for stage in reversed(self.stages) if not stage.is_linear), self.stages[-1])

    def takes_channels(self, number: int) -> bool:
        """Whether channels and tissue classes join a stage, counted from 0: every deformable one, and the last."""
        return number == len(self.stages) - 1 or not self.stages[number].is_linear


def image_metrics() -> tuple[str, ...]:
    """The names of the metrics that compare two scalar scans."""
    return tuple(name for name, spec in METRICS.items() if spec.compares == "scans")
