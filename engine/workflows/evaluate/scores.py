"""What is measured of one method on one subject."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from engine.quality.verdict import Reason
from engine.workflows.evaluate.measures import MeasureName

Point: TypeAlias = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class RegionScore:
    """A region that only one map has has no distances. `point` is where it is most wrong, in RAS+ millimetres.

    `mostly_in` is the reference's label under most of the found region, or 0.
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
        """Positive if the found region is the larger."""
        return 100 * (self.found_ml / self.reference_ml - 1) if self.reference_ml else None

    @property
    def volume_error_percent(self) -> float | None:
        return None if (percent := self.volume_difference_percent) is None else abs(percent)

    def value(self, measure: MeasureName) -> float | None:
        return getattr(self, measure, None)


@dataclass(frozen=True, slots=True)
class LandmarkScore:
    """Both points are in the subject's RAS+ millimetres."""

    name: str
    reference: Point
    found: Point

    @property
    def error_mm(self) -> float:
        return math.dist(self.reference, self.found)


@dataclass(frozen=True)
class Scores:
    """`doubts` name neither the subject nor the method, so that those which many share can be told once."""

    regions: tuple[RegionScore, ...] = ()
    landmarks: tuple[LandmarkScore, ...] = ()
    doubts: tuple[Reason, ...] = ()
    registration_seconds: float | None = None
