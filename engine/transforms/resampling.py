"""Resampling through a whole chain of transforms in one step."""

from collections.abc import Callable
from typing import Literal, TypeAlias, TypeVar, cast, get_args

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.image.membership import Membership
from engine.kernels import points as kernels
from engine.kernels.pool import over_range
from engine.kernels.smoothing import spline_coefficients
from engine.transforms.maps import Transform
from engine.transforms.reorientation import carried, logarithms

Interpolation: TypeAlias = Literal["linear", "cubic", "nearest", "labels"]
Image = TypeVar("Image", bound=Volume | LabelMap | TensorVolume)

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

    Tensors take `linear` (their default, which is log-Euclidean) or `nearest`, and are reoriented so as to preserve
    their principal directions. Outside them there is no tensor, whatever `fill` is.
    """
    if interpolation is not None and interpolation not in get_args(Interpolation):
        raise InputError(f"Unknown interpolation {interpolation!r}. Choose from {', '.join(get_args(Interpolation))}.")
    if isinstance(image, TensorVolume):
        if interpolation in ("cubic", "labels"):
            raise InputError(f"Interpolation {interpolation!r} is not for tensors. Use 'linear' or 'nearest'.")
        return cast(Image, _resampled_tensors(image, image_from_target, onto, interpolation == "nearest"))
    sample: Callable[..., None]
    if isinstance(image, LabelMap):
        if interpolation in ("linear", "cubic"):
            raise InputError(f"Interpolation {interpolation!r} would invent labels. Use 'labels' or 'nearest'.")
        sample = kernels.sample_nearest if interpolation == "nearest" else kernels.sample_labels
        if whole := image.whole:
            members = (*whole.members, (int(fill),)) if fill else whole.members
            codes = _sampled(
                sample, whole.codes.T, image.grid, image_from_target, onto, len(members) - 1 if fill else 0
            )
            whole = Membership(codes, members)
            return cast(
                Image, LabelMap(whole.shown(), onto, names=image.names, colours=image.colours, membership=whole)
            )
        labels = _sampled(sample, image.data.T, image.grid, image_from_target, onto, fill or 0)
        return cast(Image, LabelMap(labels, onto, names=image.names, colours=image.colours))
    if interpolation == "labels":
        raise InputError("Interpolation 'labels' is for label maps. For a scan, use 'linear', 'cubic' or 'nearest'.")
    voxels = image.finite_data.T
    if interpolation == "cubic":
        sample, voxels = kernels.sample_spline, spline_coefficients(voxels)
    else:
        sample = kernels.sample_nearest if interpolation == "nearest" else kernels.sample_linear
    fill = image.background if fill is None else fill
    values = _sampled(sample, voxels, image.grid, image_from_target, onto, fill)
    return cast(Image, Volume(values, onto, metadata=image.metadata.transformed()))


def _sampled(
    sample: Callable[..., None], voxels: AnyArray, grid: Grid, image_from_target: Transform, onto: Grid, fill: float
) -> AnyArray:
    out = np.empty(onto.size, voxels.dtype)

    def batch(points: Doubles, where: slice) -> None:
        image_from_target.move(points)
        kernels.move_by_matrix(grid.ijk_from_world, points)
        sample(voxels, points, float(fill), out[where])

    _in_batches(onto, batch)
    return out.reshape(onto.shape, order="F")


def _resampled_tensors(
    tensors: TensorVolume, tensors_from_target: Transform, onto: Grid, nearest: bool
) -> TensorVolume:
    out, logs = np.empty((onto.size, 6), np.float32, order="F"), None if nearest else logarithms(tensors)

    def batch(points: Doubles, where: slice) -> None:
        out[where] = carried(tensors, logs, tensors_from_target, points)

    _in_batches(onto, batch)
    return TensorVolume(out.reshape(*onto.shape, 6, order="F"), onto, layout=tensors.layout)


def _in_batches(grid: Grid, work: Callable[[Doubles, slice], None]) -> None:
    """`work` gets the centres of some voxels, which it may write over, and their place among all, with i fastest."""
    nx, ny, nz = grid.shape
    rows = max(1, _BATCH_VOXELS // nx)

    def batches(start: int, stop: int) -> None:
        buffer = np.empty((rows * nx, 3))
        for first_row in range(start * rows, stop * rows, rows):
            points = buffer[: grid.size - first_row * nx]
            kernels.lattice_points(grid.world_from_ijk, nx, ny, first_row, points)
            work(points, slice(first_row * nx, first_row * nx + len(points)))

    over_range(batches, -(-nz * ny // rows), grid.size)
