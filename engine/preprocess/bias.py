"""Slow changes of brightness across an MR scan, found by SimpleITK's N4."""

import threading
from dataclasses import replace

import numpy as np

from engine.arrays import Bools, Doubles, Floats
from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.kernels.pulling import pull
from engine.preprocess.foreground import empty_level, foreground
from engine.preprocess.intensity import intensity_range, name_of, normalised
from engine.preprocess.masks import bounds_of, region_of
from engine.preprocess.modality import is_ct

_SAMPLES, _FEWEST_SAMPLES = 6000, 100
_LONGEST_SIDE = {2: 128, 3: 40}
# One cubic span across the anatomy, then two, then four. More would begin to flatten the anatomy itself.
_ITERATIONS = [25, 25, 15]
# The blur that each iteration takes out of the histogram. N4's usual 0.15 needs several times the iterations.
_SHARPENING = 0.4
# In 0..1. The logarithm of anything darker is mostly noise.
_DARKEST = 0.06
_ITK_THREADS = threading.Lock()


def bias_field(scan: Volume, mask: LabelMap | None = None, *, role: str = "given") -> Volume:
    """The factor by which each voxel is too bright, fitted to the tissue within `mask`, where it is about 1.

    Brightness counts from the scan's darkest values, so neither their unit nor their offset matters. A CT is refused.
    """
    if is_ct(scan):
        raise InputError(f"{name_of(scan, role)} is a CT, whose values are calibrated: it has no bias field.")
    image = normalised(scan, role)
    region = foreground(image) & (image.data > _DARKEST) & np.isfinite(scan.data)
    if mask is not None:
        region &= region_of(scan, mask, role)
    _check_enough(region, scan, role)
    shape, scan_from_lattice = _lattice(region, scan.grid.spacing_mm)
    share, sums = (
        pull(np.ascontiguousarray(part.T, np.float32), scan_from_lattice, None, np.empty(shape[::-1], np.float32))
        for part in (region, image.data * region)
    )
    places = apply_matrix(scan_from_lattice, np.indices(shape).T)
    inside = (share > 0.5) & ((places > -0.5) & (places < np.array(scan.grid.shape) - 0.5)).all(axis=-1)
    samples = np.where(inside, sums / np.maximum(share, 0.5), np.float32(1))
    _check_enough(inside, scan, role)
    if np.ptp(samples[inside]) < 1e-3:
        return Volume(np.ones_like(scan.data), scan.grid)
    logarithm = _log_field(samples, inside)
    fitted = logarithm[inside]
    # A spline may go anywhere where it has no data.
    factor = np.exp(np.clip(logarithm, fitted.min() - 0.1, fitted.max() + 0.1) - fitted.mean())
    lattice_from_scan = np.asarray(np.linalg.inv(scan_from_lattice), dtype=np.float64)
    return Volume(pull(factor, lattice_from_scan, None, np.empty_like(scan.data.T)).T, scan.grid)


def without_bias(scan: Volume, mask: LabelMap | None = None, *, role: str = "given") -> Volume:
    """The scan over its bias field, in its own unit. Empty space keeps its value."""
    field, darkest = bias_field(scan, mask, role=role).data, np.float32(intensity_range(scan)[0])
    is_empty = scan.data == empty_level(Volume(scan.finite_data, scan.grid))
    return replace(scan, data=np.where(is_empty, scan.data, darkest + (scan.data - darkest) / field))


def _check_enough(tissue: Bools, scan: Volume, role: str) -> None:
    if np.count_nonzero(tissue) < _FEWEST_SAMPLES:
        raise InputError(f"{name_of(scan, role)} has too few voxels of tissue to find a bias field in.")


def _lattice(region: Bools, spacing_mm: Doubles) -> tuple[list[int], Doubles]:
    """A cube of sample points around the region, along the voxel axes, and the matrix from its indices to the scan's.

    N4 gives each axis as many spans as the others, so only in a cube is the field equally smooth in all directions.
    """
    spanned = np.array(region.shape) > 1
    first, stop = np.array([(part.start, part.stop) for part in bounds_of(region)]).T
    side_mm, axes = ((stop - first) * spacing_mm)[spanned].max(), max(int(spanned.sum()), 2)
    step_mm = (np.count_nonzero(region) * spacing_mm[spanned].prod() / _SAMPLES) ** (1 / axes)
    count = int(np.clip(round(side_mm / step_mm), 16, _LONGEST_SIDE[axes])) | 1  # Odd, or it could miss a slab.
    shape, steps = np.where(spanned, count, 1), np.where(spanned, side_mm / (count - 1) / spacing_mm, 1)
    matrix = np.diag([*steps, 1.0])
    matrix[:3, 3] = (first + stop - 1) / 2 - steps * (shape - 1) / 2
    return shape.tolist(), matrix


def _log_field(samples: Floats, inside: Bools) -> Floats:
    import SimpleITK as sitk

    image, mask = (sitk.GetImageFromArray(part.squeeze()) for part in (samples, inside.astype(np.uint8)))
    # N4's inner filters take the global thread count, and their sums depend on it.
    with _ITK_THREADS:
        threads = sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
        sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)
        try:
            n4 = sitk.N4BiasFieldCorrectionImageFilter()
            n4.SetMaximumNumberOfIterations(_ITERATIONS)
            n4.SetConvergenceThreshold(0)
            n4.SetBiasFieldFullWidthAtHalfMaximum(_SHARPENING)
            n4.Execute(image, mask)
            field = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(image))
        finally:
            sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(threads)
    return np.asarray(field.reshape(samples.shape), dtype=np.float32)
