"""A stage's metric terms at one level: from a pose to a similarity, and the forces that would raise it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.image import Grid, Volume
from engine.kernels.forces import vector_lengths
from engine.kernels.pulling import blank_cells
from engine.registration.sampling import Evaluation, LevelGrids, Pose, SamplingMap

Maps: TypeAlias = tuple[Volume | None, Volume | None]

_SKIPPING_FROM_VOXELS = 200_000


class LevelContext:
    """One level: scans are wanted in voxels of `spacing_mm`, smoothed by `sigma_mm`."""

    def __init__(self, grids: LevelGrids, spacing_mm: float, sigma_mm: float) -> None:
        self.grids, self.spacing_mm, self.sigma_mm = grids, spacing_mm, sigma_mm
        self.shape = grids.domain.shape[::-1]
        self._sampled: dict[tuple[Volume, int], tuple[SamplingMap, Floats]] = {}
        self._blank: dict[Volume, Bools | None] = {}

    @cached_property
    def derivatives(self) -> Floats:
        """Scratch of shape (2, z, y, x), which any term may write over."""
        return np.empty((2, *self.shape), np.float32)

    def sampled(self, scan: Volume, pose: Pose, side: int) -> Floats:
        """One side's image on the domain. It is sampled once a pose, however many terms ask."""
        last, image = self._sampled.get((scan, side)) or (None, np.empty(self.shape, np.float32))
        if last is not pose.maps[side]:
            self._sampled[scan, side] = pose.maps[side], image
            if scan not in self._blank:
                self._blank[scan] = blank_cells(scan.data.T) if image.size >= _SKIPPING_FROM_VOXELS else None
            pose.maps[side].sample(scan, self.grids.domain, image, self._blank[scan])
        return image


@dataclass(frozen=True, eq=False)
class Weight:
    """How much each voxel of the domain counts for a term, and the sum of that, which is at least 1."""

    image: Floats
    mass: float


class MetricTerm(ABC):
    """One term at one level.

    `validity` holds, in each scan's world, where the term has data. `preference` holds where the user trusts it more
    or less than the other terms. `gives_steps` says that it follows the level's rule. Terms are
    balanced by the root mean square of their first force, taken as at least `least_strength`.
    """

    validity: Maps = (None, None)
    preference: Maps = (None, None)
    gives_steps = False
    least_strength = 0.0

    @abstractmethod
    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        """The mean similarity; higher is better.

        For each of `pose.sides`, `scale` times its force goes into `forces[side]`: on top of what is there if `keep`.
        """


@dataclass(frozen=True)
class WeightedTerm:
    """A term with its data, at any resolution, and its share of the stage's force."""

    share: float
    at: Callable[[LevelContext], MetricTerm]


# Rounding leaves weights this small where there should be none, and a model would follow even their force.
_FAINT = 1e-4


def joint_weight(
    weights: Sequence[Volume | None], maps: Sequence[SamplingMap], domain: Grid, scratch: Floats
) -> Floats:
    """The product of the weights that are given, each sampled by its map, as (z, y, x) on the domain."""
    out = np.ones_like(scratch)
    for weight, placed in zip(weights, maps, strict=True):
        if weight is not None:
            out *= placed.sample(weight, domain, scratch)
            out *= out >= _FAINT
    return out


class Objective:
    """The weighted sum of a stage's terms. Calling it with a pose gives that pose's `Evaluation`."""

    def __init__(self, terms: Sequence[WeightedTerm], level: LevelContext) -> None:
        self._level = level
        self._terms = [term.at(level) for term in terms]
        self._shares = np.array([term.share for term in terms]) / sum(term.share for term in terms)
        self._are_steps = all(term.gives_steps for term in self._terms)
        self._scales: Doubles | None = self._shares if len(terms) == 1 or self._are_steps else None
        self._forces = np.zeros((2, 3, *level.grids.force_grid.shape[::-1]), np.float32)
        self._weights: list[Weight] = []
        self._has_maps = any(any(term.validity + term.preference) for term in self._terms)

    def __call__(self, pose: Pose) -> Evaluation:
        if not self._weights or (pose.settles and self._has_maps):
            self._settle(pose)
        assert self._scales is not None
        parts = enumerate(zip(self._terms, self._weights, self._scales, strict=True))
        values = [term(pose, weight, scale, n > 0, self._forces) for n, (term, weight, scale) in parts]
        return Evaluation(float(np.dot(self._scales, values)), tuple(values), self._forces, self._are_steps)

    def _settle(self, pose: Pose) -> None:
        """Where one term is trusted less, the others make up for it: their shares sum to 1 at each voxel."""
        self._weights = []

        def sampled(weights: Maps) -> Floats:
            return joint_weight(weights, pose.maps, self._level.grids.domain, self._level.derivatives[0])

        valid = {maps: sampled(maps) for maps in {term.validity for term in self._terms}}
        images = [valid[term.validity] for term in self._terms]
        masses = [max(float(image.sum(dtype=np.float64)), 1.0) for image in images]
        if self._scales is None:  # Before any preference, or the balance would undo it.
            self._scales = self._balanced_shares(pose, list(map(Weight, images, masses)))
        if any(any(term.preference) for term in self._terms):
            trusted = [sampled(term.preference) for term in self._terms]
            total = np.ones(1, np.float32)
            if len(trusted) > 1:
                total = np.maximum(np.einsum("t,tzyx->zyx", self._shares.astype(np.float32), trusted), _FAINT)
            images = [image * trust / total for image, trust in zip(images, trusted, strict=True)]
        self._weights = [Weight(image, mass) for image, mass in zip(images, masses, strict=True)]

    def _balanced_shares(self, pose: Pose, weights: Sequence[Weight]) -> Doubles:
        """Metrics have no common unit, so each is scaled by the strength of its first force: weights are shares."""
        strengths = []
        for term, weight in zip(self._terms, weights, strict=True):
            term(pose, weight, weight.mass, False, self._forces)
            strength = sum(vector_lengths(self._forces[side], np.ones(3))[1] for side in pose.sides) / weight.mass
            strengths.append(max(strength, term.least_strength))
        scales = self._shares / np.where(np.array(strengths) > 0, strengths, max(strengths) or 1)
        return np.asarray(scales / scales.sum())
