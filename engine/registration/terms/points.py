"""Terms that compare points. They meet in the domain, which each reaches by undoing its own scan's pull."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Doubles, Floats
from engine.errors import InputError
from engine.image import LabelMap, PointSet
from engine.image.grid import apply_matrix
from engine.kernels.points import sample_linear
from engine.kernels.scattered import splat, undone
from engine.kernels.smoothing import gaussian, gaussian_taps
from engine.metrics.point_sets import Divergence, Expectation, Mismatch, PointMetric, paired_distance
from engine.registration.channels import ROLES
from engine.registration.frame import Frame, Pose, Pull
from engine.registration.pair import Pair
from engine.registration.settings import Term
from engine.registration.terms.clouds import Cloud, paired, shared_labels, surface, unmasked, unpaired
from engine.registration.terms.term import Bench, Driver, Maps, Signal, Weight

# Beside other terms, points this many voxels apart pull as hard as those terms' first force does on average.
_EVEN_GAP_VOX = 0.5
# A linear model sums forces, and those of an image mostly cancel, so it takes a wider gap to be even with them.
_EVEN_LINEAR_GAP_VOX = 4.0
# A step is halved where the points around count for this share of one point.
_FADE = 0.1
# How far a step spreads, in sigmas. Alone, points must carry their surroundings along. Beside other terms, one wrong
# point would then drag a whole region out of their reach.
_SPREAD_ALONE = {"landmarks": 2.0, "pse": 1.0, "jhct": 1.0}
_SPREAD_BESIDE = 0.5


def on_force_grid(points: Doubles, pull: Pull, frame: Frame) -> Doubles:
    """The voxel positions that a pull carries to `points`. Those off a single slice are put in it."""
    indices = apply_matrix(frame.force_grid.ijk_from_world @ np.linalg.inv(pull.matrix), points)
    indices[:, np.array(frame.domain.shape) == 1] = 0
    return indices if pull.field is None else undone(pull.field, indices)


class PointDriver(Driver):
    """A linear model gets the true gradient. A deformable one gets steps, which shrink to nothing as the points meet:
    a gradient would be scaled up to a whole step however well they matched.
    """

    gives_steps = True

    def __init__(self, clouds: Sequence[Cloud], term: Term, frame: Frame, validity: Maps = (None, None)) -> None:
        self._clouds, self._term, self._frame, self.validity = clouds, term, frame, validity
        self._sides = np.repeat(np.arange(2, dtype=np.int32), [len(cloud.points) for cloud in clouds])
        self._sigma_mm = term.sigma_vox * frame.domain.finest_spacing_mm
        self._metric: PointMetric = paired_distance
        self._weight: Weight | None = None
        self._gains, self._last = np.ones(len(self._sides)), np.zeros((len(self._sides), 3))

    def __call__(self, pose: Pose, weight: Weight, scale: float, keep: bool, forces: Floats) -> float:
        parts = zip(self._clouds, pose.pulls, strict=True)
        indices = np.concatenate([on_force_grid(cloud.points, pull, self._frame) for cloud, pull in parts])
        if self._term.metric != "landmarks" and weight is not self._weight:
            self._weight, self._metric = weight, self._unpaired_metric(indices, weight)
        mismatch, domain = self._metric(indices * self._frame.force_grid.spacing_mm), self._frame.domain
        if not keep:
            for side in pose.sides:
                forces[side] = 0
        if all(pull.field is None for pull in pose.pulls):
            self.least_strength = 2 * _EVEN_LINEAR_GAP_VOX * domain.finest_spacing_mm**2 / domain.size
            for side in pose.sides:
                own = self._sides == side
                _add_affine_force(indices[own], mismatch.gradient[own] * (scale * domain.spacing_mm), forces[side])
        else:
            self.least_strength = _EVEN_GAP_VOX * domain.finest_spacing_mm**2
            is_alone = scale == 1
            spread = _SPREAD_ALONE[self._term.metric] if is_alone else _SPREAD_BESIDE
            if not is_alone and self._term.metric == "landmarks":
                mismatch = self._damped(mismatch)
            step = self._closing_step(indices, mismatch, spread * self._sigma_mm, len(pose.sides))
            step *= (scale * domain.spacing_mm).astype(np.float32)[:, None, None, None]
            for side in pose.sides:
                forces[side] += step if side else -step
        return -mismatch.cost

    def _unpaired_metric(self, indices: Doubles, weight: Weight) -> PointMetric:
        """A point that has come to lie where the other scan is masked has no counterpart to look for."""
        masses, domain = np.concatenate([cloud.masses for cloud in self._clouds]), self._frame.domain
        if any(self.validity):
            places = apply_matrix(domain.ijk_from_world @ self._frame.force_grid.world_from_ijk, indices)
            shares = np.empty(len(places), np.float32)
            sample_linear(weight.image, np.clip(places, 0, np.array(domain.shape) - 1), 0.0, shares)
            masses *= shares
        kind = Expectation if self._term.metric == "pse" else Divergence
        return kind(masses, self._sides, np.concatenate([cloud.labels for cloud in self._clouds]), self._sigma_mm)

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
        grid, stiffness = self._frame.force_grid, mismatch.stiffness
        sigmas = np.where(np.array(grid.shape) > 1, spread_mm / grid.spacing_mm, 0).tolist()
        values = np.column_stack([mismatch.gradient * (2 * self._sides[:, None] - 1), stiffness])
        values *= stiffness.sum() / max(np.sum(stiffness**2), 1e-30)  # A typical point's stiffness is then 1.
        sums = gaussian(splat(indices, values, grid.shape[::-1]), sigmas)
        fade = np.float32(2 * _FADE * np.prod([gaussian_taps(sigma)[0] for sigma in sigmas]))
        lengths = np.sqrt(np.einsum("czyx,czyx->zyx", sums[:3], sums[:3]))
        divisor = np.maximum((sums[3] + fade) * np.float32(movers), lengths / np.float32(self._frame.step_mm))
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


def point_signal(fixed: LabelMap | PointSet, moving: LabelMap | PointSet, term: Term, pair: Pair) -> Signal:
    scans = pair.fixed, pair.moving
    if isinstance(fixed, LabelMap) and isinstance(moving, LabelMap):
        shared = shared_labels(fixed, moving)
        clouds = [surface(fixed, shared), surface(moving, shared)]
    else:
        assert isinstance(fixed, PointSet) and isinstance(moving, PointSet)
        clouds = paired(fixed, moving) if term.metric == "landmarks" else unpaired(fixed, moving)
    kept = [unmasked(*each) for each in zip(clouds, scans, ROLES, strict=True)]
    if term.metric == "landmarks":
        kept = [kept[0] & kept[1]] * 2
    if not all(each.any() for each in kept):
        raise InputError(f"The metric {term.metric} has nothing to compare: the masks leave out all of its points.")
    clouds = [cloud.only(each) for cloud, each in zip(clouds, kept, strict=True)]
    if term.metric == "landmarks":
        return Signal(term.weight, lambda bench: PointDriver(clouds, term, bench.frame))
    if clouds[0].labels.all() and clouds[1].labels.all() and not np.isin(clouds[0].labels, clouds[1].labels).any():
        raise InputError(f"The metric {term.metric} has nothing to compare: the two sets have no label in common.")

    def at(bench: Bench) -> Driver:
        cell_mm = term.sigma_vox * bench.frame.domain.finest_spacing_mm
        weights = [scan.layer(bench.spacing_mm, bench.sigma_mm).weight for scan in scans]
        pooled = [cloud.pooled(scan, cell_mm) for cloud, scan in zip(clouds, scans, strict=True)]
        return PointDriver(pooled, term, bench.frame, (weights[0], weights[1]))

    return Signal(term.weight, at)
