"""Editing and measuring landmark pairs. Each point is kept in its own scan's world, wherever that scan is shown."""

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Grid, Landmarks
from engine.image.grid import apply_matrix
from regviewer.model.planes import as_point
from regviewer.model.scene import ScanRole, Scene, Unpaired
from regviewer.model.workspace import Workspace


def holds(grid: Grid, point: ArrayLike, margin_vox: float = 0.0) -> bool:
    middle = (np.array(grid.shape) - 1) / 2
    return bool(np.all(np.abs(apply_matrix(grid.ijk_from_world, point) - middle) <= middle + 0.5 + margin_vox))


def awaited(scene: Scene) -> ScanRole:
    """The scan that the next point belongs on."""
    return "moving" if scene.unpaired and scene.unpaired.scan == "fixed" else "fixed"


def place(workspace: Workspace, scan: ScanRole, point: Doubles) -> None:
    """Begin a pair, move its first point, or complete it."""
    first, old = workspace.scene.unpaired, workspace.scene.landmarks
    title = f"placing landmark {len(old or ()) + 1} on the {scan} scan"
    if first is None or first.scan == scan:
        workspace.edit(title, unpaired=Unpaired(scan, as_point(point)))
        return
    pair = {first.scan: np.array([first.point]), scan: np.array([point])}
    if old is not None:
        pair = {role: np.vstack([getattr(old, role), new]) for role, new in pair.items()}
    workspace.edit(title, unpaired=None, landmarks=Landmarks(pair["fixed"], pair["moving"]))


def delete(workspace: Workspace, index: int) -> None:
    """The index after the last pair's is that of the unpaired point."""
    old, title = workspace.scene.landmarks, f"deleting landmark {index + 1}"
    if old is None or index == len(old):
        workspace.edit(title, unpaired=None)
    else:
        kept = np.arange(len(old)) != index
        workspace.edit(title, landmarks=Landmarks(old.fixed[kept], old.moving[kept]) if kept.any() else None)


def errors_mm(scene: Scene) -> Doubles | None:
    """How far each fixed point lands from its partner under the result, in the moving scan."""
    if scene.landmarks is None or scene.result is None:
        return None
    landed = scene.result.registration.moving_from_fixed.map_points(scene.landmarks.fixed)
    return np.asarray(np.linalg.norm(landed - scene.landmarks.moving, axis=1))


def check_landmarks(landmarks: Landmarks, scene: Scene) -> None:
    if scene.fixed is None or scene.moving is None:
        raise InputError("Open the fixed and the moving scan first: landmarks need scans to lie on.")
    for role, layer, points in (("fixed", scene.fixed, landmarks.fixed), ("moving", scene.moving, landmarks.moving)):
        for number, point in enumerate(points, start=1):
            if not holds(layer.image.grid, point, margin_vox=1):
                raise InputError(
                    f"The {role} point of pair {number} lies outside {layer.name}. Check that the pairs belong to "
                    "these scans, in this order, and are in RAS+ millimetres."
                )
