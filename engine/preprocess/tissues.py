"""Three classes of tissue, from a Gaussian mixture and a prior that neighbours are of one class."""

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.kernels.smoothing import gaussian
from engine.preprocess.foreground import empty_level, filled_foreground, is_cut_out
from engine.preprocess.intensity import name_of, normalised
from engine.preprocess.masks import bounds_of, region_of

_BINS = 256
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
    likelihoods = _mixture(counts / counts.sum()).astype(np.float32).take(cells[box].T, axis=1)
    sigmas_vox = _REACH_VOX * scan.grid.finest_spacing_mm / scan.grid.spacing_mm
    shares = _with_prior(likelihoods, region[box].T.astype(np.float32, order="C"), sigmas_vox)

    def whole(share: Floats) -> Volume:
        data = np.zeros_like(image.data)
        data[box] = share.T
        return Volume(data, scan.grid)

    return whole(shares[0]), whole(shares[1]), whole(shares[2])


def tissue_region(scan: Volume) -> Bools:
    """The anatomy with its cavities. In a stripped scan, all that was kept, however dark."""
    finite = Volume(scan.finite_data, scan.grid)
    if is_cut_out(finite) and (kept := finite.data != np.float32(empty_level(finite))).any():
        return np.asarray(kept)
    return filled_foreground(normalised(scan))


def _mixture(histogram: Doubles) -> Doubles:
    """Each class's share of each bin, of shape (3, bins), by expectation maximisation.

    The classes are equally likely beforehand. Left free, grey matter swallows the voxels that are partly another.
    """
    values = np.linspace(0, 1, _BINS)
    low, high = np.interp((0.02, 0.98), np.cumsum(histogram), values)
    means = low + (high - low) * np.array([[1], [3], [5]]) / 6
    variances = np.full((3, 1), ((high - low) / 8) ** 2)
    for _ in range(_FITS):
        variances += 1 / _BINS**2
        logs = -((values - means) ** 2 / variances + np.log(variances)) / 2
        shares = np.exp(logs - logs.max(axis=0))
        weights = shares / shares.sum(axis=0) * histogram + 1e-30
        weights /= weights.sum(axis=1, keepdims=True)
        means = (weights * values).sum(axis=1, keepdims=True)
        variances = (weights * (values - means) ** 2).sum(axis=1, keepdims=True)
    order = np.argsort(means[:, 0])
    # Beyond the outer means, the tail of a broader class would win voxels back.
    within = np.clip(np.arange(_BINS), *np.rint(means[order[[0, 2]], 0] * (_BINS - 1)).astype(int))
    return np.asarray((shares / shares.sum(axis=0))[order][:, within])


def _with_prior(likelihoods: Floats, inside: Floats, sigmas_vox: Doubles) -> Floats:
    """The mean field of a Potts model. `likelihoods` is (3, z, y, x)."""
    shares = likelihoods * inside
    for _ in range(_SWEEPS):
        for share, likelihood in zip(shares, likelihoods, strict=True):
            np.exp(np.float32(_COHESION) * gaussian(share, list(sigmas_vox)), out=share)
            share *= likelihood
        shares *= inside / shares.sum(axis=0)
    return shares
