"""Two visits on one grid, made ready to be compared: what counts in each, and one brightness for both."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Bools, Floats
from engine.image import Grid, Volume
from engine.kernels.pulling import pull
from engine.kernels.smoothing import gaussian
from engine.preprocess.masks import painted_over
from engine.preprocess.shapes import blurred, without_cavities
from engine.registration.pyramid import Pyramid, shrunk

# As shares of typical tissue: what was kept by stripping is brighter than this, and typical tissue is given this value.
_KEPT, _TISSUE = 0.25, np.float32(0.6)
_BIAS_VOX = 5.0
_RIM_VOX = 1.5
UNCUT = ((False, False),) * 3


def filled_in(seen: Volume, background: float) -> Volume:
    return Volume(np.where(np.isnan(seen.data), np.float32(background), seen.data), seen.grid)


def kept_by_stripping(scan: Volume, background: float) -> Bools:
    """The brain of a stripped scan with its cavities, whether or not there is noise around it."""
    values = gaussian(np.abs(scan.data - np.float32(background)).T, [0.6] * 3).T
    sample = values[::3, ::3, ::3]
    return without_cavities(_KEPT * np.median(sample[sample >= sample.mean()]) < values.T).T


def inside_of(region: Bools, grid: Grid, voxel_mm: float) -> Bools:
    """Less the two voxels or so that interpolation mixes with what lies beyond."""
    return np.asarray(blurred(region, grid.spacing_mm, voxel_mm) > 0.96)


def levelled(
    scans: Sequence[Volume], backgrounds: Sequence[float], counted: Sequence[Bools], *, correct_bias: bool
) -> tuple[Pyramid, Pyramid]:
    """Each is painted over where it does not count, so that no blur can see an edge there.

    The rim of what counts gets no weight, since even the paint's edge would pull a little.
    """
    grid = scans[0].grid
    images: list[Floats] = []
    for scan, background, region in zip(scans, backgrounds, counted, strict=True):
        values = scan.data - np.float32(background)
        sample = values[::2, ::2, ::2][region[::2, ::2, ::2]]
        typical = abs(float(np.median(sample))) if sample.size else 0.0
        images.append(values * np.float32(float(_TISSUE) / (typical or 1)))
    if correct_bias:
        half = _half_bias(images, counted[0] & counted[1], grid)
        images = [np.multiply(images[0], half), np.divide(images[1], half)]
    first, second = (
        Pyramid(painted_over(Volume(image, grid), ~region), Volume(_short_of_rim(region, grid), grid), UNCUT)
        for image, region in zip(images, counted, strict=True)
    )
    return first, second


def _short_of_rim(region: Bools, grid: Grid) -> Floats:
    return np.asarray(inside_of(region, grid, _RIM_VOX * grid.finest_spacing_mm), dtype=np.float32)


def _half_bias(images: Sequence[Floats], both: Bools, grid: Grid) -> Floats:
    """The square root of the slow part of second over first (Lewis and Fox 2004), which is shared between them."""
    sigma_mm = _BIAS_VOX * grid.finest_spacing_mm
    first, second = (shrunk(Volume(image * both, grid), sigma_mm / 2.5, 0) for image in images)
    counts = np.minimum(first.data, second.data).T.clip(0, _TISSUE) ** 2
    ratio = np.log(np.maximum(second.data, 1e-3) / np.maximum(first.data, 1e-3)).T
    sigmas, weight = list(sigma_mm / first.grid.spacing_mm), counts
    for _ in range(3):  # Real change, as at the edge of a ventricle, counts less with each round.
        slow = gaussian(ratio * weight, sigmas) / (gaussian(weight, sigmas) + np.float32(1e-6))
        weight = counts / (1 + ((ratio - slow) / np.float32(0.05)) ** 2)
    placed = first.grid.ijk_from_world @ grid.world_from_ijk
    return pull(np.exp(slow / 2), placed, None, np.empty(grid.shape[::-1], np.float32)).T
