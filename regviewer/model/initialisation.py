"""Starting a registration by hand: placing landmark pairs, or moving the scan itself.

Each landmark is kept in its own scan's world, wherever that scan is shown. Starts map fixed points to moving points,
and are rigid, so none can mirror a scan.
"""

import math

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Grid, Landmarks
from engine.image.grid import apply_matrix
from engine.transforms import Affine
from engine.transforms.composition import affine_part, has_warp
from engine.transforms.rigid import header_position, plane_normal
from regviewer.model.planes import as_point, contains
from regviewer.model.scene import ScanRole, Scene, UnpairedLandmark
from regviewer.model.workspace import Workspace


def next_landmark_scan(scene: Scene) -> ScanRole:
    """The scan that the next point belongs on."""
    return "moving" if scene.unpaired and scene.unpaired.scan == "fixed" else "fixed"


def place_landmark(workspace: Workspace, scan: ScanRole, point: Doubles) -> None:
    """Begin a pair, move its first point, or complete it. `point` is in RAS millimetres, in that scan's world."""
    first, old = workspace.scene.unpaired, workspace.scene.landmarks
    title = f"placing landmark {len(old or ()) + 1} on the {scan} scan"
    if first is None or first.scan == scan:
        workspace.edit(title, unpaired=UnpairedLandmark(scan, as_point(point)))
        return
    pair = {first.scan: np.array([first.point]), scan: np.array([point])}
    if old is not None:
        pair = {role: np.vstack([getattr(old, role), new]) for role, new in pair.items()}
    workspace.edit(title, unpaired=None, landmarks=Landmarks(pair["fixed"], pair["moving"]))


def delete_landmark(workspace: Workspace, index: int) -> None:
    """Remove a pair. The index after the last pair's is that of the unpaired point."""
    old, title = workspace.scene.landmarks, f"deleting landmark {index + 1}"
    if old is None or index == len(old):
        workspace.edit(title, unpaired=None)
    else:
        kept = np.arange(len(old)) != index
        workspace.edit(title, landmarks=Landmarks(old.fixed[kept], old.moving[kept]) if kept.any() else None)


def landmark_errors_mm(scene: Scene) -> Doubles | None:
    """The target registration error of each pair under the result, in the moving scan. None without both."""
    if scene.landmarks is None or scene.result is None:
        return None
    landed = scene.result.registration.moving_from_fixed.map_points(scene.landmarks.fixed)
    return np.asarray(np.linalg.norm(landed - scene.landmarks.moving, axis=1))


def check_landmarks(landmarks: Landmarks, scene: Scene) -> None:
    """Raise `InputError` unless each point lies in its scan, or within a voxel of it."""
    if scene.fixed is None or scene.moving is None:
        raise InputError("Open the fixed and the moving scan first: landmarks need scans to lie on.")
    for role, layer, points in (("fixed", scene.fixed, landmarks.fixed), ("moving", scene.moving, landmarks.moving)):
        for number, point in enumerate(points, start=1):
            if not contains(layer.image.grid, point, margin_vox=1):
                raise InputError(
                    f"The {role} point of pair {number} lies outside {layer.name}. Check that the pairs belong to "
                    "these scans, in this order, and are in RAS+ millimetres."
                )


def manual_refusal(scene: Scene) -> str:
    """Why the moving scan cannot be moved by hand. It is empty if it can."""
    if scene.start is not None and has_warp(scene.start):
        return "The start has a warp, which moving the scan by hand would lose. Forget the start first."
    return ""


def rigid_position(scene: Scene) -> Affine:
    """Where the moving scan is on show, less scale, shear and a result's warp. A slice lies in the other's plane.

    Raises `InputError` if there is a `manual_refusal`.
    """
    if refusal := manual_refusal(scene):
        raise InputError(refusal)
    first, second = scene.main("fixed"), scene.main("moving")
    assert first and second
    fixed, moving = first.image.grid, second.image.grid
    shown = scene.result.registration.affine if scene.result else affine_part(scene.unregistered.moving_from_view)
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


def translated(start: Affine, fixed: Grid, by_mm: Doubles) -> Affine:
    """The start at which the moving scan is seen `by_mm` further on."""
    if fixed.is_2d:
        by_mm = by_mm - plane_normal(fixed) * (plane_normal(fixed) @ by_mm)
    matrix = np.eye(4)
    matrix[:3, 3] = -by_mm
    return Affine(start.matrix @ matrix)


def can_rotate(fixed: Grid, axis: Doubles) -> bool:
    """Whether a turn about this unit axis keeps a single slice in its plane. A volume turns about any."""
    return not fixed.is_2d or abs(float(plane_normal(fixed) @ axis)) > 1 - 1e-6


def rotated(start: Affine, pivot: Doubles, axis: Doubles, radians: float) -> Affine:
    """The start at which the moving scan is seen turned about a unit `axis` through `pivot`, by the right-hand rule."""
    cross = np.cross(np.eye(3), axis)
    matrix = np.eye(4)
    matrix[:3, :3] += -math.sin(radians) * cross + (1 - math.cos(radians)) * cross @ cross
    matrix[:3, 3] = pivot - matrix[:3, :3] @ pivot
    return Affine(start.matrix @ matrix)


def start_magnitude(start: Affine, fixed: Grid) -> tuple[float, float]:
    """How far it is from the headers' position: millimetres at the fixed scan's centre, and degrees."""
    shift = float(np.linalg.norm(apply_matrix(start.matrix, fixed.centre) - fixed.centre))
    return shift, math.degrees(math.acos(np.clip((np.trace(start.matrix[:3, :3]) - 1) / 2, -1, 1)))
