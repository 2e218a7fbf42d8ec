"""Pairs of points that mark the same anatomy in two scans."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Row n of `fixed` and of `moving` are one pair, each in its own scan's RAS+ millimetres. Shape (n, 3)."""

    fixed: Doubles
    moving: Doubles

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
