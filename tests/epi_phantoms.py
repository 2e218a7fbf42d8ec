"""An EPI made from a skull-stripped T2 by formulas and SciPy alone, with its distortion known exactly."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from engine.image import Grid, Volume
from tests.truth import carry, centred_grid, distances, motion, sampled, world_points

# Above the frontal sinus and each ear canal: the place as shares of the brain's box, the σ in mm, and the strength.
_CAVITIES = (((0.5, 0.86, 0.36), 20, 1.0), ((0.16, 0.52, 0.2), 15, -0.6), ((0.84, 0.52, 0.2), 15, -0.6))


@dataclass(frozen=True)
class PlantedEpi:
    """`in_epi` and `in_anatomy` are (n, 3) points of the brain that correspond. `is_near` marks those by a cavity."""

    scan: Volume
    in_epi: np.ndarray
    in_anatomy: np.ndarray
    is_near: np.ndarray

    def errors(self, epi_from_anatomy):
        return distances(epi_from_anatomy.map_points(self.in_anatomy), self.in_epi)


def planted_epi(t2, peak_mm, *, dropout=False, axis=1, voxel_mm=(3, 3, 3.6), seed=0):
    """Shifted along voxel `axis` by up to `peak_mm`, with the signal piled up or thinned to match.

    It is also moved, shaded by the coil and noisy. `dropout` takes up to 90% of the signal near the cavities.
    """
    rng = np.random.default_rng(seed)
    brain = carry(t2.grid.world_from_ijk, 4 * np.argwhere(t2.data[::4, ::4, ::4] > 0))
    low, size = brain.min(axis=0), np.ptp(brain, axis=0)
    centre = low + size / 2
    shape = tuple(round(length / edge) for length, edge in zip((192, 216, 150), voxel_mm, strict=True))
    grid = Grid(shape, motion(shift=centre) @ centred_grid(shape, voxel_mm, (-10, 0, 0)).world_from_ijk)
    phase = grid.world_from_ijk[:3, axis] / voxel_mm[axis]
    still = motion(rng.uniform(-4, 4, 3), rng.uniform(-3, 3, 3), centre)

    def bumps(points, width=1.0):
        return [
            np.exp(-0.5 * np.sum((points - low - size * place) ** 2, axis=-1) / (width * sigma) ** 2)
            for place, sigma, _ in _CAVITIES
        ]

    def source(points):
        field = sum(bump * cavity[2] for bump, cavity in zip(bumps(carry(still, points)), _CAVITIES, strict=True))
        return carry(still, points - peak_mm * field[..., None] * phase)

    points = world_points(grid)
    origins = source(points)
    blurred = Volume(ndimage.gaussian_filter(t2.data, 0.35 * np.array(voxel_mm) / t2.grid.spacing_mm), t2.grid)
    values, inside = sampled(blurred, origins), sampled(t2, origins, order=0) > 0
    typical = np.median(values[inside])
    values = 2 * typical * np.tanh(values / (2 * typical))  # Fluid is less bright than in a T2.
    values *= distances(source(points + phase / 2), source(points - phase / 2))
    offsets = (origins - centre) / size
    values *= 1 + 0.8 * np.sum(offsets**2, axis=-1) - 0.3 * offsets[..., 1]
    if dropout:
        values *= 1 - 0.9 * np.minimum(1, 1.5 * sum(bumps(origins, 0.75)))
    real, imaginary = rng.normal(0, 0.025 * typical, (2, *shape))
    scan = Volume(np.hypot(values + real, imaginary), grid)
    return PlantedEpi(scan, points[inside], origins[inside], sum(bumps(origins[inside])) > 0.4)


def with_scalp(t1):
    """A stripped T1 inside 7 mm of dark skull and 6 mm of bright scalp, with noise in the air."""
    coarse = ndimage.distance_transform_edt(t1.data[::2, ::2, ::2] == 0, 2 * t1.grid.spacing_mm)
    height = ndimage.affine_transform(coarse, [0.5] * 3, output_shape=t1.grid.shape, order=1, mode="nearest")
    typical = np.median(t1.data[t1.data > 0])
    outside = typical * np.interp(height, (0, 3, 7, 9, 12, 14), (0.25, 0.12, 0.12, 1.3, 1.1, 0))
    noise = np.random.default_rng(0).rayleigh(0.015 * typical, t1.grid.shape)
    return Volume(np.where(t1.data != 0, t1.data, outside + noise), t1.grid)


def frontal_gap_mm(t1, epi, epi_from_t1):
    """How far the EPI's front edge lies behind that of a stripped T1 in RAS order: the mean over the frontal lobe."""
    brain = t1.data[::3, :, ::3] > 0
    seen = sampled(epi, epi_from_t1.map_points(world_points(t1.grid)[::3, :, ::3]))
    edges = [mask[:, ::-1].argmax(axis=1) for mask in (brain, seen > 0.5 * np.median(seen[brain]))]
    is_there = brain.any(axis=1)
    frontal = is_there & (edges[0] < edges[0][is_there].min() + 30 / t1.grid.spacing_mm[1])
    # A line that misses the EPI's brain, or meets an eye, counts for no more than 10 voxels.
    return float(np.clip(edges[1] - edges[0], -10, 10)[frontal].mean() * t1.grid.spacing_mm[1])


# A warp by mutual information, which takes lost signal for displacement. Stored settings may hold it.
WARP_BY_MI = {
    "model": "syn",
    "terms": [{"metric": "mi"}],
    "schedule": [{"shrink": 6, "smoothing": 2, "iterations": 30}, {"shrink": 3, "smoothing": 1.2, "iterations": 30}],
    "regulariser": {"update_sigma_vox": 3, "total_sigma_vox": 1, "volume_stiffness": 0.5},
    "step_vox": 0.3,
    "along": "anterior-posterior",
}
