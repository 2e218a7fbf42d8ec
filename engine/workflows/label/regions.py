"""The table of regions."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from engine.arrays import Bools, Ints
from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.measure.volumes import volumes_ml
from engine.workflows.label.result import Region
from engine.workflows.sides import pairs_of, side_and_rest


def regions_of(
    labels: LabelMap,
    brain_ml: float,
    *,
    agreement: Volume | None = None,
    atlas_ml: Mapping[int, float] | None = None,
    trimmed_ml: Mapping[int, float] | None = None,
) -> tuple[Region, ...]:
    """A row for each region of `labels` or of `atlas_ml`, by value."""
    atlas_ml, trimmed_ml, found = atlas_ml or {}, trimmed_ml or {}, volumes_ml(labels)
    volumes = dict(sorted((dict.fromkeys(atlas_ml, 0.0) | found).items()))
    names = {value: labels.names[value] for value in volumes if value in labels.names}
    pairs = pairs_of(names)
    partners = pairs | {right: left for left, right in pairs.items()}
    asymmetry = {
        value: 200 * (found[left] - found[right]) / (found[left] + found[right])
        for left, right in pairs.items()
        if left in found and right in found
        for value in (left, right)
    }
    points, means = points_inside(labels), {} if agreement is None else means_in(labels, agreement)
    return tuple(
        Region(
            value=value,
            name=names.get(value, f"Label {value}"),
            side=side_and_rest(names.get(value, ""))[0],
            partner=partners.get(value),
            volume_ml=volume,
            percent_of_brain=100 * volume / brain_ml,
            asymmetry_percent=asymmetry.get(value),
            agreement=means.get(value),
            point=points.get(value),
            trimmed_ml=trimmed_ml.get(value, 0.0),
            atlas_ml=atlas_ml.get(value, 0.0),
        )
        for value, volume in volumes.items()
    )


def _numbered(labels: LabelMap) -> tuple[list[int], Bools, Ints]:
    """The values, where any of them lies, and at each of those voxels its value's place in the list. As (z, y, x)."""
    labelled = labels.data.T != 0
    values, which = np.unique(labels.data.T[labelled], return_inverse=True)
    return values.tolist(), labelled, which.astype(np.int32)


def means_in(labels: LabelMap, image: Volume) -> dict[int, float]:
    """Of an image on the same grid, in each region."""
    values, labelled, which = _numbered(labels)
    means = np.bincount(which, image.data.T[labelled]) / np.bincount(which)
    return dict(zip(values, means.tolist(), strict=True))


def points_inside(labels: LabelMap) -> dict[int, tuple[float, float, float]]:
    """The voxel of each region that lies deepest in it. A curved region's centre of mass may lie outside it."""
    values, labelled, which = _numbered(labels)
    numbers = np.zeros(labelled.shape, np.int32)
    numbers[labelled] = which + 1
    points = {}
    for number, box in enumerate(ndimage.find_objects(numbers) if values else ()):
        depth = ndimage.distance_transform_cdt(np.pad(numbers[box] == number + 1, 1), "taxicab")
        deepest = np.argwhere(depth == depth.max())
        at = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
        x, y, z = apply_matrix(labels.grid.world_from_ijk, (at - 1 + [part.start for part in box])[::-1]).tolist()
        points[values[number]] = x, y, z
    return points
