"""Bringing any scan's values to 0..1, so that neither their unit nor their offset affects a registration."""

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.image import Volume
from engine.image.background import AIR_HU, finite_sample, looks_like_ct


def name_of(scan: Volume, role: str) -> str:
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
    low, high = intensity_range(scan, winsorise=winsorise)
    if not high > low:
        raise InputError(f"{name_of(scan, role)} is blank: every voxel has the same value, or none.")
    data: Floats = scan.finite_data - np.float32(low)
    data /= np.float32(high - low)
    return Volume(np.clip(data, 0, 1, out=data), scan.grid)
