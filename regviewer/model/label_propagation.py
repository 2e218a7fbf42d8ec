"""The moving labels propagated to the fixed scan's voxels, and their volumes.

All of it reads whole volumes: call it off the window's thread.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary, ref

import numpy as np

from engine.arrays import Doubles
from engine.image import LabelMap
from engine.image.grid import apply_matrix
from engine.measure.volumes import volumes_ml
from engine.registration.result import Registration
from engine.transforms import resample
from regviewer.model.result import Result
from regviewer.model.scene import Scene

_latest: WeakKeyDictionary[Registration, tuple[ref[LabelMap], LabelMap]] = WeakKeyDictionary()


def propagated_labels(result: Result, moving_labels: LabelMap) -> LabelMap:
    """The moving labels on the fixed grid, as they are exported: with the user's corrections, if any."""
    if result.corrected_labels is not None:
        return result.corrected_labels
    registration = result.registration
    known = _latest.get(registration)
    if known is None or known[0]() is not moving_labels:
        carried = resample(moving_labels, registration.moving_from_fixed, onto=registration.fixed_grid)
        _latest.clear()
        known = _latest[registration] = (ref(moving_labels), carried)
    return known[1]


@dataclass(frozen=True)
class RegionVolume:
    """A label's volume in the moving scan and, once there is a result, on the fixed scan."""

    label: int
    name: str
    moving_ml: float
    carried_ml: float | None


def region_volumes(scene: Scene) -> list[RegionVolume]:
    """One for each label of the scene's moving labels, by value."""
    assert scene.moving_labels
    labels = scene.moving_labels.image
    before = volumes_ml(labels)
    after = volumes_ml(propagated_labels(scene.result, labels)) if scene.result else {}
    return [
        RegionVolume(
            label, labels.names.get(label, ""), before.get(label, 0), after.get(label, 0) if scene.result else None
        )
        for label in sorted(before.keys() | after.keys())
    ]


def region_centre(scene: Scene, label: int) -> Doubles | None:
    """A point of the region in the views' world; for one that did not land on the fixed scan, where it would."""
    assert scene.moving_labels
    labels = scene.moving_labels.image
    if scene.result and (point := _central_point(propagated_labels(scene.result, labels), label)) is not None:
        return point
    point = _central_point(labels, label)
    return None if point is None else scene.moving_from_view.inverse.map_points(point)


def _central_point(labels: LabelMap, label: int) -> Doubles | None:
    """The region's voxel nearest to its centre of mass, which for a curved region lies outside it."""
    ijk = np.argwhere(labels.mask(label).T)[:, ::-1]
    if not len(ijk):
        return None
    points = apply_matrix(labels.grid.world_from_ijk, ijk)
    return np.asarray(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])
