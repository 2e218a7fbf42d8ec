"""How far a figure strays when nothing has changed. `python -m tests.benchmarks.change rescans` checks it."""

from collections.abc import Iterable

from engine.image import Volume

_OF_ONE_ML_PERCENT, _POWER = 2.3, -0.25


def rescan_percent(volume_ml: float, scans: Iterable[Volume]) -> float:
    """At least 19 of 20 regions of this size, in voxels like these, changed by less between a scan and its rescan."""
    thickest_mm = max(1.0, *(float(scan.grid.spacing_mm.max()) for scan in scans))
    return float(_OF_ONE_ML_PERCENT * volume_ml**_POWER * thickest_mm**0.5)
