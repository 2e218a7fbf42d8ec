"""What the loop asks of a transformation model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from engine.image import Grid
from engine.registration.frame import Evaluation, Frame, Pose
from engine.transforms import Affine, Transform, Velocity, Warp

Evaluate: TypeAlias = Callable[[Pose], Evaluation]


@dataclass(frozen=True)
class Found:
    """What a stage ends with. Only some models have a `velocity` or a `path_mm`."""

    affine: Affine
    warp: Warp | None = None
    velocity: Velocity | None = None
    path_mm: float | None = None


class Model(Protocol):
    box: Grid
    """Where the scans are compared, in the finest voxels."""

    is_stuck: bool
    """Whether there is nothing left to try at this level."""

    def enter_level(self, spacing_mm: float) -> Frame:
        """Carry what was found so far over to voxels of about this size."""

    def advance(self, evaluate: Evaluate, left: int) -> Evaluation:
        """Evaluate a pose, or several, and take one of the `left` steps. Returns the evaluation that stands for it."""

    def preview(self) -> Transform:
        """A quick, rough copy of the map so far, whose inverse is not to be used. It changes nothing."""

    def result(self, grid: Grid) -> Found:
        """The best map so far, with its warp on `grid`."""
