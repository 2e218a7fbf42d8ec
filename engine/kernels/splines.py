"""Fitting cubic B-splines to fields, one axis at a time."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from engine.arrays import Doubles, Floats
from engine.kernels.shrinking import mix_along


@lru_cache(64)
def _operators(size: int, knots_vox: float, exact: bool) -> tuple[Doubles, Doubles]:
    """From voxels to control points, and back."""
    count = math.ceil((size - 1) / knots_vox) + 3
    distance = np.abs((np.arange(size)[:, None] - (size - 1) / 2) / knots_vox - (np.arange(count) - (count - 1) / 2))
    basis = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    if exact:
        return np.asarray(np.linalg.pinv(basis, rcond=1e-4)), basis
    return (basis / np.maximum(basis.sum(axis=0), 1e-12)).T, basis


def spline_fit(field: Floats, knots_vox: Sequence[float], exact: bool, out: Floats) -> Floats:
    """A (3, z, y, x) field as a spline with control points `knots_vox` (x, y, z) apart.

    An `exact` fit is by least squares, and leaves a spline as it is. Otherwise each control point is the weighted mean
    of the voxels under it, as in direct manipulation, which smooths more and never overshoots.
    """
    axes = [
        (axis, *_operators(field.shape[axis], float(knots), exact))
        for axis, knots in zip((1, 2, 3), knots_vox[::-1], strict=True)
        if knots > 1 and field.shape[axis] > 1
    ]
    for axis, to_controls, _ in axes:
        field = _applied(to_controls, field, axis)
    for axis, _, to_voxels in reversed(axes):
        field = _applied(to_voxels, field, axis)
    out[:] = field
    return out


def _applied(matrix: Doubles, field: Floats, axis: int) -> Floats:
    width = int((np.abs(matrix) > 1e-7).sum(axis=1).max())
    sources = np.sort(np.argsort(-np.abs(matrix), axis=1, kind="stable")[:, :width], axis=1)
    return mix_along(field, axis, sources, np.take_along_axis(matrix, sources, 1))
