"""Terms that compare points, or the surfaces of labels.

Both sets meet in the virtual domain, which each reaches by undoing its own scan's sampling map.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles, Floats, Ints
from engine.errors import InputError
from engine.image import LabelMap, PointSet
from engine.image.grid import apply_matrix
from engine.kernels.points import sample_linear
from engine.kernels.scattered import splat, undone
from engine.kernels.smoothing import gaussian, gaussian_taps
from engine.measure.volumes import voxel_counts
from engine.metrics.point_sets import Mismatch, PointMetric
from engine.registration.channels import ROLES
from engine.registration.objective import LevelContext, Maps, MetricTerm, Weight, WeightedTerm
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid
from engine.registration.sampling import LevelGrids, Pose, SamplingMap
from engine.registration.settings import Term

# Beside other terms, points this many voxels apart pull as hard as those terms' first force does on average.
_EVEN_GAP_VOX = 0.5
# A linear model sums forces, and those of an image mostly cancel, so it takes a wider gap to be even with them.
_EVEN_LINEAR_GAP_VOX = 4.0
# A step is halved where the points around count for this share of one point.
_FADE = 0.1
# How far a step spreads, in sigmas. Alone, points must carry their surroundings along. Beside other terms, one wrong
# point would then drag a whole region out of their reach.
_SPREAD_ALONE = {"landmarks": 2.0, "points": 1.0}
_SPREAD_BESIDE = 0.5


@dataclass(frozen=True, eq=False)
class WeightedPoints:
    """(n, 3) `points` in one scan's world, with their labels, and how much each stands for."""

    points: Doubles
    labels: Ints
    masses: Doubles

    def only(self, chosen: AnyArray) -> Self:
        return type(self)(self.points[chosen], self.labels[chosen], self.masses[chosen])

    def pooled(self, scan: Pyramid, cell_mm: float) -> Self:
        """The points of one label in one cube, along the scan's axes, become their centre of mass."""
        # Off the voxels' faces and centres, where rounding would decide the cube.
        cells = (apply_matrix(scan.grid.ijk_from_world, self.points) + 0.7071) * (scan.grid.spacing_mm / cell_mm)
        keys = np.unique(self.labels, return_inverse=True)[1].astype(np.int64)
        for along in np.clip(np.floor(cells.T), -2048, 6143).astype(np.int64):
            keys = keys * 8192 + along + 2048
        groups = np.unique(keys, return_inverse=True)[1]
        masses = np.bincount(groups, self.masses).astype(np.float64)
        sums = np.column_stack([np.bincount(groups, self.masses * along) for along in self.points.T])
        labels = np.empty(len(masses), np.int32)
        labels[groups] = self.labels
        return type(self)(sums / masses[:, None], labels, masses)


def shared_labels(fixed: LabelMap, moving: LabelMap) -> Ints:
    """In rising order, without 0."""
    shared = (voxel_counts(fixed.data).keys() & voxel_counts(moving.data).keys()) - {0}
    if not shared:
        raise InputError("The two label maps have no label in common. A region needs the same number in both.")
    return np.array(sorted(shared), np.int32)


def surface(regions: LabelMap, wanted: Ints) -> WeightedPoints:
    """The middle of each face between a wanted region and anything else, with its area. The grid's edge is none."""
    grid, data, parts = regions.grid, regions.data.T, []
    for axis in range(3):
        lower, upper = (data[(slice(None),) * (2 - axis) + (part,)] for part in (slice(-1), slice(1, None)))
        faces = np.nonzero(lower != upper)
        points = apply_matrix(grid.world_from_ijk, np.column_stack(faces[::-1]) + np.eye(3)[axis] / 2)
        for labels in (lower[faces], upper[faces]):
            kept = np.isin(labels, wanted)
            parts.append((points[kept], labels[kept], np.full(kept.sum(), grid.voxel_ml / grid.spacing_mm[axis])))
    return WeightedPoints(*map(np.concatenate, zip(*parts, strict=True)))


def unpaired(fixed: PointSet, moving: PointSet) -> list[WeightedPoints]:
    """Without labels, names that repeat stand for them. If one set has neither, any point may match any."""
    sets, labels = (fixed, moving), [fixed.labels, moving.labels]
    if not any(each.any() for each in labels):
        counts = Counter(fixed.names), Counter(moving.names)
        if any(max(counts[0][name], counts[1][name]) > 1 for name in (counts[0] & counts[1]) if name):
            numbers = {name: n for n, name in enumerate(counts[0] | counts[1], 1)} | {"": 0}
            labels = [np.array([numbers[name] for name in each.names], np.int32) for each in sets]
    if not all(each.any() for each in labels):
        labels = [np.zeros_like(each) for each in labels]
    return [WeightedPoints(each.points, own, np.ones(len(each))) for each, own in zip(sets, labels, strict=True)]


def paired(fixed: PointSet, moving: PointSet) -> list[WeightedPoints]:
    """Row n of both is one pair: by labels, or else by names if the sets share any, or else by order."""
    if len(fixed) != len(moving):
        raise InputError(
            f"The metric landmarks compares pairs, but there are {len(fixed)} fixed points and {len(moving)} moving "
            "ones. For sets of unequal size, choose pse or jhct."
        )
    keys = [np.zeros(len(fixed), np.int32)] * 2
    if fixed.labels.any() or moving.labels.any():
        keys = [fixed.labels, moving.labels]
    elif set(fixed.names) & set(moving.names) - {""}:
        keys = [np.array(fixed.names), np.array(moving.names)]
    counts = [Counter(each.tolist()) for each in keys]
    for key in sorted(counts[0] | counts[1], key=lambda key: not key):
        if counts[0][key] != counts[1][key]:
            raise InputError(
                f"The landmarks cannot be paired: the label {key!r} is on {counts[0][key]} of the fixed points and "
                f"{counts[1][key]} of the moving ones. Give both sets the same labels, or none to pair them by order."
            )
    return [
        WeightedPoints(each.points, each.labels, np.ones(len(each))).only(np.argsort(key, kind="stable"))
        for each, key in zip((fixed, moving), keys, strict=True)
    ]


def unmasked(cloud: WeightedPoints, scan: Pyramid, role: str) -> Bools:
    """Which points the scan's masks let count. Points that all miss the scan are refused."""
    indices, shape = apply_matrix(scan.grid.ijk_from_world, cloud.points), np.array(scan.grid.shape)
    indices[:, shape == 1] = 0
    if not (np.abs(indices - (shape - 1) / 2) <= shape / 2 + 1).all(axis=1).any():
        raise InputError(
            f"None of the {role} points or label surfaces lies in the {role} scan. Check that they belong to it, "
            "and that a CSV file is in LPS millimetres."
        )
    weights = np.ones(len(indices), np.float32)
    if scan.weight is not None:
        sample_linear(scan.weight.data.T, np.ascontiguousarray(indices), float(not scan.is_focused), weights)
    return np.asarray(weights > 0.49)


def on_force_grid(points: Doubles, placed: SamplingMap, grids: LevelGrids) -> Doubles:
    """The (n, 3) voxel positions that a map carries to `points`, in the world. Those off a slice are put in it."""
    field, grid = placed.field, grids.force_grid
    if field is not None and field.shape[1:] != grid.shape[::-1]:
        grid = grids.domain
    indices = apply_matrix(grid.ijk_from_world @ np.linalg.inv(placed.matrix), points)
    indices[:, np.array(grids.domain.shape) == 1] = 0
    indices = indices if field is None else undone(field, indices)
    if grid is grids.force_grid:
        return indices
    return apply_matrix(grids.force_grid.ijk_from_world @ grid.world_from_ijk, indices)


class PointTerm(MetricTerm):
    """A linear model gets the true gradient. A deformable one gets steps, which shrink to nothing as the points meet:
    a gradient would be scaled up to a whole step however well they matched.
    """

    gives_steps = True

    def __init__(
        self, clouds: Sequence[WeightedPoints], term: Term, grids: LevelGrids, validity: Maps = (None, None)
    ) -> None:
        self._clouds, self._term, self._grids, self.validity = clouds, term, grids, validity
        self._sides = np.repeat(np.arange(2, dtype=np.int32), [len(cloud.points) for cloud in clouds])
        self._sigma_mm = term.sigma_vox * grids.domain.finest_spacing_mm
        self._weight: Weight | None = None
        self._gains, self._last = np.ones(len(self._sides)), np.zeros((len(self._sides), 3))

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        parts = zip(self._clouds, pose.maps, strict=True)
        indices = np.concatenate([on_force_grid(cloud.points, sampling, self._grids) for cloud, sampling in parts])
        if weight is not self._weight:
            self._weight, self._metric = weight, self._metric_for(indices, weight)
        mismatch, domain = self._metric(indices * self._grids.force_grid.spacing_mm), self._grids.domain
        if not keep:
            for side in pose.sides:
                forces[side] = 0
        if self._grids.is_linear:
            self.least_strength = 2 * _EVEN_LINEAR_GAP_VOX * domain.finest_spacing_mm**2 / domain.size
            for side in pose.sides:
                own = self._sides == side
                _add_affine_force(indices[own], mismatch.gradient[own] * (scale * domain.spacing_mm), forces[side])
        else:
            self.least_strength = _EVEN_GAP_VOX * domain.finest_spacing_mm**2
            is_alone = scale == 1
            spread = _SPREAD_ALONE[self._term.spec.compares] if is_alone else _SPREAD_BESIDE
            if not is_alone and self._term.spec.compares == "landmarks":
                mismatch = self._damped(mismatch)
            step = self._closing_step(indices, mismatch, spread * self._sigma_mm, len(pose.sides))
            step *= (scale * domain.spacing_mm).astype(np.float32)[:, None, None, None]
            for side in pose.sides:
                forces[side] += step if side else -step
        return -mismatch.cost

    def _metric_for(self, indices: Doubles, weight: Weight) -> PointMetric:
        """A point that has come to lie where the other scan is masked has no counterpart to look for."""
        masses, domain = np.concatenate([cloud.masses for cloud in self._clouds]), self._grids.domain
        if any(self.validity):
            places = apply_matrix(domain.ijk_from_world @ self._grids.force_grid.world_from_ijk, indices)
            shares = np.empty(len(places), np.float32)
            sample_linear(weight.image, np.clip(places, 0, np.array(domain.shape) - 1), 0.0, shares)
            masses *= shares
        labels = np.concatenate([cloud.labels for cloud in self._clouds])
        metric: PointMetric = self._term.spec.build(masses, self._sides, labels, self._sigma_mm)
        return metric

    def _damped(self, mismatch: Mismatch) -> Mismatch:
        """Beside a gradient, the model rescales steps, and a heavy pair would swing to and fro. So a point pulls less
        each time it overshoots, and recovers while it falls short.
        """
        has_turned = np.einsum("nc,nc->n", mismatch.gradient, self._last) < 0
        self._gains, self._last = np.clip(self._gains * np.where(has_turned, 0.5, 1.2), 0.01, 1), mismatch.gradient
        return replace(mismatch, gradient=mismatch.gradient * self._gains[:, None])

    def _closing_step(self, indices: Doubles, mismatch: Mismatch, spread_mm: float, movers: int) -> Floats:
        """For the moving side, in millimetres: the local mean of the gradient over that of the stiffness.

        So a lone point is drawn as far as a dense surface is. What would move both sets alike cancels.
        """
        grid, stiffness = self._grids.force_grid, mismatch.stiffness
        sigmas = np.where(np.array(grid.shape) > 1, spread_mm / grid.spacing_mm, 0).tolist()
        values = np.column_stack([mismatch.gradient * (2 * self._sides[:, None] - 1), stiffness])
        values *= stiffness.sum() / max(np.sum(stiffness**2), 1e-30)  # A typical point's stiffness is then 1.
        sums = gaussian(splat(indices, values, grid.shape[::-1]), sigmas)
        fade = np.float32(2 * _FADE * np.prod([gaussian_taps(sigma)[0] for sigma in sigmas]))
        lengths = np.sqrt(np.einsum("czyx,czyx->zyx", sums[:3], sums[:3]))
        divisor = np.maximum((sums[3] + fade) * np.float32(movers), lengths / np.float32(self._grids.step_mm))
        return np.asarray(sums[:3] / divisor, dtype=np.float32)


def _add_affine_force(indices: Doubles, pushes: Doubles, force: Floats) -> None:
    """Add the smoothest force that has the same moments as the points' own, which may lie outside the grid."""
    size = force[0].size
    force += (pushes.sum(axis=0) / size).astype(np.float32)[:, None, None, None]
    for axis, count in enumerate(force.shape[:0:-1]):
        if count > 1:
            ramp = np.arange(count) - (count - 1) / 2
            slopes = np.einsum("nc,n->c", pushes, indices[:, axis] + ramp[0]) / (size * ramp.var())
            force += np.outer(slopes, ramp).astype(np.float32).reshape(3, *[1] * (2 - axis), count, *[1] * axis)


def point_term(fixed: LabelMap | PointSet, moving: LabelMap | PointSet, term: Term, pair: Pair) -> WeightedTerm:
    """The term that compares two sets of points, or the surfaces of two label maps, within the masks of `pair`."""
    scans = pair.fixed, pair.moving
    if isinstance(fixed, LabelMap) and isinstance(moving, LabelMap):
        shared = shared_labels(fixed, moving)
        clouds = [surface(fixed, shared), surface(moving, shared)]
    else:
        assert isinstance(fixed, PointSet) and isinstance(moving, PointSet)
        clouds = paired(fixed, moving) if term.spec.compares == "landmarks" else unpaired(fixed, moving)
    kept = [unmasked(*each) for each in zip(clouds, scans, ROLES, strict=True)]
    if term.spec.compares == "landmarks":
        kept = [kept[0] & kept[1]] * 2
    if not all(each.any() for each in kept):
        raise InputError(f"The metric {term.metric} has nothing to compare: the masks leave out all of its points.")
    clouds = [cloud.only(each) for cloud, each in zip(clouds, kept, strict=True)]
    if term.spec.compares == "landmarks":
        return WeightedTerm(term.weight, lambda level: PointTerm(clouds, term, level.grids))
    if clouds[0].labels.all() and clouds[1].labels.all() and not np.isin(clouds[0].labels, clouds[1].labels).any():
        raise InputError(f"The metric {term.metric} has nothing to compare: the two sets have no label in common.")

    def at(level: LevelContext) -> MetricTerm:
        cell_mm = term.sigma_vox * level.grids.domain.finest_spacing_mm
        weights = [scan.level(level.spacing_mm, level.sigma_mm).weight for scan in scans]
        pooled = [cloud.pooled(scan, cell_mm) for cloud, scan in zip(clouds, scans, strict=True)]
        return PointTerm(pooled, term, level.grids, (weights[0], weights[1]))

    return WeightedTerm(term.weight, at)
