"""What kind of scan this seems to be, from its values and its voxels alone."""

import numpy as np

from engine.image import Volume
from engine.image.background import finite_sample, looks_like_ct

# Neighbouring second differences correlate by −0.67 in white noise, by about −0.45 in MR at its own resolution, and
# hardly at all in PET.
_SHARP = -0.25


def is_ct(scan: Volume) -> bool:
    """Whether its values look like Hounsfield units."""
    return looks_like_ct(finite_sample(scan.data))


def seems_pet(scan: Volume) -> bool:
    """Large voxels of counts or uptake, a few of them far hotter than the rest."""
    values = finite_sample(scan.finite_data)
    hot = float(np.percentile(values, 99.8))
    if scan.grid.finest_spacing_mm < 1.9 or hot <= 0 or values.min() < -0.05 * hot:
        return False
    return bool(hot > 6 * np.median(values[values >= min(values.mean(), hot)]))


def seems_epi(scan: Volume) -> bool:
    """A stack of few, small, square slices of large, sharp voxels."""
    if scan.grid.is_2d:
        return False
    slices, *matrix = sorted(scan.grid.shape)
    is_stack = matrix[1] <= min(144, 1.25 * matrix[0]) and slices <= 0.72 * matrix[0]
    if not is_stack or not 1.7 <= scan.grid.finest_spacing_mm <= 5:
        return False
    return _smoothness(scan) < _SHARP and not is_ct(scan) and not seems_pet(scan)


def _smoothness(scan: Volume) -> float:
    lines = np.moveaxis(scan.finite_data, int(np.argmax(scan.grid.shape)), 0)[:, ::2, ::2]
    bends = np.diff(lines.astype(np.float64), 2, axis=0)
    return float(np.sum(bends[1:] * bends[:-1]) / (np.sum(bends * bends) or 1))
