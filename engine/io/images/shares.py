"""Masks that may be probabilistic."""

from dataclasses import replace

import numpy as np

from engine.image import Volume, VolumeChoice
from engine.io.files import PathLike
from engine.io.images.reading import read_mask, read_volume
from engine.io.images.stored import Form

# `read_mask` lets probabilities overshoot to this, as they do once resampled by a spline.
_LARGEST_SHARE = 1.2


def read_shares(
    path: PathLike, *, form: Form = "sform", series: str | None = None, volume: VolumeChoice | None = None
) -> Volume:
    """The share of each voxel that counts, from 0 to 1: probabilities as they are, and all of any label but 0."""
    mask = read_mask(path, form=form, series=series, volume=volume)
    whole = Volume(mask.data.astype(np.float32), mask.grid, metadata=mask.metadata, source=mask.source)
    if mask.data.all():  # As a scan, it might be refused as blank.
        return whole
    values = np.nan_to_num(read_volume(path, form=form, series=series, volume=volume).data)
    if values.min() > -0.5 and values.max() <= _LARGEST_SHARE:
        return replace(whole, data=values.clip(0, 1))
    if mask.source and np.ptp(values[mask.data != 0]) > 0:
        notice = (
            "It holds several whole numbers, and every voxel that is not 0 counts in full. "
            "If they are probabilities, scale them to run from 0 to 1."
        )
        return replace(whole, source=replace(mask.source, notices=(*mask.source.notices, notice)))
    return whole
