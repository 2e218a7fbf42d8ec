"""Overlap of label maps: Dice and its kin for two, and the generalised Tanimoto coefficient for many.

That coefficient (Crum et al. 2006) is the sum of the intersections over the sum of the unions, both taken over every
pair of maps, every label other than 0 and every voxel. Labels weigh by their volume. For two maps of one label it is
the Jaccard overlap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.measure.volumes import region_counts, voxel_counts
from engine.transforms import Affine, resample


@dataclass(frozen=True)
class Overlap:
    """Counts of one label's voxels, of which at least one is not 0. A share of nothing is None."""

    in_reference: int
    in_found: int
    in_both: int

    @property
    def dice(self) -> float:
        return 2 * self.in_both / (self.in_reference + self.in_found)

    @property
    def jaccard(self) -> float:
        return self.in_both / (self.in_reference + self.in_found - self.in_both)

    @property
    def target_overlap(self) -> float | None:
        """The share of the reference's region that was found."""
        return self.in_both / self.in_reference if self.in_reference else None

    @property
    def false_negative(self) -> float | None:
        """The share of the reference's region that was missed."""
        return (self.in_reference - self.in_both) / self.in_reference if self.in_reference else None

    @property
    def false_positive(self) -> float | None:
        """The share of the found region that lies outside the reference's."""
        return (self.in_found - self.in_both) / self.in_found if self.in_found else None


def on_grid_of(reference: LabelMap, found: LabelMap) -> LabelMap:
    """`found` where it lies in the world, in the reference's voxels."""
    return found if found.grid.matches(reference.grid) else resample(found, Affine.identity(), onto=reference.grid)


def overlaps(reference: LabelMap, found: LabelMap) -> dict[int, Overlap]:
    """Of each label that is in either map, counted on the reference's grid."""
    found = on_grid_of(reference, found)
    in_reference, in_found = region_counts(reference), region_counts(found)
    if reference.whole or found.whole:
        in_both = {n: int(np.count_nonzero(reference.mask(n) & found.mask(n))) for n in in_reference.keys() & in_found}
    else:
        in_both = voxel_counts(reference.data.T[reference.data.T == found.data.T])
    return {
        label: Overlap(in_reference.get(label, 0), in_found.get(label, 0), in_both.get(label, 0))
        for label in sorted(in_reference | in_found)
    }


def dice(reference: LabelMap, found: LabelMap) -> dict[int, float]:
    """Dice overlap of each label that is in either map, counted on the reference's grid."""
    return {label: overlap.dice for label, overlap in overlaps(reference, found).items()}


def shared_dice(reference: LabelMap, warped: LabelMap, source: LabelMap) -> dict[int, float]:
    """Of the labels that both `reference` and `source` have, once that is `warped`. One that vanished scores 0."""
    shared = region_counts(reference).keys() & region_counts(source).keys()
    return {label: score for label, score in dice(reference, warped).items() if label in shared}


_LABEL_BITS = 32


class Tanimoto:
    """Takes label maps on `grid` one at a time, in any order. Memory follows their disagreement, not their number.

    Where n of N maps give a voxel some label, n(n − 1)/2 pairs have it in their intersection, and n(N − 1) less that
    many have it in their union. So the votes are all that is kept.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.count = grid, 0
        self._keys: NDArray[np.int64] = np.empty(0, np.int64)  # Sorted; the voxel, with the label in the low bits.
        self._votes: NDArray[np.int32] = np.empty(0, np.int32)

    def add(self, labels: LabelMap) -> None:
        _refuse_other_grid(labels, self.grid)
        flat = labels.data.ravel(order="F")
        voxels = np.flatnonzero(flat)
        keys = voxels.astype(np.int64) << _LABEL_BITS | flat[voxels].view(np.uint32)
        places = np.searchsorted(self._keys, keys)
        known = places < self._keys.size
        known[known] = self._keys[places[known]] == keys[known]
        self._votes[places[known]] += 1
        self._keys = np.insert(self._keys, places[~known], keys[~known])
        self._votes = np.insert(self._votes, places[~known], 1)
        self.count += 1

    def overall(self) -> float:
        """0 when nothing is labelled."""
        shared, either = self._pairs()
        return float(_ratio(shared.sum(keepdims=True), either.sum(keepdims=True))[0])

    def by_label(self) -> dict[int, float]:
        labels, which = np.unique(self._keys.astype(np.int32), return_inverse=True)
        shared, either = (np.bincount(which, pairs) for pairs in self._pairs())
        return dict(zip(labels.tolist(), _ratio(shared, either).tolist(), strict=True))

    def map(self) -> Volume:
        """The coefficient of each voxel alone, and 0 where no map has a label."""
        voxels = self._keys >> _LABEL_BITS
        shared, either = (np.bincount(voxels, pairs, self.grid.size) for pairs in self._pairs())
        return Volume(_ratio(shared, either).astype(np.float32).reshape(self.grid.shape, order="F"), self.grid)

    def _pairs(self) -> tuple[Doubles, Doubles]:
        """Whole numbers, so that their sums do not depend on the order of the maps."""
        if self.count < 2:
            raise InputError(f"Overlap needs at least two label maps, not {self.count}.")
        votes = self._votes.astype(np.float64)
        shared = votes * (votes - 1) / 2
        return shared, votes * (self.count - 1) - shared


def tanimoto(first: LabelMap, second: LabelMap) -> float:
    """Of two maps on one grid. 0 when nothing is labelled."""
    _refuse_other_grid(second, first.grid)
    shared = np.count_nonzero((first.data == second.data) & (first.data != 0))
    either = np.count_nonzero(first.data) + np.count_nonzero(second.data) - shared
    return float(shared / either) if either else 0.0


def by_pair(
    load: Callable[[int], LabelMap], count: int, neighbours: int | None = None
) -> Iterator[tuple[int, int, float]]:
    """The coefficient of pairs (i, j), with i < j, of the maps `load(0)` to `load(count - 1)`. Two are held at a time.

    With `neighbours`, each map meets only so many of those that follow it, in a ring, so the time is linear in `count`.
    """
    for first in range(count):
        if neighbours is None or 2 * neighbours >= count - 1:
            others = list(range(first + 1, count))
        else:
            others = [(first + step) % count for step in range(1, neighbours + 1)]
        if others:
            held = load(first)
            for other in others:
                yield min(first, other), max(first, other), tanimoto(held, load(other))


def _ratio(shared: AnyArray, either: AnyArray) -> Doubles:
    return np.asarray(np.divide(shared, either, out=np.zeros(shared.shape), where=either > 0))


def _refuse_other_grid(labels: LabelMap, grid: Grid) -> None:
    if not labels.grid.matches(grid):
        raise InputError("Label maps must lie on one grid for their overlap to be measured.")
