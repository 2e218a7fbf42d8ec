"""How far apart the borders of two label maps lie."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Doubles
from engine.image import LabelMap
from engine.image.grid import apply_matrix
from engine.measure.overlap import on_grid_of


@dataclass(frozen=True)
class SurfaceDistance:
    """From each border voxel of either region to the nearest of the other, centre to centre.

    `hausdorff95_mm` is the larger of the two directions' 95th percentiles, and `mean_mm` pools both directions.
    `farthest` is the RAS+ point that `hausdorff_mm` is measured from.
    """

    hausdorff_mm: float
    hausdorff95_mm: float
    mean_mm: float
    farthest: tuple[float, float, float]


def border_points(labels: LabelMap) -> dict[int, Doubles]:
    """The centres, shape (n, 3) in RAS+ mm, of each region's voxels that have a face on another or on the grid's edge.

    The two faces of a single slice do not count, so its regions have outlines.
    """
    if labels.whole:
        return {
            n: border_points(LabelMap(labels.mask(n).astype(np.int32), labels.grid))[1] for n in labels.whole.counts()
        }
    data = labels.data.T
    on_border = np.zeros(data.shape, np.bool_)
    for axis in range(3):
        if data.shape[axis] > 1:
            along, marks = np.moveaxis(data, axis, 0), np.moveaxis(on_border, axis, 0)
            differs = along[1:] != along[:-1]
            marks[1:] |= differs
            marks[:-1] |= differs
            marks[0] = marks[-1] = True
    k, j, i = np.nonzero(on_border & (data != 0))
    order = np.argsort(data[k, j, i], kind="stable")
    values, starts = np.unique(data[k, j, i][order], return_index=True)
    points = apply_matrix(labels.grid.world_from_ijk, np.column_stack((i, j, k))[order])
    return dict(zip(values.tolist(), np.split(points, starts)[1:], strict=True))


def surface_distances(
    reference: LabelMap, found: LabelMap, on_progress: Callable[[float], object] = lambda _: None
) -> dict[int, SurfaceDistance]:
    """Of each label that is in both maps, on the reference's grid. Its voxels may be oblong, oblique or sheared."""
    # Grids that match may differ by rounding, and borders that coincide must score exactly 0.
    ours, theirs = border_points(reference), border_points(replace(on_grid_of(reference, found), grid=reference.grid))
    shared, distances = sorted(ours.keys() & theirs.keys()), {}
    for number, label in enumerate(shared):
        on_progress(number / len(shared))
        distances[label] = _between(ours[label], theirs[label])
    return distances


def _between(one: Doubles, other: Doubles) -> SurfaceDistance:
    there, back = _to_nearest(one, other), _to_nearest(other, one)
    both = np.concatenate((there, back))
    worst = int(both.argmax())
    x, y, z = (one[worst] if worst < len(one) else other[worst - len(one)]).tolist()
    high = max(float(np.percentile(there, 95)), float(np.percentile(back, 95)))
    return SurfaceDistance(float(both[worst]), high, float(both.mean()), (x, y, z))


def _to_nearest(points: Doubles, targets: Doubles) -> Doubles:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(targets, leafsize=24, balanced_tree=False).query(points)[0], dtype=np.float64)
