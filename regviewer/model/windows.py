"""Windows that radiologists know by name, and the histogram against which a window is set."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Doubles, Floats, Ints

# Width and level, in Hounsfield units.
CT_WINDOWS: dict[str, tuple[float, float]] = {
    "Brain": (80, 40),
    "Stroke": (40, 40),
    "Subdural": (200, 75),
    "Soft tissue": (400, 40),
    "Liver": (150, 60),
    "Vessels": (600, 200),
    "Lung": (1500, -600),
    "Bone": (1800, 400),
}
_BINS = 128


@dataclass(frozen=True, eq=False)
class Histogram:
    """`edges` has one more entry than `counts`."""

    counts: Ints
    edges: Doubles


def histogram_of(values: Floats, window: tuple[float, float]) -> Histogram:
    """Spans `window` and all but the rarest values, so that one hot voxel does not squeeze the rest into one bin."""
    low, high = np.percentile(values, (0.05, 99.95))
    edges = np.linspace(min(float(low), window[0]), max(float(high), window[1]), _BINS + 1)
    return Histogram(np.histogram(values, edges)[0].astype(np.int32), edges)


def window_at(width: float, level: float) -> tuple[float, float]:
    return level - width / 2, level + width / 2
