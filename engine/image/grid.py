"""Where voxels lie in the world."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Bools, Doubles
from engine.errors import InputError


def apply_matrix(matrix: Doubles, points: ArrayLike) -> Doubles:
    """Map points of shape (..., 3) through a 4 x 4 matrix."""
    return np.asarray(points, dtype=np.float64) @ matrix[:3, :3].T + matrix[:3, 3]


def checked_matrix(matrix: ArrayLike, what: str) -> Doubles:
    """A private float64 copy of an invertible 4 x 4 matrix."""
    copy = np.array(matrix, dtype=np.float64, order="C")
    if copy.shape != (4, 4) or not np.isfinite(copy).all() or not np.allclose(copy[3], (0, 0, 0, 1)):
        raise InputError(f"{what} must be a finite 4 x 4 matrix whose last row is 0 0 0 1.")
    if abs(np.linalg.det(copy[:3, :3])) <= 1e-6 * np.linalg.norm(copy[:3, :3], axis=0).prod():
        raise InputError(f"{what} is singular: an axis has no length, or lies in the plane of the others.")
    return copy


@dataclass(frozen=True, eq=False)
class Grid:
    """A lattice of `shape` voxels, placed in RAS+ millimetres by the 4 x 4 `world_from_ijk`.

    A 2-D image is a grid one voxel thick. `stored_axes` is 2 when its file had only two axes, so that what is written
    on this grid has two as well; it does not affect any computation. `fsl_from_world` is the 4 x 4 matrix to FSL's
    millimetres in the NIfTI file that the grid came from. They follow its `pixdim`, which need not fit the voxels.
    """

    shape: tuple[int, int, int]
    world_from_ijk: Doubles
    stored_axes: int = 3
    fsl_from_world: Doubles | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if len(self.shape) != 3 or min(self.shape) < 1:
            raise InputError(f"A grid needs three positive sizes, not {tuple(self.shape)}.")
        object.__setattr__(self, "shape", tuple(int(n) for n in self.shape))
        object.__setattr__(self, "world_from_ijk", checked_matrix(self.world_from_ijk, "The voxel-to-world matrix"))

    @cached_property
    def ijk_from_world(self) -> Doubles:
        """The 4 x 4 matrix from RAS+ millimetres to continuous voxel indices."""
        return np.asarray(np.linalg.inv(self.world_from_ijk), dtype=np.float64)

    @cached_property
    def spacing_mm(self) -> Doubles:
        """The length of a voxel's edge along i, j and k, shape (3,)."""
        return np.asarray(np.linalg.norm(self.world_from_ijk[:3, :3], axis=0))

    @property
    def directions(self) -> Doubles:
        """Unit vectors in RAS along i, j and k, as the columns of a 3 x 3 matrix."""
        return self.world_from_ijk[:3, :3] / self.spacing_mm

    @property
    def finest_spacing_mm(self) -> float:
        """The smallest voxel edge. The thickness of a single slice does not count."""
        spanned = np.array(self.shape) > 1
        return float(self.spacing_mm[spanned].min() if spanned.any() else self.spacing_mm.min())

    @property
    def extent_mm(self) -> Doubles:
        """The field of view along i, j and k, shape (3,)."""
        return np.asarray(self.spacing_mm * np.array(self.shape))

    @property
    def size(self) -> int:
        """The number of voxels."""
        return math.prod(self.shape)

    @property
    def voxel_ml(self) -> float:
        """The volume of one voxel, in millilitres."""
        return abs(float(np.linalg.det(self.world_from_ijk[:3, :3]))) / 1000

    @property
    def is_2d(self) -> bool:
        """Whether it is one voxel thick along any axis."""
        return 1 in self.shape

    @property
    def centre(self) -> Doubles:
        """The middle of the field of view in RAS+ millimetres, shape (3,)."""
        return apply_matrix(self.world_from_ijk, (np.array(self.shape) - 1) / 2)

    @property
    def corners(self) -> Doubles:
        """The eight outer corners of the field of view in RAS+ millimetres, shape (8, 3)."""
        return apply_matrix(self.world_from_ijk, list(itertools.product(*[(-0.5, n - 0.5) for n in self.shape])))

    def contains(self, points: ArrayLike) -> Bools:
        """Which points of shape (..., 3), in RAS+ millimetres, lie in the field of view."""
        ijk = apply_matrix(self.ijk_from_world, points) + 0.5
        return np.asarray(((ijk >= 0) & (ijk <= self.shape)).all(axis=-1))

    def matches(self, other: "Grid", tolerance_mm: float = 1e-3) -> bool:
        """Whether both grids have the same voxels in the same places."""
        return self.shape == other.shape and bool(np.abs(self.corners - other.corners).max() <= tolerance_mm)

    def covered_by(self, world_from_ijk: Doubles, slack_vox: float) -> "Grid":
        """The voxels of the lattice `world_from_ijk` that cover this grid, but for `slack_vox` at each face."""
        corners = apply_matrix(Grid(self.shape, world_from_ijk).ijk_from_world, self.corners)
        first, last = np.floor(corners.min(axis=0) + 0.5 + slack_vox), np.ceil(corners.max(axis=0) - 0.5 - slack_vox)
        matrix = world_from_ijk.copy()
        matrix[:3, 3] = apply_matrix(matrix, first)
        return Grid(tuple((last - first + 1).astype(int)), matrix)

    def coarsened(self, factors: ArrayLike) -> "Grid":
        """Voxels `factors` times as large along each axis, enough to cover this grid, from the same outer corner."""
        scale = np.broadcast_to(np.asarray(factors, dtype=np.float64), 3)
        fine_from_coarse = np.diag([*scale, 1.0])
        fine_from_coarse[:3, 3] = (scale - 1) / 2
        nx, ny, nz = (math.ceil(n / factor - 1e-6) for n, factor in zip(self.shape, scale, strict=True))
        return Grid((nx, ny, nz), self.world_from_ijk @ fine_from_coarse)
