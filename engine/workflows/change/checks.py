"""What a measurement of change refuses before it starts."""

from collections.abc import Sequence

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.preprocess.intensity import intensity_range
from engine.results.registration import check_labels
from engine.transforms import Affine, resample
from engine.workflows.change.dates import check_order
from engine.workflows.change.result import Visit


def check_visits(visits: Sequence[Visit], mask: Volume | None, labels: LabelMap | None) -> None:
    if len(visits) < 2:
        raise InputError("Change is measured between two visits or more.")
    for number, visit in enumerate(visits, 1):
        name = f"Visit {number}" + (f", {visit.scan.source.path.name}," if visit.scan.source else "")
        if min(visit.scan.grid.shape) < 8:
            raise InputError(f"{name} has fewer than 8 slices, which cannot show a change of volume.")
        low, high = intensity_range(visit.scan)
        if not high > low:
            raise InputError(f"{name} is blank: every voxel has the same value, or none.")
    check_order([visit.date for visit in visits])
    baseline = visits[0].scan
    if mask is not None:
        if not (np.nanmin(mask.data) >= 0 and np.nanmax(mask.data) <= 1.001):
            raise InputError("A mask holds values from 0 to 1: the share of each voxel that counts.")
        if not resample(mask, Affine.identity(), onto=baseline.grid, fill=0).data.any():
            raise InputError("The mask is empty, or does not overlap the first visit. Check that it belongs to it.")
    if labels is not None:
        check_labels(labels, baseline)
