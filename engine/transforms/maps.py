"""Invertible maps of points, in RAS+ millimetres."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Doubles, Floats
from engine.errors import InputError
from engine.image.grid import Grid, checked_matrix
from engine.kernels.points import move_by_field, move_by_matrix
from engine.wording import brief_repr


class Transform(ABC):
    """`c_from_b @ b_from_a` is `c_from_a`, as with matrices."""

    @property
    @abstractmethod
    def inverse(self) -> "Transform": ...

    @abstractmethod
    def move(self, points: Doubles) -> None:
        """Map C-ordered float64 points of shape (n, 3) in place."""

    def map_points(self, points: ArrayLike) -> Doubles:
        """Where points of shape (..., 3) go."""
        moved = np.array(points, dtype=np.float64, order="C")
        if moved.shape[-1:] != (3,):
            raise InputError(f"Points need three coordinates each; these have shape {moved.shape}.")
        self.move(moved.reshape(-1, 3))
        return moved

    def __matmul__(self, first: "Transform") -> "Transform":
        return Chain((first, self))


@dataclass(frozen=True, eq=False)
class Affine(Transform):
    """A 4 x 4 matrix that acts on column vectors."""

    matrix: Doubles

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", checked_matrix(self.matrix, "An affine transform"))

    @classmethod
    def identity(cls) -> "Affine":
        return cls(np.eye(4))

    @property
    def inverse(self) -> "Affine":
        return Affine(np.asarray(np.linalg.inv(self.matrix), dtype=np.float64))

    @property
    def determinant(self) -> float:
        return float(np.linalg.det(self.matrix[:3, :3]))

    def move(self, points: Doubles) -> None:
        move_by_matrix(self.matrix, points)


@dataclass(frozen=True, eq=False)
class Warp(Transform):
    """x + u(x), with its inverse z + v(z). Outside `grid` nothing moves.

    `displacement` (u) and `inverse_displacement` (v) are float32, indexed [i, j, k, component], in RAS millimetres.
    """

    displacement: Floats
    inverse_displacement: Floats
    grid: Grid

    __repr__ = brief_repr

    def __post_init__(self) -> None:
        for name in ("displacement", "inverse_displacement"):
            field = np.require(getattr(self, name), np.float32, ["F_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])
            if field.shape != (*self.grid.shape, 3):
                raise InputError(f"A field of shape {field.shape} does not fit a grid of shape {self.grid.shape}.")
            object.__setattr__(self, name, field)

    @property
    def inverse(self) -> "Warp":
        return Warp(self.inverse_displacement, self.displacement, self.grid)

    def move(self, points: Doubles) -> None:
        move_by_field(self.displacement.T, self.grid.ijk_from_world, points)


@dataclass(frozen=True, eq=False)
class Chain(Transform):
    """`steps` in the order in which a point takes them."""

    steps: tuple[Transform, ...]

    @property
    def inverse(self) -> "Chain":
        return Chain(tuple(step.inverse for step in reversed(self.steps)))

    def move(self, points: Doubles) -> None:
        for step in self.steps:
            step.move(points)
