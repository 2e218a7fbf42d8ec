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


def losing(points, displacement, percent):
    """The map from later points back to baseline points that takes `percent` from the volume at `points`.

    It is a multiple of `displacement`, a function of points. A negative `percent` is a gain.
    """
    sample, strength = points[:: 1 + len(points) // 20_000], percent / 300

    def source(later):
        return later + strength * displacement(later)

    for _ in range(6):
        strength *= np.log(1 - percent / 100) / np.log(ratio_of(source, sample))
    return source


def shrinking(points, centre, radius_mm, percent, share=lambda _: 1):
    """`losing` by a `bump`, of which each point gets its `share`."""
    return losing(points, lambda later: share(later) * bump(later, centre, radius_mm), percent)


def height_over(brain, grid):
    """A function of points (..., 3): their distance (..., 1) in mm from a mask's smoothed outline, negative inside."""
    step = np.maximum(np.round(2 / grid.spacing_mm), 1).astype(int)
    spacing = step * grid.spacing_mm
    small = np.pad(brain[:: step[0], :: step[1], :: step[2]], 8)
    closed = ndimage.binary_fill_holes(ndimage.distance_transform_edt(~small, spacing) <= 8)
    height = ndimage.distance_transform_edt(~closed, spacing) - ndimage.distance_transform_edt(closed, spacing)
    height = ndimage.gaussian_filter(height + 8, 2 / spacing)

    def at(points):
        indices = np.moveaxis(carry(grid.ijk_from_world, points) / step + 8, -1, 0)
        return ndimage.map_coordinates(height, indices, order=1, mode="nearest")[..., None]

    return at


def inside_skull(brain, grid):
    """The `share` that leaves the skull still: all in the mask `brain`, and none from 4 mm outside it."""
    height = height_over(brain, grid)
    return lambda points: np.clip(1 - height(points) / 4, 0, 1)


def thinning(brain, grid, depth_mm, percent, towards=None):
    """`losing` in the outer `depth_mm` of the mask `brain` alone: all round, or on the side `towards` a direction."""
    points, height = world_points(grid)[brain], height_over(brain, grid)
    centre = points.mean(axis=0)

    def displacement(later):
        offsets = later - centre
        side = 1 if towards is None else np.clip(offsets @ np.array(towards) / 30, 0, 1)[..., None]
        return offsets * side * np.clip(1 + height(later) / depth_mm, 0, 1)

    return losing(points, displacement, percent)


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
