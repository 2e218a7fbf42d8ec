"""The principal directions of diffusion tensors on a slice."""

import math

import numpy as np

from engine.arrays import Doubles
from engine.image import TensorVolume
from engine.transforms.reorientation import carried_directions
from regviewer.model.planes import Plane, field_of_view
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section


def tensors_of(scene: Scene, role: ScanRole) -> TensorVolume | None:
    layer = scene.scan(role)
    return layer.tensors if layer else None


def directions(section: Section, role: ScanRole) -> Doubles:
    """(rows, columns, 3): unit vectors in the view's world, reoriented as the scan is placed, or zeros."""
    tensors, points = tensors_of(section.scene, role), section.points
    assert tensors
    return carried_directions(tensors, section.scene.image_from_view(role), points.reshape(-1, 3)).reshape(points.shape)


def lattice(section: Section, role: ScanRole, most: int) -> Section:
    """The same view with a pixel for each voxel, or for every few so as to have about `most` across.

    It is tied to the voxels, so that it keeps to the anatomy as the view pans. Two scans of tensors share it.
    """
    scene, plane = section.scene, section.plane
    tensors = tensors_of(scene, "fixed") or tensors_of(scene, role)
    assert tensors and scene.grid
    bounds, voxel_mm = (
        np.clip(plane.bounds_mm, *field_of_view(scene.grid, plane.facing)),
        tensors.grid.finest_spacing_mm,
    )
    spacing = voxel_mm * max(1, math.ceil(np.sqrt(np.ptp(bounds, axis=0).prod()) / most / voxel_mm))
    origin = plane.facing.flatten(scene.grid.world_from_ijk[:3, 3])
    first, last = np.floor((bounds[0] - origin) / spacing), np.ceil((bounds[1] - origin) / spacing)
    (x, y), (width, height) = (origin + spacing * first).tolist(), (last - first + 1).astype(int).tolist()
    return Section(scene, Plane(plane.facing, plane.depth_mm, (x, y), spacing, width, height))
