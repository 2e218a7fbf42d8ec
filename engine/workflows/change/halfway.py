"""Two visits in the space half way between them, in which neither is favoured.

`HalfwaySpace` aligns them rigidly. `CoarsePair` shows where the brain is, and what the skull says of the scanner.
`FinePair` is masked and normalised for the registration, whose outcome is the `Midpoint`. A `side` is 0 for the first
visit and 1 for the second.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from engine.arrays import Bools, Doubles, Floats
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.kernels.pulling import pull
from engine.kernels.smoothing import gaussian
from engine.measure.agreement import local_similarity
from engine.preprocess.intensity import normalised
from engine.preprocess.masks import inpainted
from engine.preprocess.morphology import depth_mm, fill_holes, smoothed
from engine.progress import Steps
from engine.registration.models.linear import square_root
from engine.registration.pyramid import Pyramid, shrunk
from engine.registration.run import register
from engine.registration.sampling import SamplingMap
from engine.registration.settings import Level, Settings, Stage, Term
from engine.transforms import Affine, Transform, resample
from engine.workflows.brain import is_stripped
from engine.workflows.change.registration import (
    AFFINE,
    DEMONS,
    REFINING,
    SymmetricTransform,
    half_affine,
    register_symmetric,
)

_SCHEDULE = Level(shrink=4, smoothing=1.5, iterations=50), Level(shrink=2, smoothing=0.8, iterations=20)
_RIGID = Settings(stages=(Stage(model="rigid", terms=(Term(metric="mi"),), schedule=_SCHEDULE),))

_VOXELS_ACROSS = 80
# From clear of the cortex to the outer table. The scalp beyond it thins and thickens with the patient's weight.
_SKULL_MM = 3.0, 10.0
_SKULL_STAGE = AFFINE.model_copy(update={"schedule": (Level(shrink=1, smoothing=0.7, iterations=30),)})

_MARGIN_VOX = 6
# The similarity is judged in voxels of this size, and this far inside: one outline is much like another.
_JUDGED_MM, _DEEP_MM = 2.0, 3.0

# As shares of typical tissue: what was kept by stripping is brighter than this, and typical tissue is given this value.
_KEPT, _TISSUE = 0.25, np.float32(0.6)
_BIAS_VOX = 5.0
_RIM_VOX = 1.5
_UNCUT = ((False, False),) * 3


@dataclass(frozen=True, eq=False)
class HalfwaySpace:
    """`to_scans` lead into each scan's world. `anatomy` holds points that fill both scans' anatomy."""

    scans: tuple[Volume, Volume]
    to_scans: tuple[Affine, Affine]
    anatomy: Doubles

    @classmethod
    def of(cls, first: Volume, second: Volume, steps: Steps) -> Self:
        """Register the scans rigidly, and split the motion between them."""
        rigid = register(first, second, _RIGID, on_progress=steps, cancel=steps.cancel).affine
        outlines = [Pyramid.of(scan, "given").outline for scan in (first, second)]
        if np.abs(rigid.map_points(outlines[0]) - outlines[0]).max() < 0.2 * first.grid.finest_spacing_mm:
            rigid = Affine.identity()  # Scans that came aligned are then sampled alike. The affine finds the rest.
        to_first = np.eye(4)
        to_first[:3, :3] = Rotation.from_rotvec(-Rotation.from_matrix(rigid.matrix[:3, :3]).as_rotvec() / 2).as_matrix()
        to_first[:3, 3] = (outlines[0].mean(axis=0) + rigid.inverse.map_points(outlines[1].mean(axis=0))) / 2
        to_scans = Affine(to_first), Affine(rigid.matrix @ to_first)
        anatomy = np.concatenate([to.inverse.map_points(points) for to, points in zip(to_scans, outlines, strict=True)])
        return cls((first, second), to_scans, anatomy)

    @property
    def spacing_mm(self) -> float:
        """Of cubes as large as the coarser scan's voxels, and no finer than a whole brain needs."""
        return max(*(float(np.cbrt(1000 * scan.grid.voxel_ml)) for scan in self.scans), 0.005 * self.extent_mm)

    @property
    def extent_mm(self) -> float:
        """The anatomy's smallest extent along an axis."""
        return float(np.ptp(self.anatomy, axis=0).min())

    def after(self, half: Affine) -> Self:
        """With the second scan moved on by `half`, and the first by its inverse."""
        first, second = self.to_scans
        return replace(self, to_scans=(Affine(first.matrix @ half.inverse.matrix), Affine(second.matrix @ half.matrix)))

    def resampled(self, side: int, grid: Grid) -> Volume:
        """One visit on a `grid` in this space, with NaN where it was not scanned."""
        scan = self.scans[side]
        if grid.finest_spacing_mm > 1.4 * scan.grid.spacing_mm.max():
            scan = shrunk(Volume(scan.finite_data, scan.grid), grid.finest_spacing_mm / 1.3, grid.finest_spacing_mm / 3)
            return resample(scan, self.to_scans[side], onto=grid, fill=np.nan)
        return resample(scan, self.to_scans[side], onto=grid, interpolation="cubic", fill=np.nan)


def _lattice_around(points: Doubles, spacing_mm: float, margin_mm: float) -> Grid:
    """Its voxels, and their blocks of four, lie in the same places whatever the points."""
    block = 4 * spacing_mm
    first = np.floor((points.min(axis=0) - margin_mm) / block)
    nx, ny, nz = (4 * (np.ceil((points.max(axis=0) + margin_mm) / block) - first)).astype(int)
    matrix = np.diag([spacing_mm] * 3 + [1.0])
    matrix[:3, 3] = first * block + spacing_mm / 2
    return Grid((nx, ny, nz), matrix)


@dataclass(frozen=True, eq=False)
class CoarsePair:
    """Both visits on one coarse grid. `scanned` says where each has data, and `stripped` which has no skull."""

    scans: tuple[Volume, ...]
    backgrounds: tuple[float, ...]
    scanned: tuple[Bools, ...]
    stripped: tuple[bool, ...]

    @classmethod
    def of(cls, halfway: HalfwaySpace) -> Self:
        """Resample both visits to about 80 voxels across their anatomy."""
        spacing_mm = max(halfway.spacing_mm, min(2 * halfway.spacing_mm, halfway.extent_mm / _VOXELS_ACROSS))
        grid = _lattice_around(halfway.anatomy, spacing_mm, 5 * spacing_mm)
        seen = [halfway.resampled(side, grid) for side in (0, 1)]
        backgrounds = [scan.background for scan in halfway.scans]
        return cls(
            tuple(map(_filled_in, seen, backgrounds)),
            tuple(backgrounds),
            tuple(~np.isnan(each.data) for each in seen),
            tuple(map(is_stripped, halfway.scans)),
        )

    @property
    def grid(self) -> Grid:
        """The grid of both scans, in the half-way space."""
        return self.scans[0].grid

    def mean(self) -> Volume:
        """Of the scans that reach each place. If either is stripped, so is their mean."""
        total = sum(normalised(scan).data * has for scan, has in zip(self.scans, self.scanned, strict=True))
        mean = total / np.maximum(self.scanned[0].astype(np.float32) + self.scanned[1], 1)
        for scan, background, stripped in zip(self.scans, self.backgrounds, self.stripped, strict=True):
            if stripped:
                mean *= _kept_by_stripping(scan, background)
        return Volume(mean.astype(np.float32), self.grid)

    def half_drift(self, halfway: HalfwaySpace, brain: Bools, steps: Steps) -> Affine | None:
        """Half of the affine between the skulls. None if there are none, or if too little of them was scanned."""
        if any(self.stripped):
            return None
        height = depth_mm(~brain, self.grid.spacing_mm)
        shell = (height > _SKULL_MM[0]) & (height < _SKULL_MM[1])
        # The eyes, the jaw and the neck move by themselves, and all lie below the top three quarters of the brain.
        levels = np.argwhere(brain)[:, 2]
        shell[:, :, : int(np.percentile(levels, 25))] = False
        counted = [shell & _inside_of(has, self.grid, self.grid.finest_spacing_mm) for has in self.scanned]
        if np.sum(counted[0] & counted[1]) < 0.6 * shell.sum():
            return None

        def found(scans: Iterable[Volume], steps: Steps) -> Affine:
            pairs = zip(scans, counted, strict=True)
            first, second = (
                Pyramid(normalised(scan), Volume(shell.astype(np.float32), self.grid), _UNCUT) for scan, shell in pairs
            )
            return half_affine((first, second), steps, _SKULL_STAGE)

        # Trilinear sampling overstates a small shift of thin bone by a fifth, so what is left is measured afresh.
        half = found(self.scans, steps.each(0, 2))
        again = (_filled_in(halfway.after(half).resampled(side, self.grid), self.backgrounds[side]) for side in (0, 1))
        rest = square_root(found(again, steps.each(1, 2)).matrix)
        return Affine(rest @ half.matrix @ rest)


@dataclass(frozen=True, eq=False)
class FinePair:
    """Both visits on one fine grid around the brain, with one intensity scale. `counted` is the mask of each.

    `brain` includes its fluid. `scanned` is what lies well inside both fields of view.
    """

    halfway: HalfwaySpace
    scans: tuple[Pyramid, Pyramid]
    counted: Sequence[Bools]
    half_affine: Affine
    brain: Bools
    scanned: Bools

    @classmethod
    def of(
        cls, halfway: HalfwaySpace, coarse: CoarsePair, rough_brain: Bools, steps: Steps, *, correct_bias: bool
    ) -> Self:
        """Resample, mask and normalise both visits around `rough_brain`, a mask on the coarse grid."""
        points, spacing_mm = apply_matrix(coarse.grid.world_from_ijk, np.argwhere(rough_brain)), halfway.spacing_mm
        grid = _lattice_around(points, spacing_mm, _MARGIN_VOX * spacing_mm)
        seen = [halfway.resampled(side, grid) for side in (0, 1)]
        scans = list(map(_filled_in, seen, coarse.backgrounds))
        voxel_mm = [0.5 * spacing_mm + 0.3 * scan.grid.spacing_mm.max() for scan in halfway.scans]
        scanned = [_inside_of(~np.isnan(each.data), grid, mm) for each, mm in zip(seen, voxel_mm, strict=True)]
        rough = Volume(smoothed(rough_brain, coarse.grid.spacing_mm, coarse.grid.finest_spacing_mm), coarse.grid)
        near = resample(rough, Affine.identity(), onto=grid).data
        counted, kept = [], []
        for side, scan in enumerate(scans):
            if coarse.stripped[side]:  # Where stripping cut is the stripper's choice, and no change of the brain.
                kept.append(_kept_by_stripping(scan, coarse.backgrounds[side]))
                counted.append(_inside_of(kept[-1], grid, voxel_mm[side]) & scanned[side])
            else:  # With the fluid around the cortex, and without the skull, which would hold the warp still.
                counted.append((near > 0.03) & scanned[side])
        brain = np.logical_and.reduce(kept) if kept else near > 0.4
        steps.say("", 0.5)
        # Both scans must be cut at the same anatomy, or the cuts would be matched. The affine says where that is.
        rough_pair = _normalised_pair(
            scans, coarse.backgrounds, [counted[0] & counted[1]] * 2, correct_bias=correct_bias
        )
        half = half_affine(rough_pair, steps.part(0.6, 0.8))
        for side, own_to_other in enumerate((half.matrix @ half.matrix, half.inverse.matrix @ half.inverse.matrix)):
            other = Volume(counted[1 - side].astype(np.float32), grid)
            counted.append(
                counted[side] & (SamplingMap(own_to_other).sample(other, grid, np.empty_like(other.data.T)).T > 0.5)
            )
        pair = _normalised_pair(scans, coarse.backgrounds, counted[2:], correct_bias=correct_bias)
        return cls(halfway, pair, counted[2:], half, brain, scanned[0] & scanned[1])

    @property
    def grid(self) -> Grid:
        """The grid of both scans, in the half-way space."""
        return self.scans[0].grid

    def registered(self, steps: Steps) -> SymmetricTransform:
        """Register the scans coarsely, warp them by cubic splines, cut them alike again, and register what is left.

        The first cuts match only by the affine, and draw the surface to it. Trilinear sampling overstates small shifts.
        """
        rough, grid = register_symmetric(self.scans, self.half_affine, steps.part(0, 0.2), DEMONS), self.grid
        warped, both = [], np.ones_like(self.brain)
        for side, scan in enumerate(self.scans):
            warped.append(resample(scan.compared or scan.image, rough.to(side), onto=grid, interpolation="cubic"))
            counted = Volume(self.counted[side].astype(np.float32), grid)
            both &= resample(counted, rough.to(side), onto=grid, fill=0).data > 0.5
        first, second = (_cut_to(both, image) for image in warped)
        rest = register_symmetric((first, second), Affine.identity(), steps.part(0.3, 1), REFINING)
        return rough.refined_by(rest.half_velocity)

    def masked_scan(self, side: int) -> Volume:
        """One scan after its half of the affine, with 0 where it was only filled in."""
        to_scan = self.half_affine if side else self.half_affine.inverse
        counted = resample(Volume(self.counted[side].astype(np.float32), self.grid), to_scan, onto=self.grid, fill=0)
        scan = self.scans[side]
        return Volume(
            resample(scan.compared or scan.image, to_scan, onto=self.grid).data * (counted.data > 0.5), self.grid
        )

    def similarity(self, to_scans: tuple[Transform, Transform]) -> tuple[float, float]:
        """The share of the detail that matches, and the plain correlation, whose sign tells contrasts apart."""
        spacing_mm = max(_JUDGED_MM * min(1, self.halfway.extent_mm / 120), self.grid.finest_spacing_mm)
        brain = shrunk(Volume(self.brain.astype(np.float32), self.grid), spacing_mm, 0)
        grid, images = brain.grid, []
        weight = _inside_of(brain.data > 0.5, grid, _DEEP_MM / _JUDGED_MM * spacing_mm).T.astype(np.float32)
        for scan, to_scan in zip(self.scans, to_scans, strict=True):
            layer = scan.level(spacing_mm, 0)
            assert layer.weight is not None
            images.append(resample(layer.image, to_scan, onto=grid).data.T)
            weight = weight * resample(layer.weight, to_scan, onto=grid, fill=0).data.T
        inside = np.asarray(weight > 0.5)
        if inside.sum() < 100 or not all(np.ptp(image[inside]) > 0 for image in images):
            return 0.0, 0.0
        correlation = float(np.corrcoef(images[0][inside], images[1][inside])[0, 1])
        return local_similarity(images[0], images[1], weight, weight), correlation


@dataclass(frozen=True, eq=False)
class Midpoint:
    """The anatomy half way between two visits, on the fine grid, and how large each voxel is at each visit."""

    fine: FinePair
    transform: SymmetricTransform

    @cached_property
    def to_baseline(self) -> Transform:
        """Maps points of the fine grid into the first visit's world."""
        return self.fine.halfway.to_scans[0] @ self.transform.to(0)

    @cached_property
    def log_jacobians(self) -> tuple[Floats, Floats]:
        """Of the transforms to the first visit and to the second, each indexed [i, j, k] on the fine grid."""
        return self.transform.log_jacobian(0, self.fine.grid), self.transform.log_jacobian(1, self.fine.grid)

    @cached_property
    def log_ratio(self) -> Volume:
        """Above 0 where the anatomy is larger at the second visit."""
        return Volume(self.log_jacobians[1] - self.log_jacobians[0], self.fine.grid)

    def mean(self) -> Volume:
        """The mean of both visits, each warped to the midpoint."""
        grid, scans = self.fine.grid, self.fine.scans
        first, second = (resample(scan.image, self.transform.to(side), onto=grid) for side, scan in enumerate(scans))
        return Volume((first.data + second.data) / 2, grid)

    @cached_property
    def compared(self) -> Bools:
        """The brain and a few voxels around it. Further out, the warp is only extrapolated."""
        fine = self.fine
        near = smoothed(fine.brain, fine.grid.spacing_mm, 2 * fine.grid.finest_spacing_mm) > 0.03
        return np.asarray(near & fine.scanned)


def _filled_in(seen: Volume, background: float) -> Volume:
    return Volume(np.where(np.isnan(seen.data), np.float32(background), seen.data), seen.grid)


def _kept_by_stripping(scan: Volume, background: float) -> Bools:
    """The brain of a stripped scan with its cavities, whether or not there is noise around it."""
    values = gaussian(np.abs(scan.data - np.float32(background)).T, [0.6] * 3).T
    sample = values[::3, ::3, ::3]
    return fill_holes(_KEPT * np.median(sample[sample >= sample.mean()]) < values.T).T


def _inside_of(region: Bools, grid: Grid, voxel_mm: float) -> Bools:
    """Less the two voxels or so that interpolation mixes with what lies beyond."""
    return np.asarray(smoothed(region, grid.spacing_mm, voxel_mm) > 0.96)


def _normalised_pair(
    scans: Sequence[Volume], backgrounds: Sequence[float], counted: Sequence[Bools], *, correct_bias: bool
) -> tuple[Pyramid, Pyramid]:
    """On one intensity scale, and each cut to where it counts."""
    grid = scans[0].grid
    images: list[Floats] = []
    for scan, background, region in zip(scans, backgrounds, counted, strict=True):
        values = scan.data - np.float32(background)
        sample = values[::2, ::2, ::2][region[::2, ::2, ::2]]
        typical = abs(float(np.median(sample))) if sample.size else 0.0
        images.append(values * np.float32(float(_TISSUE) / (typical or 1)))
    if correct_bias:
        half = _half_bias(images, counted[0] & counted[1], grid)
        images = [np.multiply(images[0], half), np.divide(images[1], half)]
    first, second = (_cut_to(region, Volume(image, grid)) for image, region in zip(images, counted, strict=True))
    return first, second


def _cut_to(region: Bools, image: Volume) -> Pyramid:
    """It is compared inpainted outside `region`, so that no blur can see an edge there.

    The rim of the region gets no weight, since even the edge of the inpainting would pull a little.
    """
    grid = image.grid
    weight = Volume(_inside_of(region, grid, _RIM_VOX * grid.finest_spacing_mm).astype(np.float32), grid)
    return Pyramid(image, weight, _UNCUT, compared=inpainted(image, ~region))


def _half_bias(images: Sequence[Floats], both: Bools, grid: Grid) -> Floats:
    """The square root of the slow part of second over first (Lewis and Fox 2004), which is shared between them."""
    sigma_mm = _BIAS_VOX * grid.finest_spacing_mm
    first, second = (shrunk(Volume(image * both, grid), sigma_mm / 2.5, 0) for image in images)
    counts = np.minimum(first.data, second.data).T.clip(0, _TISSUE) ** 2
    ratio = np.log(np.maximum(second.data, 1e-3) / np.maximum(first.data, 1e-3)).T
    sigmas, weight = list(sigma_mm / first.grid.spacing_mm), counts
    for _ in range(3):  # Real change, as at the edge of a ventricle, counts less with each round.
        slow = gaussian(ratio * weight, sigmas) / (gaussian(weight, sigmas) + np.float32(1e-6))
        weight = counts / (1 + ((ratio - slow) / np.float32(0.05)) ** 2)
    placed = first.grid.ijk_from_world @ grid.world_from_ijk
    return pull(np.exp(slow / 2), placed, None, np.empty(grid.shape[::-1], np.float32)).T
