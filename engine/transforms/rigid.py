"""Rigid maps from fixed to moving points, in RAS+ millimetres, that follow from headers or from landmarks."""

import numpy as np

from engine.arrays import Doubles
from engine.image import Grid, Landmarks
from engine.transforms.maps import Affine


def rigid_matrix(rotation: Doubles, point: Doubles, target: Doubles) -> Doubles:
    """The 4 x 4 matrix that turns by a 3 x 3 `rotation` and takes `point` to `target`."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, target - rotation @ point
    return matrix


def quaternion_matrix(quaternion: Doubles) -> Doubles:
    """The 3 x 3 rotation of a quaternion (w, x, y, z) of any length."""
    w, x, y, z = quaternion / np.linalg.norm(quaternion)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * w * cross + 2 * cross @ cross)


def plane_normal(grid: Grid) -> Doubles:
    """The unit normal of a single slice, in RAS+."""
    normal = grid.ijk_from_world[grid.shape.index(1), :3]
    return np.asarray(normal / np.linalg.norm(normal))


def header_position(fixed: Grid, moving: Grid) -> Doubles:
    """No motion; for slices, the least that lays one plane on the other."""
    if not fixed.is_2d:
        return np.eye(4)
    source, target = plane_normal(fixed), plane_normal(moving)
    target = target if source @ target >= 0 else -target
    rotation = quaternion_matrix(np.array([1 + source @ target, *np.cross(source, target)]))
    return rigid_matrix(rotation, fixed.centre, fixed.centre + target * (target @ (moving.centre - fixed.centre)))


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
