"""Rules that turn a mismatch straight into a step, in place of a gradient.

Each returns the mean similarity, and for each side that moves, its step in millimetres times the domain's spacing.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from engine.arrays import AnyArray, Floats
from engine.kernels.blocks import block_sums, demons_coefficients
from engine.kernels.forces import add_force
from engine.kernels.smoothing import gaussian
from engine.metrics.cc import VARIANCE_FLOOR
from engine.registration.sampling import LevelGrids, Pose
from engine.registration.settings import Term

Steps: TypeAlias = tuple[float, dict[int, Floats]]

# Differences under about this, on the scale of 0..1, count as noise where the image is flat.
_NOISE = 0.01
_TINY = np.float32(1e-6)


def _per_axis(values: AnyArray) -> Floats:
    return values.astype(np.float32)[:, None, None, None]


def _block_force(image: Floats, factor: Floats, grids: LevelGrids) -> Floats:
    """The mean of factor · ∇image in each voxel of the force grid, by domain voxel."""
    out = np.empty((3, *grids.force_grid.shape[::-1]), np.float32)
    add_force(image, factor, grids.domain.voxel_ml / grids.force_grid.voxel_ml, False, out)
    return out


def demons(images: Sequence[Floats], weight: Floats, pose: Pose, grids: LevelGrids, _: Term) -> Steps:
    """Thirion's optical flow: d ∇ / (|∇|² + d²/σ²), whose longest step is σ/2."""
    steps, total = {}, 0.0
    for side in pose.sides:
        own, other = images[side], images[1 - side]
        sloped = other if grids.rule == "demons-fixed" else (own + other) * np.float32(0.5)
        coefficients = np.empty_like(own)
        limits = 1 / (2 * grids.step_mm) ** 2, (_NOISE / grids.domain.finest_spacing_mm) ** 2
        total = demons_coefficients(own, other, sloped, weight, 1 / grids.domain.spacing_mm, *limits, coefficients)
        steps[side] = _block_force(sloped, coefficients, grids)
    return -total / max(float(weight.sum()), 1), steps


class _Windows:
    """Weighted Gaussian means, on the force grid."""

    def __init__(self, weight: Floats, grids: LevelGrids, sigma_vox: float) -> None:
        self._grids, self.weight = grids, weight
        self._sigmas = list(sigma_vox * grids.domain.finest_spacing_mm / grids.force_grid.spacing_mm)
        self._shape = grids.force_grid.shape[::-1]
        self._ones = np.ones_like(weight)
        self.mass = block_sums(weight, self._ones, (0, 0, 0), self._shape)
        self._over_mass = 1 / (gaussian(self.mass, self._sigmas) + _TINY)

    def mean(self, weighted: Floats, image: Floats | None = None, shift: tuple[int, ...] = (0, 0, 0)) -> Floats:
        """Of a product: `weighted` already holds the weight, and `image` is read `shift` (x, y, z) further on."""
        sums = block_sums(weighted, self._ones if image is None else image, shift, self._shape)
        return np.asarray(gaussian(sums, self._sigmas) * self._over_mass, dtype=np.float32)

    def mean_slope(self, weighted: Floats, image: Floats) -> Floats:
        """Of a product with the image's gradient, by millimetre."""
        sums = np.empty((3, *self._shape), np.float32)
        add_force(image, weighted, 1, False, sums)
        means = gaussian(sums, self._sigmas) * self._over_mass
        return np.asarray(means / _per_axis(self._grids.domain.spacing_mm), dtype=np.float32)

    def average(self, values: Floats) -> float:
        return float(np.sum(values * self.mass, dtype=np.float64) / max(self.mass.sum(dtype=np.float64), 1))


def lcc_demons(images: Sequence[Floats], weight: Floats, pose: Pose, grids: LevelGrids, term: Term) -> Steps:
    """Lorenzi's closed form, with local means taken out: 2Λ / (|Λ|² + 4σᵢ²/(ρ²σₓ²)), in the half-way space.

    Λ is the derivative of log ρ² as the scans move half a step each, in opposite directions.
    """
    (f, g), windows = images, _Windows(weight, grids, term.radius_vox)
    wf, wg = weight * f, weight * g
    mean_f, mean_g = windows.mean(wf), windows.mean(wg)
    spread_f = np.abs(windows.mean(wf, f) - mean_f**2) + np.float32(VARIANCE_FLOOR)
    spread_g = np.abs(windows.mean(wg, g) - mean_g**2) + np.float32(VARIANCE_FLOOR)
    cross = windows.mean(wf, g) - mean_f * mean_g
    slope_f, slope_g = windows.mean_slope(weight, f), windows.mean_slope(weight, g)
    of_cross = windows.mean_slope(wf, g) - windows.mean_slope(wg, f) - mean_f * slope_g + mean_g * slope_f
    of_spreads = (windows.mean_slope(wf, f) - mean_f * slope_f) / spread_f
    of_spreads -= (windows.mean_slope(wg, g) - mean_g * slope_g) / spread_g
    # ρΛ, which stays finite where ρ is 0. With 2σᵢ/σₓ = 1/step, the update is at most ρ times the step.
    norm = np.sqrt(spread_f * spread_g)
    rho = cross / norm
    scaled = of_cross / norm + rho * of_spreads
    step = scaled * (2 * rho / (np.sum(scaled**2, axis=0) + np.float32(1 / grids.step_mm**2)))
    step *= _per_axis(grids.domain.spacing_mm)
    return windows.average(rho**2), {side: step if side else -step for side in pose.sides}


def search(images: Sequence[Floats], weight: Floats, pose: Pose, grids: LevelGrids, term: Term) -> Steps:
    """ANIMAL: each node tries its 26 neighbouring shifts, and refines the one that correlates best by parabolas."""
    (f, g), windows = images, _Windows(weight, grids, term.radius_vox)
    wf, squares = weight * f, g * g
    mean_f = windows.mean(wf)
    spread_f = np.abs(windows.mean(wf, f) - mean_f**2) + np.float32(VARIANCE_FLOOR)
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    scores = np.full((len(shifts), *mean_f.shape), -2, np.float32)
    for score, shift in zip(scores, map(tuple, shifts.tolist()), strict=True):
        if all(size > 1 or not move for size, move in zip(grids.domain.shape, shift, strict=True)):
            mean_g = windows.mean(weight, g, shift)
            spread_g = np.abs(windows.mean(weight, squares, shift) - mean_g**2) + np.float32(VARIANCE_FLOOR)
            score[:] = (windows.mean(wf, g, shift) - mean_f * mean_g) / np.sqrt(spread_f * spread_g)
    best = (scores - _per_axis(0.002 * np.abs(shifts).sum(axis=1))).argmax(axis=0)  # A tie goes to the shorter shift.

    def score_at(index: AnyArray) -> Floats:
        return np.asarray(np.take_along_axis(scores, index[None], 0)[0], dtype=np.float32)

    step, peak = np.moveaxis(shifts[best], -1, 0).astype(np.float32, order="C"), score_at(best)
    for axis, stride in enumerate((9, 3, 1)):
        centre = best - stride * shifts[best, axis]
        before, middle, after = score_at(centre - stride), score_at(centre), score_at(centre + stride)
        bend = 2 * middle - before - after
        step[axis] = np.where(bend > 1e-3, np.clip((after - before) / (2 * bend + _TINY), -1, 1), step[axis])
    spacing = grids.domain.spacing_mm
    step *= np.maximum(peak, 0) * _per_axis(spacing * grids.step_mm)
    return windows.average(scores[len(shifts) // 2]), {1: step}


STEP_RULES: dict[tuple[str, str], Callable[[Sequence[Floats], Floats, Pose, LevelGrids, Term], Steps]] = {
    ("demons-fixed", "msq"): demons,
    ("demons-symmetric", "msq"): demons,
    ("lcc-demons", "lcc"): lcc_demons,
    ("search", "cc"): search,
}
