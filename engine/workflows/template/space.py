"""Where a template lies: its grid, and the pose and proportions that are the cohort's mean."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from engine.arrays import Doubles
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.image.tensors import nearest_rotation
from engine.workflows.template.inputs import Survey

_MARGIN = 0.06
# A scan that is turned further than this has a wrong header, or lay on its side. It must not tilt the template.
_UPRIGHT_RADIANS = np.pi / 4
_REFINEMENTS = 8


def template_grid(surveys: Sequence[Survey], voxel_mm: float | None) -> Grid:
    """The scans' own, if they share one. Otherwise cubes of their median volume, along RAS, around the anatomy.

    Slices keep their own axes.
    """
    grids = [survey.grid.grid() for survey in surveys]
    if voxel_mm is None and all(grid.matches(grids[0]) for grid in grids):
        return grids[0]
    spacing_mm = voxel_mm or float(f"{np.median([_edge_mm(grid) for grid in grids]):.3g}")
    reach = np.array([survey.reach for survey in surveys])
    axes, spanned = np.eye(3), np.ones(3, np.bool_)
    if grids[0].is_2d:
        axes, spanned = grids[0].directions, np.array(grids[0].shape) > 1
        for bounds, grid in zip(reach, grids, strict=True):
            ends = bounds @ grid.directions.T @ axes
            bounds[:] = ends.min(axis=0), ends.max(axis=0)
    # In a large cohort, a few scans that reach far down the neck do not count.
    low = np.quantile(reach[:, 0], 0.1, axis=0, method="lower")
    high = np.quantile(reach[:, 1], 0.9, axis=0, method="higher")
    shape = np.where(spanned, 2 * np.ceil((high - low + 2 * _MARGIN * (high - low).max()) / spacing_mm / 2), 1)
    matrix = np.eye(4)
    matrix[:3, :3] = axes * np.where(spanned, spacing_mm, grids[0].spacing_mm)
    matrix[:3, 3] = mean_centre(surveys) + axes @ ((low + high) / 2 * spanned) - matrix[:3, :3] @ (shape - 1) / 2
    nx, ny, nz = np.maximum(shape, np.where(spanned, 2, 1)).astype(int)
    return Grid((nx, ny, nz), matrix, grids[0].stored_axes)


def _edge_mm(grid: Grid) -> float:
    return float(np.exp(np.log(grid.spacing_mm[np.array(grid.shape) > 1]).mean()))


def mean_centre(surveys: Sequence[Survey]) -> Doubles:
    return np.asarray(np.mean([survey.centre for survey in surveys], axis=0))


def affine_update(matrices: Doubles, centres: Doubles) -> Doubles:
    """The map B, from the next template into this one, after which the subjects' affines A B average to the identity.

    Their stretches are averaged as logarithms and their rotations as rotations, since a plain mean of turned matrices
    would shrink. `centres` are a point of each subject's anatomy, whose mean stays where it is.
    """
    linear = np.eye(3)
    for _ in range(_REFINEMENTS):
        parts = matrices[:, :3, :3] @ linear
        values, vectors = np.linalg.eigh(parts.transpose(0, 2, 1) @ parts)
        mean_log = np.einsum("nab,nb,ncb->ac", vectors, np.log(values) / 2, vectors) / len(parts)
        turns = Rotation.from_matrix([nearest_rotation(part) for part in parts]).as_rotvec()
        upright = turns[np.linalg.norm(turns, axis=1) < _UPRIGHT_RADIANS]
        mean_turn = upright.mean(axis=0) if len(upright) else np.zeros(3)
        values, vectors = np.linalg.eigh(mean_log)
        linear = linear @ (vectors * np.exp(-values)) @ vectors.T @ Rotation.from_rotvec(-mean_turn).as_matrix()
    places = [apply_matrix(np.linalg.inv(matrix), centre) for matrix, centre in zip(matrices, centres, strict=True)]
    update = np.eye(4)
    update[:3, :3], update[:3, 3] = linear, np.mean(places, axis=0) - linear @ centres.mean(axis=0)
    return update
