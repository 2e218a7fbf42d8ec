"""From the Jacobian to figures for the whole brain and for regions.

Sums are taken half way between the visits, so that swapping them inverts every ratio.
"""

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.measure.boundary_shift import boundary_shift_ml
from engine.measure.flux import flux_percent
from engine.workflows.change.comparison import Middle
from engine.workflows.change.rescan_error import rescan_percent
from engine.workflows.change.result import RegionChange

# A region with less than this share of itself in what was compared gets no figure.
_COVERED = 0.8


def changes(
    middle: Middle, mask: Volume, labels: LabelMap | None, on_baseline: tuple[Volume, LabelMap | None], name: str
) -> tuple[RegionChange, tuple[RegionChange, ...]]:
    """`mask` and `labels` are in the middle. Their copies `on_baseline` give the volumes at the start."""
    comparison, grid = middle.comparison, mask.grid
    regions = labels or LabelMap(np.zeros(grid.shape, np.int32, order="F"), grid)
    whole_bsi, bsi = boundary_shift_ml(comparison.counted_part(0), comparison.counted_part(1), regions, mask)
    # It sees only boundaries with fluid. Without the affine, a shrunken brain's smaller ventricles would pass for gain.
    scaled_by = comparison.half_affine.determinant**2 - 1

    def change(label: int, title: str, ml: float, sums: Doubles, bsi_ml: float, voxel: AnyArray) -> RegionChange:
        _, before, after, flux = sums
        x, y, z = middle.to_baseline.map_points(apply_matrix(grid.world_from_ijk, voxel)).tolist()
        flux_ml, bsi_ml = float(flux / before * ml), bsi_ml + scaled_by * ml
        error = rescan_percent(ml, comparison.halfway.scans)
        percent = float(100 * (after / before - 1))
        return RegionChange(label, title, ml, percent, flux_ml, flux_percent(flux_ml, ml), bsi_ml, error, (x, y, z))

    weights = mask.data * comparison.scanned
    _, (sums,), (voxel,) = _summed(middle, (weights > 0).astype(np.int32), weights)
    baseline_mask, baseline_labels = on_baseline
    ml = float(baseline_mask.data.sum(dtype=np.float64)) * baseline_mask.grid.voxel_ml
    whole = change(0, name, ml, sums, whole_bsi, voxel)
    if labels is None or baseline_labels is None:
        return whole, ()
    values, counts = np.unique(baseline_labels.data[baseline_labels.data != 0], return_counts=True)
    volumes = dict(zip(values.tolist(), (counts * baseline_labels.grid.voxel_ml).tolist(), strict=True))
    found = zip(*_summed(middle, labels.data * middle.compared, None), strict=True)
    return whole, tuple(
        change(label, labels.names.get(label, f"Region {label}"), volumes[label], sums, bsi.get(label, 0.0), voxel)
        for label, sums, voxel in found
        if label in volumes and sums[1] * grid.voxel_ml >= _COVERED * volumes[label]
    )


def _summed(middle: Middle, labels: AnyArray, weights: AnyArray | None) -> tuple[list[int], Doubles, AnyArray]:
    """For each label: its voxels in the middle, before and after, and its flux; and its voxel nearest to its centre."""
    where = np.flatnonzero(labels.T)
    values, which = np.unique(labels.T.ravel()[where], return_inverse=True)
    weight = np.ones(where.size) if weights is None else weights.T.ravel()[where].astype(np.float64)
    before, after = (logs.T.ravel()[where].astype(np.float64) for logs in middle.log_jacobians)
    parts = weight, weight * np.exp(before), weight * np.exp(after), weight * (after - before)
    sums = np.column_stack([np.bincount(which, part, values.size) for part in parts])
    indices = np.unravel_index(where, labels.shape, order="F")
    away = sum((index - (np.bincount(which, weight * index) / sums[:, 0])[which]) ** 2 for index in indices)
    least = np.full(values.size, np.inf)
    np.minimum.at(least, which, away)
    hits = np.flatnonzero(away == least[which])
    nearest = hits[np.unique(which[hits], return_index=True)[1]]
    return values.tolist(), np.asarray(sums, dtype=np.float64), np.column_stack([index[nearest] for index in indices])
