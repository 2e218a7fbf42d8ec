"""How regular a warp is."""

import numpy as np

from engine.image import Volume
from engine.image.grid import apply_matrix
from engine.preprocess.foreground import foreground
from engine.preprocess.intensity import normalised
from engine.transforms import Warp, jacobian_determinant

_ROUND_TRIP_POINTS = 100_000


def warp_figures(warp: Warp, scan: Volume) -> dict[str, float]:
    """Folding, smoothness and the error of going there and back, over the anatomy of a scan on the warp's grid."""
    inside = foreground(normalised(scan)).T
    determinants = jacobian_determinant(warp).data.T[inside]
    places = np.flatnonzero(inside)
    indices = np.unravel_index(places[:: 1 + places.size // _ROUND_TRIP_POINTS], inside.shape)
    points = apply_matrix(warp.grid.world_from_ijk, np.stack(indices[::-1], axis=1))
    errors = np.linalg.norm((warp.inverse @ warp).map_points(points) - points, axis=1)
    return {
        "folded_percent": 100 * float(np.mean(determinants <= 0)),
        "smallest_jacobian": float(determinants.min()),
        "largest_jacobian": float(determinants.max()),
        "sd_log_jacobian": float(np.log(np.maximum(determinants, 1e-3)).std()),
        "round_trip_mean_mm": float(errors.mean()),
        "round_trip_p99_mm": float(np.percentile(errors, 99)),
    }
