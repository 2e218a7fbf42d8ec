"""Stationary velocity fields, and their exponential by scaling and squaring."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.image import Grid, Volume
from engine.kernels.forces import vector_lengths
from engine.kernels.jacobian import determinants
from engine.kernels.pulling import compose, pull
from engine.transforms.composition import transformed_vectors
from engine.transforms.maps import Warp
from engine.wording import brief_repr


def _scaled_down(velocity: Floats, time: float, longest_vox: float) -> tuple[Floats, int]:
    """The flow over a time so short that nothing moves further than `longest_vox`, and how often to square it."""
    length = abs(time) * vector_lengths(velocity, np.ones(3))[0]
    squarings = max(0, math.ceil(math.log2(max(length / longest_vox, 1e-9))))
    return velocity * np.float32(time / 2**squarings), squarings


def exponential(velocity: Floats, time: float = 1.0) -> Floats:
    """The displacement after flowing for `time`. Both fields are (3, z, y, x), in their own voxels."""
    field, squarings = _scaled_down(velocity, time, 0.25)
    spare = np.empty_like(field)
    for _ in range(squarings):
        field, spare = compose(field, field, 1, spare), field
    return field


@dataclass(frozen=True, eq=False)
class Velocity:
    """A warp as the flow of `field` for a time of 1. `field` is indexed [i, j, k, component], in RAS millimetres."""

    field: Floats
    grid: Grid

    __repr__ = brief_repr

    @classmethod
    def from_voxels(cls, field: Floats, grid: Grid) -> "Velocity":
        """From a (3, z, y, x) field in the grid's voxels."""
        return cls(transformed_vectors(grid.world_from_ijk, field).T, grid)

    def onto(self, grid: Grid) -> "Velocity":
        """On another grid. Beyond this one's edges, their values go on."""
        out = np.empty((3, *grid.shape[::-1]), np.float32)
        for component, target in zip(self.field.T, out, strict=True):
            pull(component, self.grid.ijk_from_world @ grid.world_from_ijk, None, target)
        return Velocity(out.T, grid)

    def in_voxels(self) -> Floats:
        """The field as (3, z, y, x), in the grid's voxels."""
        return transformed_vectors(self.grid.ijk_from_world, self.field.T)

    def warp(self) -> Warp:
        """The flow and its inverse, on the same grid."""
        there, back = (
            transformed_vectors(self.grid.world_from_ijk, exponential(self.in_voxels(), time)).T for time in (1, -1)
        )
        return Warp(there, back, self.grid)

    def log_jacobian(self) -> Volume:
        """Of the flow, by scaling and squaring (Lorenzi et al. 2013): always finite, and truer than differences."""
        field, squarings = _scaled_down(self.in_voxels(), 1, 0.1)
        logs = np.log(np.maximum(determinants(field, np.eye(3)), np.float32(1e-3)))
        spare, further = np.empty_like(field), np.empty_like(logs)
        for _ in range(squarings):
            logs += pull(logs, np.eye(4), field, further)
            field, spare = compose(field, field, 1, spare), field
        return Volume(logs.T, self.grid)
