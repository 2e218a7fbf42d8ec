"""A registration, bound to the scans that it was computed from."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias

from engine.image import LabelMap, Volume
from engine.quality.assessment import assess
from engine.quality.verdict import Assessment, Review
from engine.registration.result import Registration
from regviewer.model.channels import warm_aligned

LabelPair: TypeAlias = tuple[LabelMap, LabelMap]


@dataclass(frozen=True, eq=False)
class Result:
    """`jacobian` leaves the affine part out. `number` is given by the workspace, and names the run in its history.

    `corrected_labels` are the carried labels after the user's brush, on the fixed grid. `scored_labels` are the moving
    and fixed labels that `assessment` rests on.
    """

    registration: Registration
    fixed: Volume
    moving: Volume
    jacobian: Volume
    assessment: Assessment
    seconds: float
    number: int = 0
    finished: datetime = field(default_factory=lambda: datetime.now().astimezone())
    review: Review | None = None
    corrected_labels: LabelMap | None = None
    scored_labels: LabelPair | None = None

    @property
    def title(self) -> str:
        return f"Run {self.number}" + " (imported)" * bool(self.imported_from)

    @property
    def imported_from(self) -> str:
        """The names of another tool's files. Empty for a run of our own."""
        return ", ".join(path.name for path in self.registration.imported_from)


def label_pair(moving: LabelMap | None, fixed: LabelMap | None) -> LabelPair | None:
    """Labels bear on a verdict only when both scans have them."""
    return None if moving is None or fixed is None else (moving, fixed)


def derive_result(
    registration: Registration,
    fixed: Volume,
    moving: Volume,
    seconds: float = 0.0,
    *,
    moving_labels: LabelMap | None = None,
    fixed_labels: LabelMap | None = None,
) -> Result:
    """Computes whole volumes: call it off the window's thread."""
    jacobian = registration.jacobian(include_affine=False)
    _ = jacobian.finite_data  # Cached now, or the first slice would have to read every voxel.
    warm_aligned(registration)
    assessment = assess(registration, fixed, moving, moving_labels=moving_labels, fixed_labels=fixed_labels)
    scored = label_pair(moving_labels, fixed_labels)
    return Result(registration, fixed, moving, jacobian, assessment, seconds, scored_labels=scored)
