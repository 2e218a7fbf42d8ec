"""Points without an order or a count in common, such as samples of a surface."""

from dataclasses import dataclass, field

from engine.arrays import Doubles, Ints
from engine.image.volume import Source


@dataclass(frozen=True, eq=False)
class PointSet:
    """`points` is (n, 3), in RAS+ millimetres. `labels` is (n,), with 0 for a point that may match any other."""

    points: Doubles
    labels: Ints
    source: Source | None = field(default=None, kw_only=True)
