"""Masks as solids, in millimetres."""

import numpy as np
from scipy import ndimage

from engine.arrays import Bools, Doubles, Floats


def depth_mm(region: Bools, spacing_mm: Doubles) -> Floats:
    """How far each voxel is from the nearest one outside. The region is taken to go on beyond the array's faces."""
    if region.all():
        return np.full(region.shape, 1e3, np.float32)
    return np.asarray(ndimage.distance_transform_edt(region, spacing_mm), dtype=np.float32)


def height_mm(region: Bools, spacing_mm: Doubles) -> Floats:
    """The distance from the region's surface, negative inside."""
    half = np.float32(spacing_mm.min() / 2)
    return np.where(region, half - depth_mm(region, spacing_mm), depth_mm(~region, spacing_mm) - half)


def closed(region: Bools, spacing_mm: Doubles, radius_mm: float) -> Bools:
    """With the cavities filled, and the clefts that a ball of that radius cannot enter."""
    margin = int(radius_mm / spacing_mm.min()) + 1
    grown = without_cavities(depth_mm(~np.pad(region, margin), spacing_mm) <= radius_mm)
    return np.asarray(depth_mm(grown, spacing_mm) > radius_mm)[(slice(margin, -margin),) * 3]


def without_cavities(region: Bools) -> Bools:
    parts = ndimage.label(~np.pad(region, 1))[0]
    return np.asarray(parts != parts[0, 0, 0])[1:-1, 1:-1, 1:-1]


def largest_part(region: Bools) -> Bools:
    parts, count = ndimage.label(region)
    return np.asarray(parts == 1 + np.bincount(parts.ravel())[1:].argmax()) if count else region
