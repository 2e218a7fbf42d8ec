"""Colour maps and label colours, as red, green and blue from 0 to 1, and the kernel that puts them on a picture."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from engine.arrays import Floats, Ints
from engine.kernels.jit import kernel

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
# These two change steadily in lightness, so they read without colour vision. Neither has the magenta of a fold.
BLUE_TO_YELLOW: tuple[Colour, ...] = (
    (0.2, 0.25, 0.6),
    (0.13, 0.5, 0.6),
    (0.2, 0.72, 0.47),
    (0.6, 0.85, 0.24),
    (0.99, 0.91, 0.14),
)
PALE_TO_RED: tuple[Colour, ...] = ((0.9, 0.9, 0.85), (1.0, 0.7, 0.1), (0.9, 0.05, 0.0))
COLOUR_MAPS: dict[str, tuple[Colour, ...]] = {
    "grey": GREYS,
    "inverted grey": GREYS[::-1],
    "hot": ((0, 0, 0), (0.9, 0, 0), (1, 0.85, 0), (1, 1, 1)),
    "ice": ((0, 0, 0), (0.05, 0.25, 0.75), (0.3, 0.8, 1), (1, 1, 1)),
    "blue to yellow": ((0, 0, 0), *BLUE_TO_YELLOW),
    "red": ((0, 0, 0), (1, 0, 0)),
    "green": ((0, 0, 0), (0, 1, 0)),
    "cyan": ((0, 0, 0), (0, 1, 1)),
}
# Odd, so that the middle of a diverging map is an entry.
_RAMP_SIZE = 255
# A prime, so that left and right labels a round number apart get different colours.
_PALETTE_SIZE = 1021


def ramp(stops: Sequence[Colour], shares: Floats) -> Floats:
    """Colours of shape (..., 3) at `shares` of the way along evenly spaced stops. NaN takes the first."""
    return ramp_table(tuple(stops)).take(ramp_entries(shares), axis=0)


@cache
def ramp_table(stops: tuple[Colour, ...]) -> Floats:
    """The lookup table of a colour map, of shape (255, 3)."""
    places, shares = np.linspace(0, 1, len(stops)), np.linspace(0, 1, _RAMP_SIZE)
    return np.column_stack([np.interp(shares, places, channel) for channel in np.transpose(stops)]).astype(np.float32)


def ramp_entries(shares: Floats) -> Ints:
    """The rows of a `ramp_table` at `shares` of the way along it, in the same shape."""
    return (clamped(shares) * (_RAMP_SIZE - 1) + 0.5).astype(np.int32)


def clamped(shares: Floats) -> Floats:
    """From 0 to 1, with 0 for NaN."""
    return np.asarray(np.fmin(np.fmax(shares, 0), 1), dtype=np.float32)


def grey(brightness: Floats) -> Floats:
    """Colours of shape (..., 3) from a brightness of 0 to 1."""
    return np.stack([brightness] * 3, axis=-1)


def label_colours(labels: Ints, own: Mapping[int, tuple[int, int, int]] | None = None) -> Floats:
    """Shape (..., 3). A value has the same colour in every scan, unless its file gives it one of its `own`."""
    table, entries = label_shades(labels, own or {})
    return table.take(entries, axis=0, mode="wrap")


def label_shades(labels: Ints, own: Mapping[int, tuple[int, int, int]]) -> tuple[Floats, Ints]:
    """A table of colours, and each label's row in it."""
    entries = labels % _PALETTE_SIZE
    if not own:
        return _label_palette(), entries
    values = sorted(own)
    places = np.searchsorted(values, labels).clip(max=len(values) - 1)
    table = np.vstack([_label_palette(), np.array([own[value] for value in values], np.float32) / 255])
    return table, np.where(np.take(values, places) == labels, _PALETTE_SIZE + places, entries).astype(np.int32)


@cache
def _label_palette() -> Floats:
    """The golden ratio keeps near values far apart in hue."""
    index = np.arange(_PALETTE_SIZE)[:, np.newaxis]
    pure = np.clip(np.abs((6 * 0.6180339887 * index + (0, 4, 2)) % 6 - 3) - 1, 0, 1)
    return np.asarray(1 - (0.55 + 0.15 * (index % 3)) * (1 - pure), dtype=np.float32)


@kernel
def shade_pixels(rgb: Floats, table: Floats, entries: Ints, opacity: Floats) -> None:
    """Move each pixel of `rgb`, of shape (rows, columns, 3), towards its entry's row of `table`, in place.

    An opacity of NaN leaves it alone. In NumPy this would take six passes over three channels.
    """
    for row in range(rgb.shape[0]):
        for column in range(rgb.shape[1]):
            share = opacity[row, column]
            if share > 0:
                entry = entries[row, column] % table.shape[0]
                for channel in range(3):
                    rgb[row, column, channel] += (table[entry, channel] - rgb[row, column, channel]) * share
