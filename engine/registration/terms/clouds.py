"""The points that a term compares: which of them correspond, which count, and fewer of them for a coarse level."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles, Ints
from engine.errors import InputError
from engine.image import LabelMap, PointSet
from engine.image.grid import apply_matrix
from engine.kernels.points import sample_linear
from engine.measure.volumes import voxel_counts
from engine.registration.pyramid import Pyramid


@dataclass(frozen=True, eq=False)
class Cloud:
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


def surface(regions: LabelMap, wanted: Ints) -> Cloud:
    """The middle of each face between a wanted region and anything else, with its area. The grid's edge is none."""
    grid, data, parts = regions.grid, regions.data.T, []
    for axis in range(3):
        lower, upper = (data[(slice(None),) * (2 - axis) + (part,)] for part in (slice(-1), slice(1, None)))
        faces = np.nonzero(lower != upper)
        points = apply_matrix(grid.world_from_ijk, np.column_stack(faces[::-1]) + np.eye(3)[axis] / 2)
        for labels in (lower[faces], upper[faces]):
            kept = np.isin(labels, wanted)
            parts.append((points[kept], labels[kept], np.full(kept.sum(), grid.voxel_ml / grid.spacing_mm[axis])))
    return Cloud(*map(np.concatenate, zip(*parts, strict=True)))


def unpaired(fixed: PointSet, moving: PointSet) -> list[Cloud]:
    """Without labels, names that repeat stand for them. If one set has neither, any point may match any."""
    sets, labels = (fixed, moving), [fixed.labels, moving.labels]
    if not any(each.any() for each in labels):
        counts = Counter(fixed.names), Counter(moving.names)
        if any(max(counts[0][name], counts[1][name]) > 1 for name in (counts[0] & counts[1]) if name):
            numbers = {name: n for n, name in enumerate(counts[0] | counts[1], 1)} | {"": 0}
            labels = [np.array([numbers[name] for name in each.names], np.int32) for each in sets]
    if not all(each.any() for each in labels):
        labels = [np.zeros_like(each) for each in labels]
    return [Cloud(each.points, own, np.ones(len(each))) for each, own in zip(sets, labels, strict=True)]


def paired(fixed: PointSet, moving: PointSet) -> list[Cloud]:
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
        Cloud(each.points, each.labels, np.ones(len(each))).only(np.argsort(key, kind="stable"))
        for each, key in zip((fixed, moving), keys, strict=True)
    ]


def unmasked(cloud: Cloud, scan: Pyramid, role: str) -> Bools:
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
