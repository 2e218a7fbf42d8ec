"""Morphology and smoothing in millimetres. Arrays are indexed [i, j, k], and `spacing_mm` holds their voxels' edges."""

import numpy as np
from scipy import ndimage

from engine.arrays import Bools, Doubles, Floats
from engine.kernels.smoothing import gaussian


def depth_mm(region: Bools, spacing_mm: Doubles) -> Floats:
    """How far each voxel is from the nearest one outside. The region is taken to go on beyond the array's faces."""
    if region.all():
        return np.full(region.shape, 1e3, np.float32)
    return np.asarray(ndimage.distance_transform_edt(region, spacing_mm), dtype=np.float32)


def height_over_mm(region: Bools, spacing_mm: Doubles, radius_mm: float) -> Floats:
    """The distance, negative inside, from the surface that a ball traces as it rolls over the region."""
    margin = int(radius_mm / spacing_mm.min()) + 1
    away = depth_mm(~np.pad(region, margin, "edge"), spacing_mm)
    dilated = fill_holes(away <= radius_mm)
    return np.where(dilated, np.float32(radius_mm) - depth_mm(dilated, spacing_mm), away)[(slice(margin, -margin),) * 3]


def smoothed(values: Floats | Bools, spacing_mm: Doubles, sigma_mm: float) -> Floats:
    """`values` as float32, smoothed by a Gaussian of `sigma_mm`."""
    return gaussian(np.ascontiguousarray(values.T, np.float32), list(sigma_mm / spacing_mm)).T


def local_mean(values: Floats, region: Bools, spacing_mm: Doubles, sigma_mm: float) -> Floats:
    """The Gaussian mean of the region's values alone."""
    return smoothed(values * region, spacing_mm, sigma_mm) / (smoothed(region, spacing_mm, sigma_mm) + np.float32(1e-6))


def fill_holes(region: Bools) -> Bools:
    """With all that cannot be reached from outside filled in."""
    parts = ndimage.label(~np.pad(region, 1))[0]
    return np.asarray(parts != parts[0, 0, 0])[1:-1, 1:-1, 1:-1]


def largest_component(region: Bools) -> Bools:
    """The largest connected component."""
    parts, count = ndimage.label(region)
    return np.asarray(parts == 1 + np.bincount(parts.ravel())[1:].argmax()) if count else region
