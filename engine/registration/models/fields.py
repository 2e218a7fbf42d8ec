"""What deformable models share: their grids, and carrying fields from one grid to another."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.image import Grid, Volume
from engine.kernels.inversion import undo_then_apply
from engine.kernels.jacobian import determinants
from engine.kernels.pulling import pull
from engine.kernels.shrinking import mix_along
from engine.kernels.smoothing import gaussian
from engine.registration.pyramid import Pyramid, box_around
from engine.registration.regularisers.folding import relax, unfold
from engine.registration.stage import StageResult
from engine.transforms import Affine, Transform, Warp, resample

_HALVED_FROM_VOXELS = 400_000
_MOST_REPAIRS = 12
# Where a voxel is less than this share of the fields', every second one is solved for, and a cubic gives the rest.
# At a half, that would double the inverse consistency error.
_SOLVED_EVERY = 0.4
_CUBIC = (-1 / 16, 9 / 16, 9 / 16, -1 / 16)


@dataclass(frozen=True)
class VirtualDomain:
    """Where a deformable stage works: `box`, in one scan, and the affines from there into each scan's world.

    `anatomy` holds (n, 3) points that fill that one scan's anatomy, and `masks` the weight of each scan in its own
    world. `earlier_warp` comes before `to_moving`.
    """

    box: Grid
    to_fixed: Affine
    to_moving: Affine
    anatomy: Doubles
    masks: tuple[Volume | None, Volume | None] = (None, None)
    earlier_warp: Warp | None = None

    @classmethod
    def of(cls, fixed: Pyramid, moving: Pyramid, start: StageResult, *, symmetric: bool) -> Self:
        """In the fixed scan. A `symmetric` model takes the same one of two like scans, whichever of them is fixed."""
        affine, still, masks = start.affine, Affine.identity(), (fixed.weight, moving.weight)
        alike = np.allclose(np.sort(fixed.grid.spacing_mm), np.sort(moving.grid.spacing_mm), rtol=0.1)
        if symmetric and alike and start.warp is None and 0.999 * moving.anatomy_size > fixed.anatomy_size:
            return cls(_box(moving, fixed, affine), affine.inverse, still, moving.outline, masks)
        return cls(
            _box(fixed, moving, start.moving_from_fixed.inverse), still, affine, fixed.outline, masks, start.warp
        )

    def in_fixed(self, grid: Grid) -> Grid:
        """A grid of this domain, placed in the fixed scan's world."""
        return Grid(grid.shape, self.to_fixed.matrix @ grid.world_from_ijk)

    def mask(self, grid: Grid, side: int) -> Floats | None:
        """The weight of the fixed (0) or moving (1) scan, as (z, y, x) on a grid of this domain."""
        if (weight := self.masks[side]) is None:
            return None
        to_scan = StageResult(self.to_moving, self.earlier_warp).moving_from_fixed if side else self.to_fixed
        return resample(weight, to_scan, onto=grid, fill=0).data.T


def _box(own: Pyramid, other: Pyramid, own_from_other: Transform) -> Grid:
    """The part of one scan's grid that holds either scan's anatomy, with room to move."""
    points = np.concatenate([own.outline, own_from_other.map_points(other.outline)])
    return box_around(points, own.grid, 0.04 * np.ptp(own.outline, axis=0).max())


def field_grid(domain: Grid) -> Grid:
    """Fields are smooth, so on a large domain they are held at half the resolution of the forces."""
    return domain if domain.size < _HALVED_FROM_VOXELS else halved(domain)


def halved(domain: Grid) -> Grid:
    """Along all axes but those that are already coarse or short."""
    return domain.coarsened(
        np.where((domain.spacing_mm < 1.5 * domain.finest_spacing_mm) & (np.array(domain.shape) > 8), 2, 1)
    )


def regridded(field: Floats, old: Grid, new: Grid) -> Floats:
    """A field in voxels of `old`, in voxels of `new`. Both grids have the same axes."""
    out = np.empty((3, *new.shape[::-1]), np.float32)
    for component, target, ratio in zip(field, out, old.spacing_mm / new.spacing_mm, strict=True):
        pull(component, old.ijk_from_world @ new.world_from_ijk, None, target)
        target *= np.float32(ratio)
    return out


def displacement_through(undone: Floats, applied: Floats, fields_grid: Grid, grid: Grid) -> Floats:
    """On `grid`, indexed [i, j, k, component] and in millimetres: the map that undoes one field and applies another."""
    cell = np.linalg.norm((fields_grid.ijk_from_world @ grid.world_from_ijk)[:3, :3], axis=0)
    skipped = (cell < _SOLVED_EVERY) & (np.array(grid.shape) > 8) & (grid.size >= _HALVED_FROM_VOXELS)
    lattice = _every_second(grid, skipped)
    placed = fields_grid.ijk_from_world @ lattice.world_from_ijk
    solved = np.empty((3, *lattice.shape[::-1]), np.float32)
    undo_then_apply(undone, applied, placed, fields_grid.world_from_ijk[:3, :3], solved)
    if not (axes := np.flatnonzero(skipped).tolist()):
        return solved.T
    out = np.empty((3, *grid.shape[::-1]), np.float32)
    for component, target in zip(solved, out, strict=True):
        for axis in axes:
            halves, odd = np.divmod(np.arange(grid.shape[axis])[:, None], 2)
            taps = np.where(odd, _CUBIC, (0, 1, 0, 0))
            component = mix_along(
                component, 2 - axis, halves + np.arange(4), taps, target if axis == axes[-1] else None
            )
    return out.T


def _every_second(grid: Grid, axes: Bools) -> Grid:
    """Along some axes: every second voxel of `grid`, with one more before and two more after."""
    picked = np.diag([*(1.0 + axes), 1])
    picked[:3, 3] = -2 * axes
    nx, ny, nz = np.where(axes, (np.array(grid.shape) - 1) // 2 + 4, grid.shape).tolist()
    return Grid((nx, ny, nz), grid.world_from_ijk @ picked)


def fold_free_warp(to_fixed: Floats, to_moving: Floats, fields_grid: Grid, grid: Grid, least_volume: float) -> Warp:
    """The warp on `grid` through the midpoint. Both fields are smoothed in place wherever they, or it, would fold.

    Sound fields are not enough: a sharp bend in them can fold once it is sampled on other voxels.
    """
    for attempt in itertools.count():
        unfold(to_fixed, least_volume)
        unfold(to_moving, least_volume)
        forward = displacement_through(to_fixed, to_moving, fields_grid, grid)
        folded = determinants(forward.T, grid.world_from_ijk[:3, :3]) < least_volume / 8
        if attempt == _MOST_REPAIRS or not folded.any():
            break
        near = gaussian(folded.astype(np.float32), list(fields_grid.spacing_mm / grid.spacing_mm / 2))
        places = pull(near, grid.ijk_from_world @ fields_grid.world_from_ijk, to_fixed, np.empty_like(to_fixed[0])) > 0
        relax(to_fixed, places, attempt)
        relax(to_moving, places, attempt)
    return Warp(forward, displacement_through(to_moving, to_fixed, fields_grid, grid), grid)
