"""What the loop asks of a transformation model."""

from typing import Protocol

from engine.image import Grid
from engine.registration.objective import Evaluation, Frame, Pose
from engine.transforms import Affine, Transform, Warp


class Model(Protocol):
    def enter_level(self, spacing_mm: float) -> Frame:
        """Carry what was found so far over to voxels of about this size."""

    @property
    def pose(self) -> Pose:
        """What is to be evaluated next."""

    def advance(self, evaluation: Evaluation) -> bool:
        """Choose the next pose. False when there is nothing left to try at this level."""

    def preview(self) -> Transform:
        """A quick, rough copy of the map so far, whose inverse is not to be used. It changes nothing."""

    def result(self, grid: Grid) -> tuple[Affine, Warp | None]:
        """The best map so far, with its warp on `grid`."""
