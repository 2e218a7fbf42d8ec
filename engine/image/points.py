"""Points in RAS+ millimetres: sets, such as samples of a surface, and pairs that mark the same anatomy in two scans."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from engine.arrays import Doubles, Ints
from engine.errors import InputError
from engine.image.metadata import Metadata
from engine.image.volume import Source
from engine.wording import brief_repr

System: TypeAlias = Literal["LPS", "RAS"]


@dataclass(frozen=True)
class PointTable:
    """The text that came with a file's points, in one row for each, so that none is lost when they are written.

    `axes` are the three columns of the coordinates, in a plain table, and empty for Slicer's own formats. `system` is
    that of the file's numbers. It `is_assumed` if neither the file nor the user named it.
    """

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    system: System
    is_assumed: bool = False
    axes: tuple[int, ...] = ()
    delimiter: str = ","
    preamble: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class PointSet:
    """`points` is (n, 3), in RAS+ millimetres. `labels` is (n,), with 0 for a point that may match any other.

    `names` is empty, or holds what each point is called in its file, and `table` has that file's columns.
    """

    points: Doubles
    labels: Ints
    names: tuple[str, ...] = field(default=(), kw_only=True)
    table: PointTable | None = field(default=None, kw_only=True, repr=False)
    source: Source | None = field(default=None, kw_only=True)
    metadata: ClassVar[Metadata] = Metadata()  # No point file states any.

    __repr__ = brief_repr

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
        if self.table is not None and len(self.table.rows) != len(points):
            raise InputError(f"There are {len(points)} points, but their table has {len(self.table.rows)} rows.")
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "labels", labels)

    def __len__(self) -> int:
        return len(self.points)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Row n of `fixed` and of `moving` are one pair, each in its own scan's RAS+ millimetres. Shape (n, 3)."""

    fixed: Doubles
    moving: Doubles

    __repr__ = brief_repr

    def __post_init__(self) -> None:
        for name in ("fixed", "moving"):
            points = np.array(getattr(self, name), dtype=np.float64)
            if points.ndim != 2 or points.shape[1] != 3 or not len(points) or not np.isfinite(points).all():
                raise InputError("Landmarks must be one or more points of three finite coordinates.")
            object.__setattr__(self, name, points)
        if len(self.fixed) != len(self.moving):
            raise InputError(f"There are {len(self.fixed)} fixed landmarks, but {len(self.moving)} moving ones.")

    def __len__(self) -> int:
        return len(self.fixed)
