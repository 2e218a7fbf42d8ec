"""What a user can tell a registration about one particular pair of scans."""

from dataclasses import dataclass

import numpy as np

from engine.errors import InputError
from engine.image import Grid, LabelMap, Landmarks, PointSet, TensorVolume
from engine.registration.channels import Channel, Weighting
from engine.registration.start import header_position, plane_normal
from engine.transforms import Affine

MASKS = ("fixed_mask", "moving_mask", "fixed_ignore", "moving_ignore")


@dataclass(frozen=True, eq=False, kw_only=True)
class Guidance:
    """`start` maps fixed points to moving points. It, or failing it the landmarks, replaces the settings' own start.

    A `_mask` says "focus here" and an `_ignore` says "ignore this", wherever it is not 0. Each lies in its scan's
    world, on any grid, and holds in every stage.

    `labels`, `points` and `tensors` are (fixed, moving), and steer only the stages whose own terms ask for them.
    `tensors` are those that the two scans were derived from. `weighting` is that of the stages' own terms.
    """

    start: Affine | None = None
    landmarks: Landmarks | None = None
    fixed_mask: LabelMap | None = None
    moving_mask: LabelMap | None = None
    fixed_ignore: LabelMap | None = None
    moving_ignore: LabelMap | None = None
    channels: tuple[Channel, ...] = ()
    weighting: Weighting = "uniform"
    labels: tuple[LabelMap, LabelMap] | None = None
    points: tuple[PointSet, PointSet] | None = None
    tensors: tuple[TensorVolume, TensorVolume] | None = None

    def __post_init__(self) -> None:
        if self.start is not None and self.start.determinant <= 0:
            raise InputError("The start mirrors the scan, which would swap left and right.")

    def given_start(self, fixed: Grid, moving: Grid) -> Affine | None:
        if self.start is None and self.landmarks is not None:
            return landmark_start(self.landmarks, fixed, moving)
        return self.start


def landmark_start(landmarks: Landmarks, fixed: Grid, moving: Grid) -> Affine:
    """The rigid motion that fits the pairs best. What one or two pairs leave open follows the headers."""
    source, target = landmarks.fixed.mean(axis=0), landmarks.moving.mean(axis=0)
    covariance = (landmarks.moving - target).T @ (landmarks.fixed - source)
    header, scale = header_position(fixed, moving)[:3, :3], float(np.linalg.norm(covariance)) or 1.0
    covariance += 1e-7 * scale * header
    if fixed.is_2d:  # Or the best fit might turn the slice over, which mirrors it.
        covariance += 1e3 * scale * np.outer(header @ plane_normal(fixed), plane_normal(fixed))
    left, _, right = np.linalg.svd(covariance)
    matrix = np.eye(4)
    matrix[:3, :3] = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    matrix[:3, 3] = target - matrix[:3, :3] @ source
    return Affine(matrix)
