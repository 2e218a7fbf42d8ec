"""More of the same two subjects: other scans, tensors, labels or points, each with its own metric."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.registration.settings import IMAGE_METRICS, Term

Data: TypeAlias = Volume | TensorVolume | LabelMap | PointSet
# The same everywhere, by each scan's signal above its noise, by FA, or by a map in the fixed scan's world.
Weighting: TypeAlias = Literal["uniform", "signal", "fa"] | Volume

ROLES = ("fixed", "moving")
KINDS: dict[type, Literal["scans", "tensors", "labels", "points"]] = {
    Volume: "scans",
    TensorVolume: "tensors",
    LabelMap: "labels",
    PointSet: "points",
}
METRICS_FOR: dict[type, tuple[str, ...]] = {
    Volume: IMAGE_METRICS,
    TensorVolume: ("tensor", *IMAGE_METRICS),  # The others compare FA.
    LabelMap: ("labels", "pse", "jhct"),
    PointSet: ("pse", "jhct", "landmarks"),
}


@dataclass(frozen=True, eq=False)
class Channel:
    """It joins the terms of the last stage. `fixed` belongs to the fixed subject, and `moving` to the moving one."""

    fixed: Data
    moving: Data
    term: Term
    weighting: Weighting = "uniform"

    def __post_init__(self) -> None:
        kind = type(self.fixed)
        if kind is not type(self.moving):
            raise InputError(f"A channel cannot compare {KINDS[kind]} with {KINDS[type(self.moving)]}.")
        if self.term.metric not in METRICS_FOR[kind]:
            choices = ", ".join(METRICS_FOR[kind])
            raise InputError(f"The metric {self.term.metric} cannot compare {KINDS[kind]}. Choose from {choices}.")
        if kind in (LabelMap, PointSet) and self.weighting != "uniform":
            raise InputError(f"The weight of {KINDS[kind]} cannot vary in space.")
