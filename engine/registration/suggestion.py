"""Which preset suits two scans, from a quick rigid alignment of small copies of them."""

from functools import partial

import numpy as np

from engine.anatomy import HEAD, AnatomyProfile
from engine.anatomy.profile import Similarity, Suggestion
from engine.arrays import Floats
from engine.errors import InputError
from engine.image import Grid, Volume
from engine.kernels.smoothing import gaussian
from engine.measure.agreement import local_moments
from engine.preprocess.intensity import normalised
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid, box_around, downsampled_grid, shrunk, spacing_for
from engine.registration.start import Search, rough_starts
from engine.transforms import Affine, resample

_COPY_VOXELS, _COMPARED_VOXELS = 1_200_000, 400_000
_WINDOW_VOX = (2, 2, 2)
# Windows with less variance than this count less.
_FLAT = np.float32(1e-3)
_IN_DOUBT = Suggestion("default", "Nothing in the scans calls for another preset.")


def suggest_preset(fixed: Volume, moving: Volume, profile: AnatomyProfile = HEAD) -> Suggestion:
    """From the scans alone; the default when in doubt. It takes up to a second, so call it off the window's thread."""
    try:
        return profile.suggest(fixed, moving, partial(_similarity, fixed, moving, profile)) or _IN_DOUBT
    except InputError:  # The registration itself will say why.
        return _IN_DOUBT


def _similarity(fixed: Volume, moving: Volume, profile: AnatomyProfile, depth_mm: float) -> Similarity:
    pair = Pair.of(_small(fixed, "fixed"), _small(moving, "moving"), Guidance(), profile=profile)
    rough = rough_starts(pair.fixed, pair.moving, lambda: None)[0][1]
    placed = Affine(Search(pair.fixed, pair.moving, lambda: None, fine=True).refined(rough))
    box = box_around(pair.fixed.outline, pair.fixed.grid, 0)
    finest = [scan.grid.finest_spacing_mm for scan in (pair.fixed, pair.moving)]
    spacing_mm = max(spacing_for(box, _COMPARED_VOXELS // (16 if box.is_2d else 1)), *finest)
    grid = downsampled_grid(box, spacing_mm)
    first, in_first = _sampled(pair.fixed, Affine.identity(), grid, spacing_mm)
    second, in_second = _sampled(pair.moving, placed, grid, spacing_mm)
    both = (np.minimum(in_first, in_second) > 0.5).astype(np.float32)
    # Any two outlines correlate, so they are left out.
    inner = (gaussian(both, (1.5, 1.5, 1.5)) > 0.9).astype(np.float32)
    deep = gaussian(both, list(depth_mm / grid.spacing_mm)) > 0.95
    fine = [4 * (image - gaussian(image, (1, 1, 1))) for image in (first, second)]
    return Similarity(
        contrast=_mean_correlation(first, second, inner, power=1),
        detail=_mean_correlation(fine[0], fine[1], inner, power=2),
        outlying=(_outlying(first[deep]), _outlying(second[deep])),
    )


def _small(scan: Volume, role: str) -> Volume:
    return shrunk(normalised(scan, role), spacing_for(scan.grid, _COPY_VOXELS), 0)


def _sampled(scan: Pyramid, scan_from_fixed: Affine, grid: Grid, spacing_mm: float) -> list[Floats]:
    parts = scan.level(spacing_mm, 0).image, scan.foreground_mask(spacing_mm)
    return [resample(part, scan_from_fixed, onto=grid, fill=0).data.T for part in parts]


def _mean_correlation(first: Floats, second: Floats, weight: Floats, *, power: int) -> float:
    spread_a, spread_b, covariance = local_moments(first, second, weight, _WINDOW_VOX)
    correlation = covariance / np.sqrt((spread_a + 1e-6) * (spread_b + 1e-6))
    larger = np.maximum(spread_a, spread_b)
    counts = weight * larger / (larger + _FLAT)
    return float(np.sum(correlation**power * counts, dtype=np.float64) / max(np.sum(counts, dtype=np.float64), 1e-9))


def _outlying(values: Floats) -> float:
    if not values.size:
        return 0.0
    usual = np.median(values)
    return float(np.mean(np.abs(values - usual) > usual / 2))
