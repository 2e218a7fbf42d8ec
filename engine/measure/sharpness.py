"""How crisp a template is (Fonov and Collins 2018)."""

import math

import numpy as np

from engine.arrays import Bools
from engine.errors import InputError
from engine.image import Volume
from engine.kernels.smoothing import gaussian
from engine.measure.slopes import squared_slope

_SIGMA_MM = 1 / math.sqrt(8 * math.log(2))  # 1 mm wide at half its height.


def sharpness(image: Volume, inside: Bools | None = None) -> float:
    """The median slope of the slightly smoothed image, in its own units a millimetre, over the voxels `inside`.

    Compare images on one scale of intensity and over one mask. Without a mask, the median is mostly that of the air.
    """
    smooth = gaussian(image.finite_data.T, (_SIGMA_MM / image.grid.spacing_mm).tolist()).T
    slopes = squared_slope(smooth, image.grid, inside)
    if not slopes.size:
        raise InputError("Sharpness cannot be measured inside an empty mask.")
    return float(np.median(np.sqrt(slopes)))
