"""How much like the model's brain a scan is on the inside, whatever its contrast."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.image import Volume
from engine.preprocess.shapes import blurred
from engine.registration.pyramid import shrunk
from engine.transforms import Affine, resample
from engine.workflows.brain.model import BrainModel

_SPACING_MM, _DEPTH_MM = 3.0, 6.0
_FINE_MM, _BROAD_MM = 2.5, 8.0
_LEAST_SEEN = 0.2
# The share of a brain's inside that is darker than the middle of grey matter, in a T1.
_BELOW_GREY = 30


@dataclass(frozen=True)
class Likeness:
    """`match`, from 0 to 1, is the multiple correlation of the scan with the model's fluid and its white matter."""

    match: float = 0.0
    has_dark_fluid: bool = True
    has_bright_white: bool = True


def likeness(image: Volume, model: BrainModel, scan_from_model: Affine) -> Likeness:
    """Any two heads are alike in outline and in slow changes of brightness, so neither counts."""
    own, height = (shrunk(part, _SPACING_MM, 0) for part in (model.small_brain, model.height_mm))
    seen, wanted = resample(image, scan_from_model, onto=own.grid, fill=-1).data, height.data < -_DEPTH_MM
    inner, spacing_mm = wanted & (seen >= 0), own.grid.spacing_mm
    if np.count_nonzero(inner) < _LEAST_SEEN * np.count_nonzero(wanted):
        return Likeness()
    weights = {sigma: blurred(inner, spacing_mm, sigma)[inner] for sigma in (_FINE_MM, _BROAD_MM)}

    def detail(values: Floats) -> Floats:
        fine, broad = (blurred(values * inner, spacing_mm, sigma)[inner] / weights[sigma] for sigma in weights)
        return fine - broad

    grey = np.float32(np.percentile(own.data[wanted], _BELOW_GREY))
    parts = np.column_stack([detail(np.minimum(own.data, grey)), detail(np.maximum(own.data, grey))]).astype(np.float64)
    found = detail(seen).astype(np.float64)
    slopes = np.linalg.lstsq(parts, found)[0]
    match = np.linalg.norm(parts @ slopes) / (np.linalg.norm(found) + 1e-3)
    return Likeness(float(match), bool(slopes[0] > 0), bool(slopes[1] > 0))
