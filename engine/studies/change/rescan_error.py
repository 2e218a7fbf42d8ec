"""How far a figure strays when nothing has changed. `python -m tests.benchmarks.change` measures it."""

WHOLE_BRAIN_PERCENT = 0.35
_OF_ONE_ML_PERCENT, _POWER = 3.0, -0.25


def rescan_percent(volume_ml: float) -> float:
    """19 of 20 regions of this size changed by less between a scan and its rescan."""
    return max(float(_OF_ONE_ML_PERCENT * volume_ml**_POWER), WHOLE_BRAIN_PERCENT)
