"""A later visit made from a real scan by formulas and SciPy alone, with the loss known exactly."""

import numpy as np
from scipy import ndimage

from engine.image import Volume
from tests.truth import carry, motion, world_points


def bump(points, centre, radius_mm):
    """Towards `centre`, fading out over about `radius_mm`. A negative radius gives a plain scaling."""
    offsets = points - centre
    if radius_mm < 0:
        return offsets
    return offsets * np.exp(-0.5 * np.sum(offsets**2, axis=-1, keepdims=True) / radius_mm**2)


def ratio_of(source, points, weights=None):
    """Later volume over baseline volume of the tissue at `points`. `source` leads back to the baseline."""
    later = points.copy()
    for _ in range(30):
        later += points - source(later)
    steps = [(source(later + step) - source(later - step)) / 0.02 for step in 0.01 * np.eye(3)]
    return float(np.average(1 / np.linalg.det(np.stack(steps, axis=-1)), weights=weights))


def shrinking(points, centre, radius_mm, percent):
    """The map from later points back to baseline points that takes `percent` from the volume at `points`."""
    sample, strength = points[:: 1 + len(points) // 20_000], percent / 300

    def source(later):
        return later + strength * bump(later, centre, radius_mm)

    for _ in range(6):
        strength *= np.log(1 - percent / 100) / np.log(ratio_of(source, sample))
    return source


def later_visit(scan, source, seed, *, noise=0.03, bias=0.1, degrees=4, noisy_background=False):
    """Warped, moved, shaded by ± `bias` across the anatomy, and with noise as a share of typical tissue."""
    rng, points = np.random.default_rng(seed), world_points(scan.grid)
    moved = carry(motion(rng.uniform(-degrees, degrees, 3), rng.uniform(-2, 2, 3), scan.grid.centre), points)
    indices = np.moveaxis(carry(scan.grid.ijk_from_world, source(moved)), -1, 0)
    inside = ndimage.map_coordinates((scan.data > 0).astype(np.float32), indices, order=1) > 0.5
    data = ndimage.map_coordinates(scan.data, indices, order=3) * inside
    across = (points - scan.grid.centre) @ rng.normal(size=3)
    data *= 1 + bias * np.sin(np.pi / 2 * across / np.abs(across[inside]).max())
    real, imaginary = rng.normal(0, noise * np.median(data[inside]), (2, *data.shape))
    return Volume(np.hypot(data + real, imaginary) * (noisy_background | inside), scan.grid)
