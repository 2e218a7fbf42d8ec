"""A stage's metric terms at one level: from a pose to a similarity and the forces that would raise it."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Doubles, Floats
from engine.image import Grid, Volume
from engine.kernels.forces import vector_lengths
from engine.registration.frame import Evaluation, Pose, Pull
from engine.registration.terms.term import Bench, Maps, Signal, Weight

# Rounding leaves weights this small where there should be none, and a model would follow even their force.
_FAINT = 1e-4


def joint_weight(maps: Sequence[Volume | None], pulls: Sequence[Pull], domain: Grid, scratch: Floats) -> Floats:
    """The product of the maps that are given, on the domain."""
    out = np.ones_like(scratch)
    for weight, placed in zip(maps, pulls, strict=True):
        if weight is not None:
            out *= placed.sample(weight, domain, scratch)
            out *= out >= _FAINT
    return out


class Objective:
    def __init__(self, signals: Sequence[Signal], bench: Bench) -> None:
        self._bench = bench
        self._drivers = [signal.at(bench) for signal in signals]
        self._shares = np.array([signal.share for signal in signals]) / sum(signal.share for signal in signals)
        self._are_steps = all(driver.gives_steps for driver in self._drivers)
        self._scales: Doubles | None = self._shares if len(signals) == 1 or self._are_steps else None
        self._forces = np.zeros((2, 3, *bench.frame.force_grid.shape[::-1]), np.float32)
        self._weights: list[Weight] = []
        self._has_maps = any(any(driver.validity + driver.preference) for driver in self._drivers)

    def __call__(self, pose: Pose) -> Evaluation:
        if not self._weights or (pose.settles and self._has_maps):
            self._settle(pose)
        assert self._scales is not None
        parts = enumerate(zip(self._drivers, self._weights, self._scales, strict=True))
        values = [driver(pose, weight, scale, n > 0, self._forces) for n, (driver, weight, scale) in parts]
        return Evaluation(float(np.dot(self._scales, values)), tuple(values), self._forces, self._are_steps)

    def _settle(self, pose: Pose) -> None:
        """Where one term is trusted less, the others make up for it: their shares sum to 1 at each voxel."""
        self._weights = []

        def sampled(maps: Maps) -> Floats:
            return joint_weight(maps, pose.pulls, self._bench.frame.domain, self._bench.derivatives[0])

        valid = {maps: sampled(maps) for maps in {driver.validity for driver in self._drivers}}
        images = [valid[driver.validity] for driver in self._drivers]
        masses = [max(float(image.sum(dtype=np.float64)), 1.0) for image in images]
        if self._scales is None:  # Before any preference, or the balance would undo it.
            self._scales = self._balanced_shares(pose, list(map(Weight, images, masses)))
        if any(any(driver.preference) for driver in self._drivers):
            trusted = [sampled(driver.preference) for driver in self._drivers]
            total = np.ones(1, np.float32)
            if len(trusted) > 1:
                total = np.maximum(np.einsum("t,tzyx->zyx", self._shares.astype(np.float32), trusted), _FAINT)
            images = [image * trust / total for image, trust in zip(images, trusted, strict=True)]
        self._weights = [Weight(image, mass) for image, mass in zip(images, masses, strict=True)]

    def _balanced_shares(self, pose: Pose, weights: Sequence[Weight]) -> Doubles:
        """Metrics have no common unit, so each is scaled by the strength of its first force: weights are shares."""
        strengths = []
        for driver, weight in zip(self._drivers, weights, strict=True):
            driver(pose, weight, weight.mass, False, self._forces)
            strength = sum(vector_lengths(self._forces[side], np.ones(3))[1] for side in pose.sides) / weight.mass
            strengths.append(max(strength, driver.least_strength))
        scales = self._shares / np.where(np.array(strengths) > 0, strengths, max(strengths) or 1)
        return np.asarray(scales / scales.sum())
