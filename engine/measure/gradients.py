"""Measures of gradients: a warp's harmonic energy (Vercauteren et al. 2009), and a template's sharpness (Fonov and
Collins 2018). Gradients are by millimetre, on grids that may be oblique, sheared or one voxel thick.
"""

import math

import numpy as np

from engine.arrays import Bools, Floats
from engine.errors import InputError
from engine.image import Grid, Volume
from engine.kernels.smoothing import gaussian
from engine.transforms import Warp


def _squared_gradient(values: Floats, grid: Grid, inside: Bools | None = None) -> Floats:
    """|∇ values|² at each voxel `inside`, in a flat array. Both are indexed [i, j, k].

    Differences are central, and one-sided at the edges. Nothing changes across a single slice.
    """
    axes = [axis for axis in range(3) if grid.shape[axis] > 1]
    steps = grid.world_from_ijk[:3, axes]
    metric = np.linalg.inv(steps.T @ steps).astype(np.float32)
    differences = (np.gradient(values, axis=axis).T for axis in axes)
    along = [each.ravel() if inside is None else each[inside.T] for each in differences]
    total = np.zeros(grid.size if inside is None else np.count_nonzero(inside), np.float32)
    for row, column in zip(*np.nonzero(metric), strict=True):
        total += metric[row, column] * along[row] * along[column]
    return np.maximum(total, 0, out=total)


def harmonic_energy(warp: Warp, inside: Bools | None = None) -> float:
    """The mean squared Frobenius norm of the displacement's gradient, over the voxels `inside` of the warp's grid.

    It has no unit. The identity and any shift score 0.
    """
    if inside is not None and not inside.any():
        raise InputError("Harmonic energy cannot be measured inside an empty mask.")
    slopes = (_squared_gradient(warp.displacement[..., axis], warp.grid, inside) for axis in range(3))
    return sum(float(slope.mean(dtype=np.float64)) for slope in slopes)


_SIGMA_MM = 1 / math.sqrt(8 * math.log(2))  # 1 mm wide at half its height.


def sharpness(image: Volume, inside: Bools | None = None) -> float:
    """The median slope of the slightly smoothed image, in its own units a millimetre, over the voxels `inside`.

    Compare images on one scale of intensity and over one mask. Without a mask, the median is mostly that of the air.
    """
    smooth = gaussian(image.finite_data.T, (_SIGMA_MM / image.grid.spacing_mm).tolist()).T
    slopes = _squared_gradient(smooth, image.grid, inside)
    if not slopes.size:
        raise InputError("Sharpness cannot be measured inside an empty mask.")
    return float(np.median(np.sqrt(slopes)))
