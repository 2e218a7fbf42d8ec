"""How far apart two sets of points are. Both sets come in one (n, 3) array of millimetres, the fixed one first."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from engine.arrays import Bools, Doubles, Ints
from engine.declarations import METRICS, SIGMA, MetricSpec
from engine.kernels.neighbours import Neighbours

_REACH_SIGMAS = 3
# A point whose neighbours count for this much, with an average mass as 1, is as likely as not to have no match.
_UNMATCHED = 0.01
# A set with under the first share of the other's points is a part of it, and from the second share on, its equal.
_PART, _WHOLE = 0.6, 0.9
_TINY = 1e-12


@dataclass(frozen=True)
class Mismatch:
    """`cost` is in mm². `stiffness` (n,) is about how fast each point's `gradient` (n, 3) grows as the sets part."""

    cost: float
    gradient: Doubles
    stiffness: Doubles


class PointMetric(Protocol):
    def __call__(self, positions: Doubles) -> Mismatch: ...


def paired_distance(positions: Doubles) -> Mismatch:
    """The mean square of the distance from each point of the first half to its partner in the second."""
    fixed, moving = np.split(positions, 2)
    gaps, count = fixed - moving, len(fixed)
    gradient = np.concatenate([gaps, -gaps]) * (2 / count)
    return Mismatch(float(np.sum(gaps**2)) / count, gradient, np.full(2 * count, 2 / count))


class _Unpaired:
    def __init__(self, masses: Doubles, sides: Ints, labels: Ints, sigma_mm: float) -> None:
        self._sides, self._labels, self._sigma = sides, labels, sigma_mm
        self._masses = masses * (np.count_nonzero(masses) / max(masses.sum(), _TINY))

    def _abundance(self, amounts: Doubles) -> tuple[Doubles, Bools]:
        """Of all that each point may match: the other set's amount over its own set's. And whether both sets have
        the point's label.
        """
        names, numbers = np.unique(self._labels, return_inverse=True)
        totals = np.bincount(2 * numbers + self._sides, amounts, 2 * len(names)).reshape(-1, 2)
        fitting = np.where((names == 0)[:, None], totals.sum(axis=0), totals + totals[names == 0].sum(axis=0))
        ratios = fitting[numbers, 1 - self._sides] / np.maximum(fitting[numbers, self._sides], _TINY)
        return ratios, ((totals > 0).all(axis=1) | (names == 0))[numbers]

    def _neighbours(self, positions: Doubles, masses: Doubles) -> Neighbours:
        return Neighbours(positions, masses, self._sides, self._labels, _REACH_SIGMAS * self._sigma)


class Expectation(_Unpaired):
    """Point-set expectation (Pluta et al. 2009): the squared distance from each point to its expected match.

    A part looks for its match in the whole, but not the other way round, which would stretch it. Points should be
    spread evenly, so that their number measures what they cover.
    """

    @cached_property
    def _weights(self) -> Doubles:
        abundance, is_shared = self._abundance((self._masses > 0).astype(np.float64))
        weights = self._masses * np.interp(abundance, (_PART, _WHOLE), (0, 1)) * is_shared
        return np.asarray(weights / max(weights.sum(), _TINY))

    def __call__(self, positions: Doubles) -> Mismatch:
        weights, neighbours = self._weights, self._neighbours(positions, self._masses)
        sums = neighbours.sums()
        found = sums[:, 1]
        gaps = sums[:, 2:] / np.maximum(found, _TINY)[:, None]
        squares = np.einsum("nc,nc->n", gaps, gaps)
        costs = (found * squares + _UNMATCHED * (_REACH_SIGMAS * self._sigma) ** 2) / (found + _UNMATCHED)
        by_sums = np.column_stack([np.zeros_like(found), -squares - costs, 2 * gaps])
        by_sums *= (weights / (found + _UNMATCHED))[:, None]
        return Mismatch(float(np.sum(weights * costs)), neighbours.gradient(by_sums), 4 * weights)


class Divergence(_Unpaired):
    """The Jensen-Havrda-Charvat-Tsallis divergence (Tustison et al. 2009) of two Parzen densities, with α = 3/2.

    It is the entropy of their mixture less the mean of their own, estimated at the points. It is scaled once, so that
    two flat surfaces a short way apart cost the square of that distance.
    """

    _unit = 0.0

    @cached_property
    def _even_masses(self) -> Doubles:
        """With these, each label weighs the same in both sets."""
        return np.asarray(self._masses * np.sqrt(self._abundance(self._masses)[0]))

    def __call__(self, positions: Doubles) -> Mismatch:
        masses = self._even_masses
        neighbours = self._neighbours(positions, masses)
        sums = neighbours.sums()
        own, mixed = np.sqrt(sums[:, 0] + _TINY), np.sqrt((sums[:, 0] + sums[:, 1]) / 2 + _TINY)
        self._unit = self._unit or 1 / max(float(np.sum(masses * own)), _TINY)
        weights = masses * (self._unit * (_REACH_SIGMAS * self._sigma) ** 2 * 0.8)
        by_sums = np.zeros_like(sums)
        by_sums[:, 1] = -weights / (4 * mixed)
        by_sums[:, 0] = weights / (2 * own) + by_sums[:, 1]
        return Mismatch(
            float(np.sum(weights * (own - mixed))), neighbours.gradient(by_sums), 4 * self._unit * masses * own
        )


METRICS.add(
    MetricSpec(
        name="landmarks",
        title="Landmarks",
        help="Pairs of points that you know to correspond.",
        phrase="the distance between paired landmarks",
        rank=80,
        compares="landmarks",
        build=lambda *_: paired_distance,
    )
)
METRICS.add(
    MetricSpec(
        name="pse",
        title="Point-set expectation (PSE)",
        help="Two sets of points or label surfaces, of any sizes, with no pairs known.",
        phrase="point-set expectation",
        paper="avants2011",
        rank=90,
        compares="points",
        parameters=(SIGMA,),
        build=Expectation,
    )
)
METRICS.add(
    MetricSpec(
        name="jhct",
        title="Point-set divergence (JHCT)",
        help="As PSE, for noisy points or ones with outliers.",
        phrase="the Jensen–Havrda–Charvát–Tsallis divergence",
        paper="avants2011",
        rank=100,
        compares="points",
        parameters=(SIGMA,),
        build=Divergence,
    )
)
