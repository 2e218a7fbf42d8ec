"""More of the same two subjects: other scans, tensors, labels or points, each with its own metric."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from engine.arguments import explaining_arguments
from engine.declarations import METRICS, Compared
from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.registration.settings import Term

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
# The metrics that each kind of data takes, the most fitting first. Those of scans compare the FA of tensors, and those
# of points compare the surfaces of labels.
_COMPARED_AS: dict[type, tuple[Compared, ...]] = {
    Volume: ("scans",),
    TensorVolume: ("tensors", "scans"),
    LabelMap: ("labels", "points"),
    PointSet: ("points", "landmarks"),
}


def metrics_for(kind: type) -> tuple[str, ...]:
    """The names of the metrics that can compare one of the types of `Data`. The first is the default."""
    return tuple(name for each in _COMPARED_AS[kind] for name, spec in METRICS.items() if spec.compares == each)


@dataclass(frozen=True, eq=False)
class Channel:
    """A further pair to compare. `fixed` belongs to the fixed subject, and `moving` to the moving one.

    It joins the terms of every deformable stage, and of the last stage.
    """

    fixed: Data
    moving: Data
    term: Term
    weighting: Weighting = "uniform"

    @explaining_arguments
    def __post_init__(self) -> None:
        kind = type(self.fixed)
        if kind is not type(self.moving):
            raise InputError(f"A channel cannot compare {KINDS[kind]} with {KINDS[type(self.moving)]}.")
        if self.term.spec.compares not in _COMPARED_AS[kind]:
            choices = ", ".join(metrics_for(kind))
            raise InputError(f"The metric {self.term.metric} cannot compare {KINDS[kind]}. Choose from {choices}.")
        if kind in (LabelMap, PointSet) and self.weighting != "uniform":
            raise InputError(f"The weight of {KINDS[kind]} cannot vary in space.")
