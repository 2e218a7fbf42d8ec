"""Resampling through a whole chain of transforms in one step."""

from collections.abc import Callable
from typing import Literal, TypeAlias, TypeVar, get_args

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.kernels import points as kernels
from engine.kernels.pool import over_range
from engine.kernels.smoothing import spline_coefficients
from engine.transforms.maps import Transform

Interpolation: TypeAlias = Literal["linear", "cubic", "nearest", "labels"]
Image = TypeVar("Image", Volume, LabelMap)

# Few enough for a batch's points to stay in cache through the whole chain.
_BATCH_VOXELS = 32_768


def resample(
    image: Image,
    image_from_target: Transform,
    *,
    onto: Grid,
    interpolation: Interpolation | None = None,
    fill: float | None = None,
) -> Image:
    """`image` as seen from the grid `onto`, whose points `image_from_target` carries into the image's world.

    A scan takes `linear` (its default), `cubic` (B-spline) or `nearest`. A label map takes `labels` (its default: the
    label with the most weight among the neighbours) or `nearest`; neither invents a value. Outside the image the
    result is `fill`, by default the scan's background, or no label.
    """
    if interpolation is not None and interpolation not in get_args(Interpolation):
        raise InputError(f"Unknown interpolation {interpolation!r}. Choose from {', '.join(get_args(Interpolation))}.")
    sample: Callable[..., None]
    if isinstance(image, LabelMap):
        if interpolation in ("linear", "cubic"):
            raise InputError(f"Interpolation {interpolation!r} would invent labels. Use 'labels' or 'nearest'.")
        sample = kernels.sample_nearest if interpolation == "nearest" else kernels.sample_labels
        labels = _sampled(sample, image.data.T, image.grid, image_from_target, onto, fill or 0)
        return LabelMap(labels, onto, names=image.names)
    if interpolation == "labels":
        raise InputError("Interpolation 'labels' is for label maps. For a scan, use 'linear', 'cubic' or 'nearest'.")
    voxels = image.finite_data.T
    if interpolation == "cubic":
        sample, voxels = kernels.sample_spline, spline_coefficients(voxels)
    else:
        sample = kernels.sample_nearest if interpolation == "nearest" else kernels.sample_linear
    fill = image.background if fill is None else fill
    return Volume(_sampled(sample, voxels, image.grid, image_from_target, onto, fill), onto)


def _sampled(
    sample: Callable[..., None], voxels: AnyArray, grid: Grid, image_from_target: Transform, onto: Grid, fill: float
) -> AnyArray:
    nx, ny, nz = onto.shape
    out = np.empty((nz * ny, nx), voxels.dtype)
    rows = max(1, _BATCH_VOXELS // nx)

    def batches(start: int, stop: int) -> None:
        buffer = np.empty((rows * nx, 3))
        for first_row in range(start * rows, stop * rows, rows):
            target = out[first_row : first_row + rows].reshape(-1)
            points = buffer[: target.size]
            kernels.lattice_points(onto.world_from_ijk, nx, ny, first_row, points)
            image_from_target.move(points)
            kernels.move_by_matrix(grid.ijk_from_world, points)
            sample(voxels, points, float(fill), target)

    over_range(batches, -(-len(out) // rows), out.size)
    return out.reshape(nz, ny, nx).T
