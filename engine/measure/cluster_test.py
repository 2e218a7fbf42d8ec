"""Clusters of a statistic's map, and how often shuffling the groups gives one as large."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from engine.arrays import AnyArray, Bools, Doubles, Floats, Ints
from engine.errors import InputError
from engine.kernels.permutations import largest_clusters
from engine.measure.linear_model import Design, Fit

_ORDERS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class ClusterTest:
    """`numbers` gives each place of the fit its cluster, from 1 for the largest, or 0. `sizes` are in voxels.

    `largest` is the largest cluster of each relabelling, the true one among them. An `exact` test tried them all.
    """

    threshold: float
    numbers: Ints
    sizes: AnyArray
    largest: AnyArray
    exact: bool

    @property
    def p(self) -> Doubles:
        """Of each cluster, corrected for the whole search."""
        smaller = np.searchsorted(np.sort(self.largest), self.sizes)
        return np.asarray((len(self.largest) - smaller) / len(self.largest))

    def critical_size(self, level: float) -> int | None:
        """The fewest voxels whose p is at most `level`. None if there were too few relabellings for any."""
        allowed = math.floor(level * len(self.largest) + 1e-9)
        return int(np.sort(self.largest)[-allowed - 1]) + 1 if allowed else None


def least_p(design: Design) -> float:
    """What the clearest difference can reach. With equal groups, swapping the two gives the same clusters."""
    first, second = design.sizes
    return (1 + (first == second)) / math.comb(first + second, first)


def cluster_test(
    fit: Fit,
    mask: Bools,
    *,
    voxel_p: float = 0.001,
    permutations: int = 1000,
    seed: int = 0,
    on_progress: Callable[[float], object] = lambda _: None,
) -> ClusterTest:
    """The fit's places are the true voxels of the 3-D `mask`, in the order of `array[mask]`.

    Voxels with a p below `voxel_p` form a cluster if they share faces and, for t, a sign. Both signs are one search.
    """
    if not 0 < voxel_p < 1 or permutations < 1 or seed < 0:
        raise InputError("A cluster test needs a p between 0 and 1, a permutation, and a seed that is not negative.")
    if mask.ndim != 3 or np.count_nonzero(mask) != len(fit.tested):
        raise InputError("The mask must have one true voxel for each place of the fit.")
    design, threshold, padded = fit.design, fit.threshold(voxel_p), np.pad(mask, 1)
    places, ways = np.flatnonzero(padded), math.comb(len(design.in_second), design.sizes[1])
    exact = design.covariates.shape[1] == 0 and ways <= permutations
    orders = _every_order(design) if exact else _random_orders(len(design.in_second), permutations, seed)
    largest: list[int] = []
    while batch := list(itertools.islice(orders, _ORDERS_AT_ONCE)):
        on_progress(len(largest) / (ways if exact else permutations + 1))
        largest += largest_clusters(fit.reordered(np.array(batch)), places, padded.shape, threshold).tolist()
    numbers = _numbered(fit.statistic, mask, threshold)
    return ClusterTest(threshold, numbers, np.bincount(numbers)[1:], np.array(largest), exact)


def _random_orders(subjects: int, count: int, seed: int) -> Iterator[AnyArray]:
    random = np.random.default_rng(seed)
    yield np.arange(subjects)
    for _ in range(count):
        yield random.permutation(subjects)


def _every_order(design: Design) -> Iterator[AnyArray]:
    """One for each way to choose the second group."""
    subjects = range(len(design.in_second))
    for chosen in itertools.combinations(subjects, design.sizes[1]):
        order, is_chosen = np.empty(len(subjects), np.int64), np.isin(subjects, chosen)
        order[is_chosen], order[~is_chosen] = np.flatnonzero(design.in_second), np.flatnonzero(~design.in_second)
        yield order


def _numbered(statistic: Floats, mask: Bools, threshold: float) -> Ints:
    numbers, above = np.zeros(len(statistic), np.int32), np.zeros(mask.shape, bool)
    for signed in (statistic, -statistic):
        above[mask] = beyond = signed > np.float32(threshold)
        numbers[beyond] = ndimage.label(above)[0][above] + numbers.max()
    ranks = np.zeros(numbers.max() + 1, np.int32)
    ranks[1 + np.argsort(-np.bincount(numbers)[1:], kind="stable")] = np.arange(1, len(ranks))
    return ranks[numbers]
