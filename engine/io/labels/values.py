"""Telling labels from intensities, whatever type a file stores them in."""

import numpy as np

from engine.arrays import AnyArray, Ints

# Labels that were saved with a slope and an intercept come back a little off.
_ROUNDING = 0.05
_FEW_VALUES = 64
# Of the neighbours in a scan, under a quarter are equal. In a map of small regions at 2 mm, over half are.
_EQUAL_NEIGHBOURS = 0.4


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
    if found.size <= _FEW_VALUES:
        return bool(found.any())
    inside = flat != found[counts.argmax()]
    if np.count_nonzero(inside) <= 2 * found.size < flat.size // 100:  # Numbered points.
        return True
    # A CT has two plateaus, its air and the padding around that, and both are negative.
    inside &= flat >= 0
    return bool(np.count_nonzero((flat[1:] == flat[:-1]) & inside[1:]) > _EQUAL_NEIGHBOURS * np.count_nonzero(inside))
