"""Points without an order or a count in common, such as samples of a surface."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from engine.arrays import Doubles, Ints
from engine.errors import InputError
from engine.image.metadata import Metadata
from engine.image.volume import Source


@dataclass(frozen=True, eq=False)
class PointSet:
    """`points` is (n, 3), in RAS+ millimetres. `labels` is (n,), with 0 for a point that may match any other.

    `names` is empty, or holds what each point is called in its file.
    """

    points: Doubles
    labels: Ints
    names: tuple[str, ...] = field(default=(), kw_only=True)
    source: Source | None = field(default=None, kw_only=True)
    metadata: ClassVar[Metadata] = Metadata()  # No point file states any.

    def __post_init__(self) -> None:
        points, given = np.array(self.points, dtype=np.float64, order="C"), np.asarray(self.labels)
        if points.ndim != 2 or points.shape[1] != 3 or not len(points) or not np.isfinite(points).all():
            raise InputError("A point set must be one or more points of three finite coordinates.")
        with np.errstate(invalid="ignore"):
            labels = given.astype(np.int32)
        if labels.shape != (len(points),) or not np.array_equal(labels, given):
            raise InputError("Each point needs one label: a whole number that fits in 32 bits, or 0 for none.")
        if len(self.names) not in (0, len(points)):
            raise InputError(f"There are {len(points)} points, but {len(self.names)} names.")
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "labels", labels)

    def __len__(self) -> int:
        return len(self.points)
