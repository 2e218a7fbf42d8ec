"""What the objective asks of a metric term, and the buffers that a level's terms share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Volume
from engine.kernels.pulling import blank_cells
from engine.registration.frame import Frame, Pose, Pull

Maps: TypeAlias = tuple[Volume | None, Volume | None]

_SKIPPING_FROM_VOXELS = 200_000


class Bench:
    """One level: scans are wanted in voxels of `spacing_mm`, smoothed by `sigma_mm`."""

    def __init__(self, frame: Frame, spacing_mm: float, sigma_mm: float) -> None:
        self.frame, self.spacing_mm, self.sigma_mm = frame, spacing_mm, sigma_mm
        self.shape = frame.domain.shape[::-1]
        self._sampled: dict[tuple[Volume, int], tuple[Pull, Floats]] = {}
        self._blank: dict[Volume, Bools | None] = {}

    @cached_property
    def derivatives(self) -> Floats:
        """Scratch of shape (2, z, y, x), which any term may write over."""
        return np.empty((2, *self.shape), np.float32)

    def sampled(self, scan: Volume, pose: Pose, side: int) -> Floats:
        """One side's image on the domain. It is sampled once a pose, however many terms ask."""
        last, image = self._sampled.get((scan, side)) or (None, np.empty(self.shape, np.float32))
        if last is not pose.pulls[side]:
            self._sampled[scan, side] = pose.pulls[side], image
            if scan not in self._blank:
                self._blank[scan] = blank_cells(scan.data.T) if image.size >= _SKIPPING_FROM_VOXELS else None
            pose.pulls[side].sample(scan, self.frame.domain, image, self._blank[scan])
        return image


@dataclass(frozen=True, eq=False)
class Weight:
    """How much each voxel of the domain counts for a term, and the sum of that, which is at least 1."""

    image: Floats
    mass: float


class Driver(ABC):
    """One term at one level.

    `validity` holds, in each scan's world, where the term has data. `preference` holds where the user trusts it more
    or less than the other terms. `gives_steps` says that it follows the frame's rule. Terms are
    balanced by the root mean square of their first force, taken as at least `least_strength`.
    """

    validity: Maps = (None, None)
    preference: Maps = (None, None)
    gives_steps = False
    least_strength = 0.0

    @abstractmethod
    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        """The mean similarity; higher is better.

        For each of `pose.sides`, `scale` times its force goes into `forces[side]`: on top of what is there if `keep`.
        """


@dataclass(frozen=True)
class Signal:
    """A term with its data, at any resolution, and its share of the stage's force."""

    share: float
    at: Callable[[Bench], Driver]
