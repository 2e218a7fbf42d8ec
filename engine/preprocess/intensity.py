"""Intensities: bringing any scan's to 0..1, matching two scans' histograms, and estimating noise."""

import numpy as np

from engine.arrays import Doubles, Floats
from engine.errors import InputError
from engine.image import Volume
from engine.image.background import AIR_HU, finite_sample, looks_like_ct

_QUANTILES = np.linspace(0, 100, 65)[1:-1]
_CELLS = 4096


def name_of(scan: Volume, role: str) -> str:
    """How an error names a scan, as in "The fixed scan t1.nii.gz"."""
    return f"The {role} scan" + (f" {scan.source.path.name}" if scan.source else "")


def intensity_range(scan: Volume, *, winsorise: bool = True) -> tuple[float, float]:
    """The values that become 0 and 1. A CT's padding counts as air, and winsorising leaves out stray extremes."""
    values = finite_sample(scan.finite_data)
    if not winsorise:
        return AIR_HU if looks_like_ct(values) else float(scan.finite_data.min()), float(scan.finite_data.max())
    if values.min() == values.max():  # All the detail may lie between the samples.
        return float(scan.finite_data.min()), float(scan.finite_data.max())
    low = AIR_HU if looks_like_ct(values) else float(np.percentile(values, 0.1))
    above = values[values > low]
    return (low, float(np.percentile(above, 99.8))) if above.size else (float(values.min()), low)


def normalised(scan: Volume, role: str = "given", *, winsorise: bool = True) -> Volume:
    """The scan with its `intensity_range` mapped to 0..1, so that neither unit nor offset affects a registration."""
    low, high = intensity_range(scan, winsorise=winsorise)
    if not high > low:
        raise InputError(f"{name_of(scan, role)} is blank: every voxel has the same value, or none.")
    data: Floats = scan.finite_data - np.float32(low)
    data /= np.float32(high - low)
    return Volume(np.clip(data, 0, 1, out=data), scan.grid)


def _landmarks(scan: Volume) -> Doubles:
    """Of tissue alone, so that the share of air in the field of view does not matter."""
    values = finite_sample(scan.data)
    tissue = values[values >= 0.5 * values[values >= values.mean()].mean()]
    return np.array([0, *np.percentile(tissue, _QUANTILES), 1])


def matched_histograms(first: Volume, second: Volume) -> tuple[Volume, Volume]:
    """Two scans in 0..1, each mapped half way to the other's histogram, so that neither is favoured."""
    marks = _landmarks(first), _landmarks(second)

    def mapped(scan: Volume, own: Doubles) -> Volume:
        table = np.interp(np.linspace(0, 1, _CELLS), own, np.mean(marks, axis=0)).astype(np.float32)
        return Volume(table[(scan.data.T * np.float32(_CELLS - 1) + np.float32(0.5)).astype(np.int16)].T, scan.grid)

    return mapped(first, marks[0]), mapped(second, marks[1])


def noise_level(scan: Volume) -> float:
    """The standard deviation of white noise, from the median second difference where the scan is not masked out."""
    lines = np.moveaxis(scan.finite_data, int(np.argmax(scan.grid.shape)), 0)[:, ::2, ::2]
    bends = np.abs(np.diff(lines, 2, axis=0))[lines[1:-1] != scan.background]
    return float(np.median(bends) / (0.6745 * np.sqrt(6))) if bends.size else 0.0
