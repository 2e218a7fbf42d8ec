"""Colours, as red, green and blue from 0 to 1."""

from collections.abc import Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from engine.arrays import Floats, Ints

Colour: TypeAlias = tuple[float, float, float]

GREYS: tuple[Colour, ...] = ((0, 0, 0), (1, 1, 1))
# Blue against orange stays apart under every common kind of colour blindness.
BLUE_TO_ORANGE: tuple[Colour, ...] = (
    (0.05, 0.3, 0.95),
    (0.3, 0.65, 1.0),
    (0.85, 0.85, 0.85),
    (1.0, 0.68, 0.2),
    (0.92, 0.28, 0.0),
)
# A prime, so that left and right labels a round number apart get different colours.
_PALETTE_SIZE = 1021


def ramp(stops: Sequence[Colour], shares: Floats) -> Floats:
    """Colours of shape (..., 3) at `shares` of the way along evenly spaced stops. NaN takes the first."""
    places = np.linspace(0, 1, len(stops))
    table = np.column_stack([np.interp(np.linspace(0, 1, 255), places, channel) for channel in np.transpose(stops)])
    index = (np.fmin(np.fmax(shares, 0), 1) * 254 + 0.5).astype(np.intp)
    return np.asarray(table.astype(np.float32).take(index, axis=0), dtype=np.float32)


def grey(brightness: Floats) -> Floats:
    return np.stack([brightness] * 3, axis=-1)


def label_colours(labels: Ints) -> Floats:
    """Shape (..., 3). A value has the same colour in every scan."""
    return _label_palette().take(labels % _PALETTE_SIZE, axis=0)


@cache
def _label_palette() -> Floats:
    """The golden ratio keeps near values far apart in hue."""
    index = np.arange(_PALETTE_SIZE)[:, np.newaxis]
    pure = np.clip(np.abs((6 * 0.6180339887 * index + (0, 4, 2)) % 6 - 3) - 1, 0, 1)
    return np.asarray(1 - (0.55 + 0.15 * (index % 3)) * (1 - pure), dtype=np.float32)
