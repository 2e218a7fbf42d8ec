"""Telling anatomy from empty space, in scans whose values were brought to 0..1."""

import itertools

import numpy as np

from engine.arrays import Bools
from engine.image import Volume

# Above the noise of air in MR. Registration and its verdict take this threshold from the anatomy's profile.
_ABOVE_NOISE = 0.06


def empty_level(scan: Volume) -> float:
    """The value in the corners. It is not the lowest one in, say, a stripped scan of z-scores."""
    ends = [(slice(None, 1 + n // 16), slice(-1 - n // 16, None)) for n in scan.grid.shape]
    return float(np.median([np.median(scan.data[corner]) for corner in itertools.product(*ends)]))


def foreground(scan: Volume, contrast: float = _ABOVE_NOISE) -> Bools:
    """Where, by [i, j, k], the scan differs from empty space by over `contrast`; everywhere, if that is nowhere."""
    level = empty_level(scan)
    mask = (scan.data > level + contrast) | (scan.data < level - contrast)
    return mask if mask.any() else ~mask


def filled_foreground(scan: Volume, contrast: float = _ABOVE_NOISE) -> Bools:
    """All that has foreground to both sides along every axis, so that fluid and bone count too."""
    tissue, extent = foreground(scan, contrast), scan.grid.extent_mm
    inside = np.ones_like(tissue)
    # Not across a slab, which cuts cavities open.
    for axis in np.flatnonzero((extent >= extent.max() / 2) & (np.array(tissue.shape) > 1)).tolist():
        inside &= np.logical_or.accumulate(tissue, axis)
        inside &= np.flip(np.logical_or.accumulate(np.flip(tissue, axis), axis), axis)
    return inside


def cut_faces(scan: Volume, contrast: float = _ABOVE_NOISE) -> list[tuple[bool, bool]]:
    """For each axis, whether anatomy runs into the first and into the last face, and so goes on unseen."""
    level = empty_level(scan)

    def is_cut(axis: int, end: int) -> bool:
        face = np.moveaxis(scan.data, axis, 0)[end]
        return scan.grid.shape[axis] > 1 and bool(np.mean(np.abs(face - level) > contrast) > 0.02)

    return [(is_cut(axis, 0), is_cut(axis, -1)) for axis in range(3)]


def is_masked(scan: Volume) -> bool:
    """Whether much of the scan has one exact value, that of its corners, as a skull-stripped one has."""
    return bool(np.mean(scan.data[::2, ::2, ::2] == empty_level(scan)) > 0.3)
