"""Placing the moving scan by hand. Starts are rigid, so none can mirror it."""

import math

import numpy as np

from engine.arrays import Doubles
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.registration.start import header_position, plane_normal
from engine.transforms import Affine
from regviewer.model.scene import Scene


def rigid_position(scene: Scene) -> Affine:
    """Where the moving scan is on show, less any warp, scale or shear. A single slice lies in the other's plane."""
    first, second = scene.main("fixed"), scene.main("moving")
    assert first and second
    fixed, moving = first.image.grid, second.image.grid
    shown = scene.result.registration.affine if scene.result else scene.unregistered.moving_from_view
    assert isinstance(shown, Affine)
    linear, target = shown.matrix[:3, :3], apply_matrix(shown.matrix, fixed.centre)
    if fixed.is_2d and moving.is_2d:
        own = plane_normal(fixed)
        other = header_position(fixed, moving)[:3, :3] @ own
        if abs(other @ linear @ own) < 1 - 1e-6 and not scene.result:
            linear = header_position(fixed, moving)[:3, :3]
        target += other * (other @ (moving.centre - target))
    left, _, right = np.linalg.svd(linear)
    matrix = np.eye(4)
    matrix[:3, :3] = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    matrix[:3, 3] = target - matrix[:3, :3] @ fixed.centre
    return Affine(matrix)


def shifted(start: Affine, fixed: Grid, by_mm: Doubles) -> Affine:
    """The start at which the moving scan is seen `by_mm` further on."""
    if fixed.is_2d:
        by_mm = by_mm - plane_normal(fixed) * (plane_normal(fixed) @ by_mm)
    matrix = np.eye(4)
    matrix[:3, 3] = -by_mm
    return Affine(start.matrix @ matrix)


def can_turn(fixed: Grid, axis: Doubles) -> bool:
    return not fixed.is_2d or abs(float(plane_normal(fixed) @ axis)) > 1 - 1e-6


def turned(start: Affine, pivot: Doubles, axis: Doubles, radians: float) -> Affine:
    """The start at which the moving scan is seen turned about a unit `axis` through `pivot`, by the right-hand rule."""
    cross = np.cross(np.eye(3), axis)
    matrix = np.eye(4)
    matrix[:3, :3] += -math.sin(radians) * cross + (1 - math.cos(radians)) * cross @ cross
    matrix[:3, 3] = pivot - matrix[:3, :3] @ pivot
    return Affine(start.matrix @ matrix)


def size_of(start: Affine, fixed: Grid) -> tuple[float, float]:
    """How far it is from the headers' position: millimetres at the fixed scan's centre, and degrees."""
    shift = float(np.linalg.norm(apply_matrix(start.matrix, fixed.centre) - fixed.centre))
    return shift, math.degrees(math.acos(np.clip((np.trace(start.matrix[:3, :3]) - 1) / 2, -1, 1)))
