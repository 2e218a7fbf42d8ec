"""Scans at the resolution of one level, and the grid on which they are compared."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from engine.anatomy import HEAD, AnatomyProfile
from engine.arrays import Bools, Doubles
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.kernels.shrinking import shrink
from engine.preprocess.foreground import cut_faces, empty_level, filled_foreground, foreground
from engine.preprocess.intensity import normalised

# An axis is not downsampled to fewer voxels than this, or a slab would have no inside.
_FEWEST_VOXELS = 8
_THUMBNAIL_VOXELS = 60_000


def downsampled_grid(grid: Grid, spacing_mm: float) -> Grid:
    """The same box in voxels of about `spacing_mm`, and never in smaller ones than it has."""
    shape = np.array(grid.shape)
    factors = shape / np.maximum(np.round(grid.extent_mm / spacing_mm), _FEWEST_VOXELS)
    return grid.coarsened(np.where(factors < 1.25, 1, factors))  # A slight change would blur and save little.


def spacing_for(grid: Grid, voxels: int) -> float:
    """The edge of cubes of which `voxels` fill the grid's box."""
    extents = grid.extent_mm[np.array(grid.shape) > 1]
    return float((extents.prod() / voxels) ** (1 / max(1, extents.size)))


def shrunk(scan: Volume, spacing_mm: float, sigma_mm: float) -> Volume:
    """The scan smoothed by a Gaussian of `sigma_mm`, on its `downsampled_grid`."""
    grid = downsampled_grid(scan.grid, spacing_mm)
    return Volume(shrink(scan.data.T, grid.shape, list(sigma_mm / scan.grid.spacing_mm)).T, grid)


def box_around(points: Doubles, grid: Grid, margin_mm: float) -> Grid:
    """The part of `grid` within `margin_mm` of the points' bounding box, with even sizes where there is room."""
    indices, margin = apply_matrix(grid.ijk_from_world, points), margin_mm / grid.spacing_mm
    shape = np.array(grid.shape)
    first = np.clip(np.floor(indices.min(axis=0) - margin), 0, shape - 1).astype(int)
    size = np.clip(np.ceil(indices.max(axis=0) + margin).astype(int) + 1, first + 1, shape) - first
    size = np.minimum(size + size % 2, shape)
    shift = np.eye(4)
    shift[:3, 3] = np.minimum(first, shape - size)
    return Grid((size[0], size[1], size[2]), grid.world_from_ijk @ shift)


@dataclass(frozen=True)
class PyramidLevel:
    """One scan at one level. `weight` says how much each place counts, and is None where all count alike."""

    image: Volume
    weight: Volume | None


@dataclass(frozen=True, eq=False)
class Pyramid:
    """One scan, with values in 0..1, at any resolution. `cut_faces` are those beyond which nothing counts.

    Levels are made from `compared`, if there is one: the image as preprocessed, or inpainted outside a focus.
    """

    image: Volume
    weight: Volume | None
    cut_faces: Sequence[tuple[bool, bool]]
    is_focused: bool = False
    compared: Volume | None = None
    profile: AnatomyProfile = HEAD

    @classmethod
    def of(cls, scan: Volume, role: str, profile: AnatomyProfile = HEAD) -> Self:
        """Of a scan in any unit. `role` names it in an error."""
        cached = _cached.get()
        if cached is not None and id(scan) in cached and cached[id(scan)][1].profile is profile:
            return cast(Self, cached[id(scan)][1])
        image = normalised(scan, role)
        faces = cut_faces(image, profile.foreground_contrast)
        pyramid = cls(image, _measured_voxels(scan, image), faces, profile=profile)
        if cached is not None:
            cached[id(scan)] = scan, pyramid
        return pyramid

    def without(self, hidden: Bools) -> Self:
        """With no weight where `hidden`, which is indexed [i, j, k], is set."""
        weight = ~hidden if self.weight is None else self.weight.data * ~hidden
        return replace(self, weight=Volume(np.asarray(weight), self.grid))

    def focused(self, wanted: Bools) -> Self:
        """With weight only where `wanted`, which is indexed [i, j, k], is set."""
        return replace(self.without(~wanted), cut_faces=[(n > 1, n > 1) for n in self.grid.shape], is_focused=True)

    @property
    def grid(self) -> Grid:
        return self.image.grid

    @property
    def is_cut(self) -> bool:
        return bool(np.any(self.cut_faces))

    @cached_property
    def _thumbnail(self) -> Volume:
        return shrunk(self.image, spacing_for(self.grid, _THUMBNAIL_VOXELS), 0)

    @cached_property
    def empty_level(self) -> float:
        return empty_level(self._thumbnail)

    @cached_property
    def outline(self) -> Doubles:
        """World positions on a coarse lattice that fill the anatomy, or the focus. Shape (n, 3)."""
        if self.is_focused and self.weight is not None:
            shares = shrunk(self.weight, spacing_for(self.grid, _THUMBNAIL_VOXELS), 0).data
            inside = shares >= shares.max() / 2
        else:
            inside = foreground(self._thumbnail, self.profile.foreground_contrast)
        return apply_matrix(self._thumbnail.grid.world_from_ijk, np.argwhere(inside))

    @cached_property
    def anatomy_size(self) -> float:
        """Of the anatomy or the focus, in mm³, or mm² for a slice."""
        grid = self._thumbnail.grid
        voxels = (
            len(self.outline)
            if self.is_focused
            else filled_foreground(self._thumbnail, self.profile.foreground_contrast).sum()
        )
        return float(voxels * grid.spacing_mm[np.array(grid.shape) > 1].prod())

    @cached_property
    def _levels(self) -> dict[tuple[float, float], PyramidLevel]:
        return {}

    def foreground_mask(self, spacing_mm: float) -> Volume:
        """In voxels of about `spacing_mm`: 1 inside the anatomy, cavities included, and 0 outside."""
        image = shrunk(self.image, spacing_mm, 0) if self.compared else self.level(spacing_mm, 0).image
        return Volume(filled_foreground(image, self.profile.foreground_contrast).astype(np.float32), image.grid)

    def level(self, spacing_mm: float, sigma_mm: float) -> PyramidLevel:
        """The scan in voxels of about `spacing_mm`, smoothed by `sigma_mm`. Each level is made once."""
        key = spacing_mm, sigma_mm
        if key not in self._levels:
            image = shrunk(self.compared or self.image, *key)
            weight = None if self.weight is None else shrunk(self.weight, *key)
            if self.is_cut:  # Unscanned space is not dark tissue.
                weight = zero_padded(weight or Volume(np.ones_like(image.data), image.grid), self.cut_faces)
            self._levels[key] = PyramidLevel(image, weight)
        return self._levels[key]


_cached: ContextVar[dict[int, tuple[Volume, Pyramid]] | None] = ContextVar("pyramids", default=None)


@contextmanager
def cached_pyramids() -> Iterator[None]:
    """Each scan's is made once, so that a verdict can use those of its run. No scan may change meanwhile."""
    token = _cached.set({})
    try:
        yield
    finally:
        _cached.reset(token)


def zero_padded(weight: Volume, faces: Sequence[tuple[bool, bool]]) -> Volume:
    """With zeros beyond some faces, where sampling would otherwise carry the edge's value on."""
    fence, shift = np.array(faces, dtype=int), np.eye(4)
    shift[:3, 3] = -fence[:, 0]
    data = np.pad(weight.data, fence)
    return Volume(data, Grid(data.shape, weight.grid.world_from_ijk @ shift))


def _measured_voxels(scan: Volume, image: Volume) -> Volume | None:
    """0 in holes of NaN or infinity, and 1 elsewhere. None when there are none, or when NaN is the background."""
    if scan.finite_data is scan.data:
        return None
    missing = ~np.isfinite(scan.data)
    if np.mean(missing[image.data == 0]) > 0.9:
        return None
    # Stray voxels were filled from their neighbours, and count.
    return Volume(~missing | (scan.finite_data != np.float32(scan.background)), scan.grid)
