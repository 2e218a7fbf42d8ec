"""Which way each view faces. Letters and pixels both come from the same two vectors, so they cannot disagree."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Doubles
from engine.image import Grid
from engine.image.grid import apply_matrix

Point: TypeAlias = tuple[float, float, float]
Orientation: TypeAlias = Literal["axial", "coronal", "sagittal"]
Convention: TypeAlias = Literal["radiological", "neurological"]

CONVENTION_NOTES: dict[Convention, str] = {
    "radiological": "Radiological: patient's left on the right",
    "neurological": "Neurological: patient's left on the left",
}
# The anatomical axes (0 right, 1 anterior, 2 superior) that run across, up and through each view.
_AXES: dict[Orientation, tuple[int, int, int]] = {"axial": (0, 1, 2), "coronal": (0, 2, 1), "sagittal": (1, 2, 0)}
_LETTERS = ("LR", "PA", "IS")
# A direction earns a second letter when it leans this far towards another axis.
_SECOND_LETTER = math.sin(math.radians(22.5))


def as_point(vector: ArrayLike) -> Point:
    """Three numbers as a tuple of floats, which compares and is stored as plain values."""
    x, y, z = np.asarray(vector, dtype=np.float64).tolist()
    return x, y, z


def letters(direction: Doubles) -> str:
    """The anatomical name of a unit vector, such as "L", or "LP" when it is far from any one axis."""
    axes = [axis for axis in np.argsort(-np.abs(direction)) if abs(direction[axis]) > _SECOND_LETTER]
    return "".join(_LETTERS[axis][int(direction[axis] > 0)] for axis in axes)


@dataclass(frozen=True, eq=False)
class Facing:
    """Unit vectors, in RAS, towards a view's right and top edges and towards its next slice.

    One slice further on is `step` (+1 or -1) along the grid's axis `voxel_axis`.
    """

    right: Doubles
    up: Doubles
    through: Doubles
    voxel_axis: int
    step: int

    @property
    def edge_letters(self) -> dict[str, str]:
        """The anatomical letters at the view's "left", "right", "top" and "bottom"."""
        directions = {"left": -self.right, "right": self.right, "top": self.up, "bottom": -self.up}
        return {edge: letters(direction) for edge, direction in directions.items()}

    @property
    def tilt_degrees(self) -> float:
        """How far the plane leans from the nearest anatomical one."""
        return math.degrees(math.acos(min(1.0, float(np.abs(self.through).max()))))

    def flatten(self, points: ArrayLike) -> Doubles:
        """World points of shape (..., 3) as millimetres rightwards and upwards, shape (..., 2)."""
        return np.asarray(points, dtype=np.float64) @ np.column_stack([self.right, self.up])

    def lift(self, flat: ArrayLike, depth_mm: float) -> Doubles:
        """The inverse of `flatten`, for the plane that lies `depth_mm` along `through`."""
        return np.asarray(flat, dtype=np.float64) @ np.stack([self.right, self.up]) + depth_mm * self.through


@lru_cache(maxsize=32)
def facing(grid: Grid, orientation: Orientation, convention: Convention) -> Facing:
    """Along the grid's own axes, so that an oblique or single slice is seen as it was acquired."""
    axes = _orthonormal_axes(grid)
    order = max(itertools.permutations(range(3)), key=lambda order: float(np.abs(axes[range(3), order]).sum()))
    signs = np.where(axes[range(3), order] < 0, -1, 1)
    ras = axes[:, order] * signs
    across, up, through = _AXES[orientation]
    # A sagittal view has the nose on the left in both conventions.
    mirror = 1 if convention == "neurological" and orientation != "sagittal" else -1
    return Facing(mirror * ras[:, across], ras[:, up], ras[:, through], order[through], int(signs[through]))


def _orthonormal_axes(grid: Grid) -> Doubles:
    """Shear is taken out of the slice axis, which leaves the acquired plane as it is."""
    order = sorted(range(3), key=lambda axis: (grid.shape[axis] == 1, round(float(grid.spacing_mm[axis]), 3)))
    q, r = np.linalg.qr(grid.directions[:, order])
    return np.asarray((q * np.sign(np.diag(r)))[:, np.argsort(order)], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Plane:
    """A picture's pixels in the world. `corner_mm` is the centre of the bottom left one, as `Facing.flatten` gives."""

    facing: Facing
    depth_mm: float
    corner_mm: tuple[float, float]
    pixel_mm: float
    width: int
    height: int

    @classmethod
    def covering(cls, facing: Facing, depth_mm: float, bounds_mm: Doubles, pixel_mm: float) -> "Plane":
        """`bounds_mm` holds the bottom left and top right corners, shape (2, 2)."""
        width, height = np.maximum(np.ceil((bounds_mm[1] - bounds_mm[0]) / pixel_mm), 1).astype(int).tolist()
        x, y = (bounds_mm[0] + pixel_mm / 2).tolist()
        return cls(facing, depth_mm, (x, y), pixel_mm, width, height)

    @classmethod
    def across(cls, grid: Grid, facing: Facing, point: ArrayLike, pixel_mm: float) -> "Plane":
        """The whole field of view, through a world point."""
        return cls.covering(facing, float(facing.through @ np.asarray(point)), field_of_view(grid, facing), pixel_mm)

    @property
    def bounds_mm(self) -> Doubles:
        """The bottom left and top right corners, of shape (2, 2), as `Facing.flatten` gives."""
        pixels = np.array([(0, 0), (self.width, self.height)]) - 0.5
        return np.asarray(self.corner_mm + self.pixel_mm * pixels, dtype=np.float64)

    @cached_property
    def grid(self) -> Grid:
        """The pixels as a grid of shape (width, height, 1), to resample onto."""
        world_from_ijk = np.eye(4)
        world_from_ijk[:3, :3] = self.pixel_mm * np.column_stack(
            [self.facing.right, self.facing.up, self.facing.through]
        )
        world_from_ijk[:3, 3] = self.facing.lift(self.corner_mm, self.depth_mm)
        return Grid((self.width, self.height, 1), world_from_ijk)


def field_of_view(grid: Grid, facing: Facing) -> Doubles:
    """The bottom left and top right corners of the grid's outline, shape (2, 2)."""
    corners = facing.flatten(grid.corners)
    return np.stack([corners.min(axis=0), corners.max(axis=0)])


@lru_cache(maxsize=8)
def largest_outline(grid: Grid) -> Doubles:
    """The width and height, in millimetres, that hold the grid in all three views."""
    return np.asarray(
        np.max([np.ptp(field_of_view(grid, facing(grid, name, "radiological")), axis=0) for name in _AXES], axis=0)
    )


def contains(grid: Grid, point: ArrayLike, margin_vox: float = 0.0) -> bool:
    """Whether a world point lies in the grid's field of view, widened by `margin_vox`."""
    middle = (np.array(grid.shape) - 1) / 2
    return bool(np.all(np.abs(apply_matrix(grid.ijk_from_world, point) - middle) <= middle + 0.5 + margin_vox))
