"""Histogram matching, for metrics that take equal values to mean equal tissue."""

import numpy as np

from engine.arrays import Doubles
from engine.image import Volume
from engine.image.background import finite_sample

_QUANTILES = np.linspace(0, 100, 65)[1:-1]
_CELLS = 4096


def _landmarks(scan: Volume) -> Doubles:
    """Of tissue alone, so that the share of air in the field of view does not matter."""
    values = finite_sample(scan.data)
    tissue = values[values >= 0.5 * values[values >= values.mean()].mean()]
    return np.array([0, *np.percentile(tissue, _QUANTILES), 1])


def matched(first: Volume, second: Volume) -> tuple[Volume, Volume]:
    """Two scans in 0..1, each mapped half way to the other's histogram, so that neither is favoured."""
    marks = _landmarks(first), _landmarks(second)

    def mapped(scan: Volume, own: Doubles) -> Volume:
        table = np.interp(np.linspace(0, 1, _CELLS), own, np.mean(marks, axis=0)).astype(np.float32)
        return Volume(table[(scan.data.T * np.float32(_CELLS - 1) + np.float32(0.5)).astype(np.int16)].T, scan.grid)

    return mapped(first, marks[0]), mapped(second, marks[1])
