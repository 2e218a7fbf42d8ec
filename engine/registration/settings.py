"""What a registration is asked to do. The window, the command line and programs all build this one object.

Lengths that end in `_vox` count voxels of the level in hand, along its finest axis; coarser axes get the same length
in millimetres. So one set of settings fits any voxel size.
"""

from typing import Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, model_validator

MetricName: TypeAlias = Literal[
    "cc", "mi", "msq", "pr", "nmi", "lcc", "mind", "landmarks", "pse", "jhct", "labels", "tensor"
]
ModelName: TypeAlias = Literal[
    "rigid",
    "affine",
    "syn",
    "geodesic-syn",
    "elastic",
    "bspline",
    "exponential",
    "demons",
    "diffeomorphic-demons",
    "log-demons",
    "lcc-demons",
    "animal",
]
StartName: TypeAlias = Literal["search", "centres", "header"]

LINEAR_MODELS = ("rigid", "affine")
IMAGE_METRICS = ("cc", "mi", "msq", "pr", "nmi", "lcc", "mind")


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Term(_Frozen):
    """One metric and its share of the stage's force. Only the ratios of a stage's weights matter."""

    metric: MetricName = "cc"
    weight: float = Field(default=1.0, ge=0, le=1e6)
    radius_vox: int = Field(default=2, ge=1, le=8, description="cc, pr: half the width of the window; lcc: its sigma")
    bins: int = Field(default=32, ge=8, le=128, description="mi, nmi: histogram bins for each scan")
    sigma_vox: float = Field(default=2.0, gt=0, le=32, description="pse, jhct: how far a point looks for its match")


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


class Stage(_Frozen):
    """A transformation model, the metric terms that drive it, its regulariser and its schedule."""

    model: ModelName
    terms: tuple[Term, ...] = Field(default=(Term(),), min_length=1)
    schedule: tuple[Level, ...] = Field(min_length=1)
    regulariser: Regulariser = Regulariser()
    step_vox: float = Field(default=1.0, gt=0, le=4, description="The longest move of a first step")
    momentum: float = Field(
        default=0.5, ge=0, le=0.9, description="The share of a force that carries over to the next step"
    )
    gradient: Literal["symmetric", "fixed"] = Field(default="symmetric", description="Demons: whose gradient to follow")
    time_points: int = Field(default=4, ge=2, le=16, description="Geodesic SyN: parts of the path")
    along: Literal["any", "anterior-posterior", "left-right", "superior-inferior"] = Field(
        default="any", description="Warp only along this voxel axis of the coarser scan, such as an EPI's phase axis"
    )
    tolerance: float = Field(
        default=1e-4, ge=0, le=1, description="A level ends when an iteration gains less than this share; 0 runs it out"
    )
    most_megavoxels: float = Field(
        default=0.0, ge=0, le=2000, description="Levels get larger voxels, to keep to this many million; 0 for no limit"
    )

    @property
    def is_linear(self) -> bool:
        return self.model in LINEAR_MODELS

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
    """A start, then linear stages, then at most one deformable stage."""

    version: Literal[1] = 1
    start: StartName = "search"
    preprocessing: Preprocessing = Preprocessing()
    stages: tuple[Stage, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _deformable_stage_is_last(self) -> Self:
        if not all(stage.is_linear for stage in self.stages[:-1]):
            raise ValueError("only the last stage may be deformable")
        return self
