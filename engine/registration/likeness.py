"""A quick look at two scans, rigidly aligned on small copies: do they show one anatomy, and in one contrast?"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.image import Grid, Volume
from engine.kernels.smoothing import gaussian
from engine.measure.agreement import local_moments
from engine.preprocess.intensity import normalised
from engine.registration.guidance import Guidance
from engine.registration.pair import Pair
from engine.registration.pyramid import Pyramid, box_around, shrunk, spacing_for, thinned
from engine.registration.start import Search, rough_starts
from engine.transforms import Affine, resample

_COPY_VOXELS, _COMPARED_VOXELS = 1_200_000, 400_000
_WINDOW_VOX = (2, 2, 2)
# Windows with less variance than this count less.
_FLAT = np.float32(1e-3)
_DEPTH_MM = 12


@dataclass(frozen=True)
class Likeness:
    """Means of local correlations, inside the anatomy that both scans hold.

    `contrast`, from −1 to 1, is signed: it is high where the same things are bright in both. `detail`, from 0 to 1,
    is squared and leaves out all but the finest structure, which no two people share. `fluid` is the share of each
    scan's depth that is far darker or brighter than the rest: in a brain, mostly the ventricles.
    """

    contrast: float
    detail: float
    fluid: tuple[float, float]


def likeness(fixed: Volume, moving: Volume) -> Likeness:
    pair = Pair.of(_small(fixed, "fixed"), _small(moving, "moving"), Guidance())
    rough = rough_starts(pair.fixed, pair.moving, lambda: None)[0][1]
    placed = Affine(Search(pair.fixed, pair.moving, lambda: None, fine=True).refined(rough))
    box = box_around(pair.fixed.outline, pair.fixed.grid, 0)
    finest = [scan.grid.finest_spacing_mm for scan in (pair.fixed, pair.moving)]
    spacing_mm = max(spacing_for(box, _COMPARED_VOXELS // (16 if box.is_2d else 1)), *finest)
    grid = thinned(box, spacing_mm)
    first, in_first = _seen(pair.fixed, Affine.identity(), grid, spacing_mm)
    second, in_second = _seen(pair.moving, placed, grid, spacing_mm)
    both = (np.minimum(in_first, in_second) > 0.5).astype(np.float32)
    # Any two outlines correlate, so they are left out.
    inner = (gaussian(both, (1.5, 1.5, 1.5)) > 0.9).astype(np.float32)
    deep = gaussian(both, list(_DEPTH_MM / grid.spacing_mm)) > 0.95
    fine = [4 * (image - gaussian(image, (1, 1, 1))) for image in (first, second)]
    return Likeness(
        contrast=_mean_correlation(first, second, inner, power=1),
        detail=_mean_correlation(fine[0], fine[1], inner, power=2),
        fluid=(_outlying(first[deep]), _outlying(second[deep])),
    )


def _small(scan: Volume, role: str) -> Volume:
    return shrunk(normalised(scan, role), spacing_for(scan.grid, _COPY_VOXELS), 0)


def _seen(scan: Pyramid, scan_from_fixed: Affine, grid: Grid, spacing_mm: float) -> list[Floats]:
    parts = scan.layer(spacing_mm, 0).image, scan.anatomy(spacing_mm)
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
