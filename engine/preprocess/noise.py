"""How noisy a scan is."""

import numpy as np

from engine.image import Volume


def noise_level(scan: Volume) -> float:
    """The standard deviation of white noise, from the median second difference where the scan is not masked out."""
    lines = np.moveaxis(scan.finite_data, int(np.argmax(scan.grid.shape)), 0)[:, ::2, ::2]
    bends = np.abs(np.diff(lines, 2, axis=0))[lines[1:-1] != scan.background]
    return float(np.median(bends) / (0.6745 * np.sqrt(6))) if bends.size else 0.0
