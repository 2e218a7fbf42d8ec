"""Composing a chain of affines and warps into one affine and one warp."""

from collections.abc import Iterable, Iterator

import numpy as np

from engine.arrays import Doubles, Floats
from engine.errors import InputError
from engine.image import Grid
from engine.kernels.pulling import pull
from engine.transforms.maps import Affine, Chain, Transform, Warp


def affine_part(transform: Transform) -> Affine:
    """What is left of a transform when its warps are taken out."""
    if isinstance(transform, Affine):
        return transform
    matrix = np.eye(4)
    for step in steps_of(transform):
        if isinstance(step, Affine):
            matrix = step.matrix @ matrix
    return Affine(matrix)


def has_warp(transform: Transform) -> bool:
    """Whether any step of the transform is a warp."""
    return any(isinstance(step, Warp) for step in steps_of(transform))


def affine_and_warp(transform: Transform, grid: Grid) -> tuple[Affine, Warp | None]:
    """The same map as `affine(warp(x))`, with the warp and its inverse on `grid`, which lies where the map starts.

    A transform without warps gives None for the warp. Each warp is continued beyond its own grid by the values at its
    edge: ending there abruptly, it would fold wherever another warp leads over that edge.
    """
    matrix, warps = np.eye(4), []
    for step in steps_of(transform):
        if isinstance(step, Affine):
            matrix = step.matrix @ matrix
        else:
            warps.append((step, matrix))
    if not warps:
        return affine_part(transform), None
    if len(warps) == 1 and warps[0][0].grid.matches(grid) and np.array_equal(warps[0][1], np.eye(4)):
        return Affine(matrix), warps[0][0]
    inverses = [(warp.inverse, before) for warp, before in reversed(warps)]
    return Affine(matrix), Warp(_displacement(warps, grid), _displacement(inverses, grid), grid)


def sampled_displacement(warp: Warp, warp_from_grid: Doubles, grid: Grid, field: Floats | None) -> Floats:
    """How far `warp` moves each voxel of `grid` once `field` has moved it: (3, z, y, x), in voxels of `grid`.

    `warp_from_grid` is the 4 x 4 matrix from the grid's world to the warp's. `field` is as for `pull`.
    """
    world_from_ijk = warp_from_grid @ grid.world_from_ijk
    millimetres = np.empty((3, *grid.shape[::-1]), np.float32)
    for component, out in zip(warp.displacement.T, millimetres, strict=True):
        pull(component, warp.grid.ijk_from_world @ world_from_ijk, field, out)
    return transformed_vectors(np.asarray(np.linalg.inv(world_from_ijk), dtype=np.float64), millimetres)


def transformed_vectors(matrix: Doubles, field: Floats) -> Floats:
    """A (3, z, y, x) field whose vectors are multiplied by the linear part of a 4 x 4 matrix."""
    return np.asarray(np.einsum("ab,bzyx->azyx", matrix[:3, :3].astype(np.float32), field, order="C"), dtype=np.float32)


def steps_of(transform: Transform) -> Iterator[Affine | Warp]:
    """The affines and warps of a transform, in the order in which a point takes them."""
    if isinstance(transform, Chain):
        for step in transform.steps:
            yield from steps_of(step)
    elif isinstance(transform, Affine | Warp):
        yield transform
    else:
        raise InputError(f"A transform must be made of affines and warps, and this is a {type(transform).__name__}.")


def _displacement(warps: Iterable[tuple[Warp, Doubles]], grid: Grid) -> Floats:
    """Indexed [i, j, k, component], in millimetres. Each warp comes with the matrix from `grid`'s world to its own."""
    total = np.zeros((3, *grid.shape[::-1]), np.float32)
    for warp, warp_from_grid in warps:
        total += sampled_displacement(warp, warp_from_grid, grid, total)
    return transformed_vectors(grid.world_from_ijk, total).T
