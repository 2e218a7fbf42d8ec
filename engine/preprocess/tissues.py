"""Three classes of tissue, from a Gaussian mixture and a prior that neighbours are of one class."""

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles, Floats
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.kernels.smoothing import gaussian
from engine.preprocess.foreground import empty_level, filled_foreground, is_masked
from engine.preprocess.intensity import name_of, normalised
from engine.preprocess.masks import bounds_of, region_of

_BINS = 256
_VALUES = np.linspace(0, 1, _BINS)
_FITS, _SWEEPS = 100, 4
# In log odds: what a class gains where all the neighbours, within about a voxel, are of it.
_COHESION, _REACH_VOX = 3.0, 0.8


def tissue_probabilities(
    scan: Volume, mask: LabelMap | None = None, *, role: str = "given"
) -> tuple[Volume, Volume, Volume]:
    """From the darkest class to the brightest: in a T1 of a brain, CSF, grey matter and white matter.

    They sum to 1 within `mask`, or else the anatomy, and are 0 outside. A whole head needs a mask of its brain, or
    scalp and skull are classed too. Correct a bias field first.
    """
    image = normalised(scan, role)
    region = (tissue_region(scan) if mask is None else region_of(scan, mask, role)) & np.isfinite(scan.data)
    cells = np.rint(image.data * np.float32(_BINS - 1)).astype(np.uint8)
    counts = np.bincount(cells.T[region.T], minlength=_BINS)
    if np.count_nonzero(counts) < 3:
        raise InputError(f"{name_of(scan, role)} has too few distinct values to be parted into three tissue classes.")
    box = bounds_of(region)
    sigmas_vox = _REACH_VOX * scan.grid.finest_spacing_mm / scan.grid.spacing_mm
    shares = _with_prior(_mixture(counts / counts.sum()), cells[box].T, region[box].T, sigmas_vox)

    def whole(share: Floats) -> Volume:
        data = np.zeros_like(image.data)
        data[box] = share.T
        return Volume(data, scan.grid)

    return whole(shares[0]), whole(shares[1]), whole(shares[2])


def tissue_region(scan: Volume) -> Bools:
    """The anatomy with its cavities. In a stripped scan, all that was kept, however dark."""
    finite = Volume(scan.finite_data, scan.grid)
    if is_masked(finite) and (kept := finite.data != np.float32(empty_level(finite))).any():
        return np.asarray(kept)
    return filled_foreground(normalised(scan))


def _mixture(histogram: Doubles) -> Doubles:
    """Each class's part of the histogram, of shape (3, bins), by expectation maximisation.

    The classes are equally likely beforehand. Left free, grey matter swallows the voxels that are partly another.
    """
    low, high = np.interp((0.02, 0.98), np.cumsum(histogram), _VALUES)
    means = low + (high - low) * np.array([[1], [3], [5]]) / 6
    parts = _shares(means, np.full((3, 1), ((high - low) / 8) ** 2)) * histogram
    for _ in range(_FITS):
        parts = _shares(*_moments(parts)) * histogram
    return np.asarray(parts[np.argsort(_moments(parts)[0][:, 0])])


def _moments(parts: Doubles) -> tuple[Doubles, Doubles]:
    """The mean and the variance of each class, as columns."""
    weights = (parts + 1e-30) / (parts + 1e-30).sum(axis=1, keepdims=True)
    means = (weights * _VALUES).sum(axis=1, keepdims=True)
    return means, (weights * (_VALUES - means) ** 2).sum(axis=1, keepdims=True)


def _shares(means: Doubles, variances: Doubles, values: Doubles = _VALUES) -> Doubles:
    variances = variances + 1 / _BINS**2
    logs = -((values - means) ** 2 / variances + np.log(variances)) / 2
    odds = np.exp(logs - logs.max(axis=0))
    return np.asarray(odds / odds.sum(axis=0))


def _with_prior(parts: Doubles, cells: AnyArray, inside: Bools, sigmas_vox: Doubles) -> Floats:
    """The mean field of a Potts model, of shape (3, z, y, x). The classes are fitted anew after each sweep."""
    cells, inside = np.ascontiguousarray(cells), np.ascontiguousarray(inside)
    tissue = np.flatnonzero(inside)
    sample = tissue[:: 1 + tissue.size // 200_000]
    shares = None
    for _ in range(_SWEEPS):
        means, variances = _moments(parts)
        # Beyond the outer means, the tail of a broader class would win voxels back.
        table = _shares(means, variances, np.clip(_VALUES, means.min(), means.max()))
        likelihoods = table.astype(np.float32).take(cells, axis=1)
        for likelihood, share in zip(likelihoods, likelihoods * inside if shares is None else shares, strict=True):
            likelihood *= np.exp(np.float32(_COHESION) * gaussian(share, list(sigmas_vox)))
        shares = likelihoods * (inside / likelihoods.sum(axis=0))
        parts = np.array([np.bincount(cells.flat[sample], share.flat[sample], _BINS) for share in shares])
    return np.asarray(shares, dtype=np.float32)
