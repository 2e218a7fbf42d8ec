"""Known answers, made with NumPy and SciPy and none of the engine's numerics."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from engine.image import Grid, Volume


def carry(matrix, points):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def motion(degrees=(0, 0, 0), shift=(0, 0, 0), about=(0, 0, 0), stretch=None):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(degrees, degrees=True).as_matrix() @ (
        np.eye(3) if stretch is None else stretch
    )
    matrix[:3, 3] = np.add(about, shift) - matrix[:3, :3] @ about
    return matrix


def centred_grid(shape, spacing, degrees=(0, 0, 0)):
    matrix = motion(degrees) @ np.diag([*np.broadcast_to(spacing, 3), 1.0])
    matrix[:3, 3] = -matrix[:3, :3] @ (np.array(shape) - 1) / 2
    return Grid(shape, matrix)


def world_points(grid):
    return carry(grid.world_from_ijk, np.moveaxis(np.indices(grid.shape), 0, -1))


def sampled(scan, points, order=1):
    indices = np.moveaxis(carry(np.linalg.inv(scan.grid.world_from_ijk), points), -1, 0)
    return ndimage.map_coordinates(scan.data, indices, order=order, mode="grid-constant")


def moved(scan, matrix, onto=None):
    """The scan after its anatomy has moved by `matrix`, sampled anew."""
    onto = onto or scan.grid
    return Volume(sampled(scan, carry(np.linalg.inv(matrix), world_points(onto))), onto)


def relabelled(scan, matrix):
    """The same voxels, with a header that says they have moved by `matrix`."""
    return Volume(scan.data, Grid(scan.grid.shape, matrix @ scan.grid.world_from_ijk))


def waves(points, size, wavelength, flat=False):
    """A smooth map that cannot fold while `size` is under a tenth of `wavelength`."""
    x, y, z = np.moveaxis(points * (2 * np.pi / wavelength), -1, 0)
    shift = np.stack([np.sin(y + 1) * np.cos(z), np.sin(x + 2) * np.cos(z), np.sin(x) * np.cos(y) * (not flat)], -1)
    return points + size * shift


def phantom(points, radius=60.0):
    """A lopsided, textured head around the origin, which can be evaluated anywhere."""
    scaled = points / radius
    rng = np.random.default_rng(5)
    texture = sum(np.sin(scaled @ rng.normal(0, 7, 3) + rng.uniform(0, 6)) for _ in range(12))
    inside = np.clip((1 - np.linalg.norm(scaled / (0.8, 1, 0.7), axis=-1)) * 15, 0, 1)
    hollow = np.exp(-np.sum((scaled - (0.25, 0.3, 0.1)) ** 2, axis=-1) / 0.04)
    return 100 * inside * (0.65 + 0.3 * np.tanh(texture / 2)) * (1 - 0.8 * hollow)


def phantom_scan(grid, where=lambda points: points, radius=60.0):
    return Volume(phantom(where(world_points(grid)), radius), grid)


def distances(found, expected):
    return np.linalg.norm(found - expected, axis=-1)
