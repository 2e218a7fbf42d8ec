"""Telling labels from intensities, whatever type a file stores them in."""

import numpy as np

from engine.arrays import AnyArray, Ints

# Labels that were saved with a slope and an intercept come back a little off.
_ROUNDING = 0.05
_FEW_VALUES = 64
# Of the neighbours in a scan, under a quarter are equal. In a map of small regions at 2 mm, over half are.
_EQUAL_NEIGHBOURS = 0.4
# Fewer shells round one centre may well be labels, such as a target and its margins.
_FEWEST_LEVELS = 11
# As a share of all levels. Between labels in no order, the mean step is a third.
_SMALL_STEP = 0.12
# The share of the variance of position that lies within levels: near 1 for shells, and near 0 for compact regions.
_SHELLS = 0.5
_MOST_SAMPLES = 300_000


def as_whole_numbers(data: AnyArray) -> Ints | None:
    """As int32, with NaN as no label; None if the values are not whole numbers of that size."""
    if np.can_cast(data.dtype, np.int32):
        return data.astype(np.int32, order="F", copy=False)
    whole = np.empty(data.shape, np.int32, order="F")
    faint = False
    for k in range(data.shape[2]):
        with np.errstate(invalid="ignore"):
            plane = np.nan_to_num(data[:, :, k].astype(np.float64))
            whole[:, :, k] = np.rint(plane)
        if np.abs(plane - whole[:, :, k]).max() > _ROUNDING:
            return None
        faint = faint or bool(plane.any())
    return None if faint and not whole.any() else whole


def looks_like_labels(values: Ints) -> bool:
    """Few different values, or patches of one value. Doubt goes to labels, whose resampling invents nothing."""
    flat = values.ravel(order="F")
    found, counts = np.unique(flat, return_counts=True)
    if _is_smooth(values, found):
        return False
    if found.size <= _FEW_VALUES:
        return bool(found.any())
    inside = flat != found[counts.argmax()]
    if np.count_nonzero(inside) <= 2 * found.size < flat.size // 100:  # Numbered points.
        return True
    # A CT has two plateaus, its air and the padding around that, and both are negative.
    inside &= flat >= 0
    return bool(np.count_nonzero((flat[1:] == flat[:-1]) & inside[1:]) > _EQUAL_NEIGHBOURS * np.count_nonzero(inside))


def _is_smooth(values: Ints, levels: Ints) -> bool:
    """Whether it is a rounded smooth field, as a dose in whole grays is: its levels are shells that follow in order."""
    if levels.size < _FEWEST_LEVELS:
        return False
    flat = values.ravel(order="F")
    inside = np.flatnonzero(flat)
    inside = inside[:: 1 + inside.size // _MOST_SAMPLES]
    ijk, level = np.unravel_index(inside, values.shape, order="F"), np.searchsorted(levels, flat[inside])
    steps = []
    for index, size, stride in zip(ijk, values.shape, np.cumprod((1, *values.shape[:2])), strict=True):
        beside = flat[inside + stride * (index < size - 1)]
        steps.append(np.abs(np.searchsorted(levels, beside) - level)[(beside != 0) & (beside != flat[inside])])
    step = np.concatenate(steps)
    if not step.size or step.mean() > max(1.5, _SMALL_STEP * levels.size):
        return False
    counts = np.bincount(level).clip(1)
    within = sum(np.var(index - (np.bincount(level, index) / counts)[level]) for index in ijk)
    return bool(within > _SHELLS * sum(np.var(index) for index in ijk))
