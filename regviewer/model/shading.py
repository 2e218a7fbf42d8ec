"""The loop that puts colour on a picture. In NumPy it would take six passes over three channels."""

from engine.arrays import Floats, Ints
from engine.kernels.jit import kernel


@kernel
def shade_pixels(rgb: Floats, table: Floats, entries: Ints, opacity: Floats) -> None:
    """Move each pixel of `rgb` towards its entry's row of `table`. An opacity of NaN leaves it alone."""
    for row in range(rgb.shape[0]):
        for column in range(rgb.shape[1]):
            share = opacity[row, column]
            if share > 0:
                entry = entries[row, column] % table.shape[0]
                for channel in range(3):
                    rgb[row, column, channel] += (table[entry, channel] - rgb[row, column, channel]) * share
