"""What is measured, which is the brain's tissue and its regions, and their change of volume from the Jacobian.

Sums are taken half way between the visits, so that swapping them inverts every ratio.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.measure.atrophy import boundary_shift_ml, flux_percent, tissue_shares
from engine.measure.volumes import volumes_ml
from engine.transforms import Transform, resample
from engine.workflows.brain import Brain
from engine.workflows.change.halfway import Midpoint
from engine.workflows.change.result import RegionChange

# A region with less than this share of itself in what was compared gets no figure.
_COVERED = 0.8

_OF_ONE_ML_PERCENT, _POWER = 2.3, -0.25


@dataclass(frozen=True, eq=False)
class Anatomy:
    """`mask` holds the share of each voxel that counts as brain."""

    mask: Volume | None
    labels: LabelMap | None

    def resampled(self, from_grid: Transform, grid: Grid) -> "Anatomy":
        """On `grid`, whose points `from_grid` maps into this anatomy's world."""
        mask = self.mask and resample(self.mask, from_grid, onto=grid, fill=0)
        labels = self.labels and replace(self.labels, membership=None)  # Change is summed by one label a voxel.
        return Anatomy(mask, labels and resample(labels, from_grid, onto=grid))


def tissue_mask(midpoint: Midpoint, found: Brain) -> Volume:
    """Grey and white matter, by the contrast of the brain that was `found`."""
    dark_fluid = bool(found.figures["dark_fluid"]) if found.was_found else None
    return tissue_shares(midpoint.mean(), midpoint.fine.brain, dark_fluid=dark_fluid)


def volume_changes(
    midpoint: Midpoint, mask: Volume, labels: LabelMap | None, on_baseline: Anatomy, name: str
) -> tuple[RegionChange, tuple[RegionChange, ...]]:
    """The change of the whole `mask`, which is called `name`, and of each region that was mostly compared.

    `mask` and `labels` are on the midpoint's grid. Their copies `on_baseline` give the volumes at the start.
    """
    fine, grid = midpoint.fine, mask.grid
    regions = labels or LabelMap(np.zeros(grid.shape, np.int32, order="F"), grid)
    whole_bsi, bsi = boundary_shift_ml(fine.masked_scan(0), fine.masked_scan(1), regions, mask)
    # It sees only boundaries with fluid. Without the affine, a shrunken brain's smaller ventricles would pass for gain.
    scaled_by = fine.half_affine.determinant**2 - 1

    def change(label: int, title: str, ml: float, sums: Doubles, bsi_ml: float, voxel: AnyArray) -> RegionChange:
        _, before, after, flux = sums
        x, y, z = midpoint.to_baseline.map_points(apply_matrix(grid.world_from_ijk, voxel)).tolist()
        flux_ml, bsi_ml = float(flux / before * ml), bsi_ml + scaled_by * ml
        error = _rescan_percent(ml, fine.halfway.scans)
        percent = float(100 * (after / before - 1))
        return RegionChange(label, title, ml, percent, flux_ml, flux_percent(flux_ml, ml), bsi_ml, error, (x, y, z))

    weights = mask.data * fine.scanned
    _, (sums,), (voxel,) = _summed(midpoint, (weights > 0).astype(np.int32), weights)
    baseline_mask, baseline_labels = on_baseline.mask, on_baseline.labels
    assert baseline_mask is not None
    ml = float(baseline_mask.data.sum(dtype=np.float64)) * baseline_mask.grid.voxel_ml
    whole = change(0, name, ml, sums, whole_bsi, voxel)
    if labels is None or baseline_labels is None:
        return whole, ()
    volumes = volumes_ml(baseline_labels)
    found = zip(*_summed(midpoint, labels.data * midpoint.compared, None), strict=True)
    return whole, tuple(
        change(label, labels.names.get(label, f"Region {label}"), volumes[label], sums, bsi.get(label, 0.0), voxel)
        for label, sums, voxel in found
        if label in volumes and sums[1] * grid.voxel_ml >= _COVERED * volumes[label]
    )


def _summed(midpoint: Midpoint, labels: AnyArray, weights: AnyArray | None) -> tuple[list[int], Doubles, AnyArray]:
    """For each label: its voxels in the middle, before and after, and its flux; and its voxel nearest to its centre."""
    where = np.flatnonzero(labels.T)
    values, which = np.unique(labels.T.ravel()[where], return_inverse=True)
    weight = np.ones(where.size) if weights is None else weights.T.ravel()[where].astype(np.float64)
    before, after = (logs.T.ravel()[where].astype(np.float64) for logs in midpoint.log_jacobians)
    parts = weight, weight * np.exp(before), weight * np.exp(after), weight * (after - before)
    sums = np.column_stack([np.bincount(which, part, values.size) for part in parts])
    indices = np.unravel_index(where, labels.shape, order="F")
    away = sum((index - (np.bincount(which, weight * index) / sums[:, 0])[which]) ** 2 for index in indices)
    least = np.full(values.size, np.inf)
    np.minimum.at(least, which, away)
    hits = np.flatnonzero(away == least[which])
    nearest = hits[np.unique(which[hits], return_index=True)[1]]
    return values.tolist(), np.asarray(sums, dtype=np.float64), np.column_stack([index[nearest] for index in indices])


def _rescan_percent(volume_ml: float, scans: Iterable[Volume]) -> float:
    """At least 19 of 20 regions of this size, in voxels like these, changed by less between a scan and its rescan.

    `python -m tests.benchmarks.change regions` checks it.
    """
    thickest_mm = max(1.0, *(float(scan.grid.spacing_mm.max()) for scan in scans))
    return float(_OF_ONE_ML_PERCENT * volume_ml**_POWER * thickest_mm**0.5)
