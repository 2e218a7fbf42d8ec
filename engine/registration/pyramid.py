"""Scans at the resolution of one level, and the grid on which they are compared."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from engine.arrays import Bools, Doubles
from engine.image import Grid, Volume
from engine.image.grid import apply_matrix
from engine.kernels.shrinking import shrink
from engine.preprocess.foreground import cut_faces, empty_level, filled_foreground, foreground
from engine.preprocess.intensity import normalised

# An axis is not thinned to fewer voxels than this, or a slab would have no inside.
_FEWEST_VOXELS = 8
_OUTLINE_VOXELS = 60_000


def thinned(grid: Grid, spacing_mm: float) -> Grid:
    """The same box in voxels of about `spacing_mm`, and never in smaller ones than it has."""
    shape = np.array(grid.shape)
    factors = shape / np.maximum(np.round(grid.extent_mm / spacing_mm), _FEWEST_VOXELS)
    return grid.coarsened(np.where(factors < 1.25, 1, factors))  # A slight thinning would blur and save little.


def spacing_for(grid: Grid, voxels: int) -> float:
    """The edge of cubes of which `voxels` fill the grid's box."""
    extents = grid.extent_mm[np.array(grid.shape) > 1]
    return float((extents.prod() / voxels) ** (1 / max(1, extents.size)))


def shrunk(scan: Volume, spacing_mm: float, sigma_mm: float) -> Volume:
    grid = thinned(scan.grid, spacing_mm)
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
class Layer:
    """One scan at one level. `weight` says how much each place counts, and is None where all count alike."""

    image: Volume
    weight: Volume | None


@dataclass(frozen=True, eq=False)
class Pyramid:
    """One scan, with values in 0..1, at any resolution. `cut_faces` are those beyond which nothing counts.

    Layers are made from `compared`, if there is one: the image as preprocessed, or painted over outside a focus.
    """

    image: Volume
    weight: Volume | None
    cut_faces: Sequence[tuple[bool, bool]]
    is_focused: bool = False
    compared: Volume | None = None

    @classmethod
    def of(cls, scan: Volume, role: str) -> Self:
        kept = _kept.get()
        if kept is not None and id(scan) in kept:
            return cast(Self, kept[id(scan)][1])
        image = normalised(scan, role)
        pyramid = cls(image, _measured_voxels(scan, image), cut_faces(image))
        if kept is not None:
            kept[id(scan)] = scan, pyramid
        return pyramid

    def without(self, hidden: Bools) -> Self:
        weight = ~hidden if self.weight is None else self.weight.data * ~hidden
        return replace(self, weight=Volume(np.asarray(weight), self.grid))

    def focused(self, wanted: Bools) -> Self:
        return replace(self.without(~wanted), cut_faces=[(n > 1, n > 1) for n in self.grid.shape], is_focused=True)

    @property
    def grid(self) -> Grid:
        return self.image.grid

    @cached_property
    def _sketch(self) -> Volume:
        return shrunk(self.image, spacing_for(self.grid, _OUTLINE_VOXELS), 0)

    @cached_property
    def empty_level(self) -> float:
        return empty_level(self._sketch)

    @cached_property
    def outline(self) -> Doubles:
        """World positions on a coarse lattice that fill the anatomy, or the focus. Shape (n, 3)."""
        if self.is_focused and self.weight is not None:
            shares = shrunk(self.weight, spacing_for(self.grid, _OUTLINE_VOXELS), 0).data
            inside = shares >= shares.max() / 2
        else:
            inside = foreground(self._sketch)
        return apply_matrix(self._sketch.grid.world_from_ijk, np.argwhere(inside))

    @cached_property
    def anatomy_size(self) -> float:
        """Of the anatomy or the focus, in mm³, or mm² for a slice."""
        grid = self._sketch.grid
        voxels = len(self.outline) if self.is_focused else filled_foreground(self._sketch).sum()
        return float(voxels * grid.spacing_mm[np.array(grid.shape) > 1].prod())

    @cached_property
    def _layers(self) -> dict[tuple[float, float], Layer]:
        return {}

    def anatomy(self, spacing_mm: float) -> Volume:
        """1 inside, and 0 outside."""
        image = shrunk(self.image, spacing_mm, 0) if self.compared else self.layer(spacing_mm, 0).image
        return Volume(filled_foreground(image).astype(np.float32), image.grid)

    def layer(self, spacing_mm: float, sigma_mm: float) -> Layer:
        key = spacing_mm, sigma_mm
        if key not in self._layers:
            image = shrunk(self.compared or self.image, *key)
            weight = None if self.weight is None else shrunk(self.weight, *key)
            if np.any(self.cut_faces):  # Unscanned space is not dark tissue.
                weight = fenced(weight or Volume(np.ones_like(image.data), image.grid), self.cut_faces)
            self._layers[key] = Layer(image, weight)
        return self._layers[key]


_kept: ContextVar[dict[int, tuple[Volume, Pyramid]] | None] = ContextVar("pyramids", default=None)


@contextmanager
def keeping_pyramids() -> Iterator[None]:
    """Each scan's is made once, so that a verdict can use those of its run. No scan may change meanwhile."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def fenced(weight: Volume, faces: Sequence[tuple[bool, bool]]) -> Volume:
    """With zeros beyond some faces, where a pull would otherwise carry the edge's value on."""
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
