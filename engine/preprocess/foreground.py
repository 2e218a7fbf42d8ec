"""Telling anatomy from empty space, in scans whose values were brought to 0..1."""

import itertools

import numpy as np

from engine.arrays import Bools, Doubles
from engine.image import Volume
from engine.image.grid import apply_matrix

# Above the noise in the air around a head, and below every tissue but bone and fluid.
_CONTRAST = 0.06


def empty_level(scan: Volume) -> float:
    """The value in the corners. It is not the lowest one in, say, a stripped scan of z-scores."""
    ends = [(slice(None, 1 + n // 16), slice(-1 - n // 16, None)) for n in scan.grid.shape]
    return float(np.median([np.median(scan.data[corner]) for corner in itertools.product(*ends)]))


def foreground(scan: Volume) -> Bools:
    """Where the scan differs from empty space; everywhere, if that is nowhere."""
    level = empty_level(scan)
    mask = (scan.data > level + _CONTRAST) | (scan.data < level - _CONTRAST)
    return mask if mask.any() else ~mask


def foreground_points(scan: Volume) -> Doubles:
    """World positions of the foreground's voxels, of shape (n, 3). Meant for a coarse copy of the scan."""
    return apply_matrix(scan.grid.world_from_ijk, np.argwhere(foreground(scan)))


def cut_faces(scan: Volume) -> list[tuple[bool, bool]]:
    """For each axis, whether anatomy runs into the first and into the last face, and so goes on unseen."""
    level = empty_level(scan)

    def is_cut(axis: int, end: int) -> bool:
        face = np.moveaxis(scan.data, axis, 0)[end]
        return scan.grid.shape[axis] > 1 and bool(np.mean(np.abs(face - level) > _CONTRAST) > 0.02)

    return [(is_cut(axis, 0), is_cut(axis, -1)) for axis in range(3)]
