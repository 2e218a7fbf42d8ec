"""How regular a warp is."""

import numpy as np

from engine.anatomy import HEAD, AnatomyProfile
from engine.arrays import AnyArray, Doubles
from engine.image import Volume
from engine.image.grid import apply_matrix
from engine.preprocess.foreground import foreground
from engine.preprocess.intensity import normalised
from engine.quality.verdict import Place
from engine.transforms import Warp, jacobian_determinant

_INVERSE_CONSISTENCY_POINTS = 100_000
_WORTH_A_LOOK = 10


def warp_quality(warp: Warp, scan: Volume, profile: AnatomyProfile = HEAD) -> tuple[dict[str, float], list[Place]]:
    """Folding, smoothness and inverse consistency error, over the anatomy of a scan on the warp's grid.

    The places are those where the warp folds, or changes volumes beyond belief.
    """
    inside = foreground(normalised(scan), profile.foreground_contrast).T
    determinants = jacobian_determinant(warp).data.T[inside]
    logs, voxels = np.log(np.maximum(determinants, 1e-3)), np.flatnonzero(inside)

    def points_of(chosen: AnyArray) -> Doubles:
        return apply_matrix(warp.grid.world_from_ijk, np.stack(np.unravel_index(chosen, inside.shape)[::-1], axis=-1))

    points = points_of(voxels[:: 1 + voxels.size // _INVERSE_CONSISTENCY_POINTS])
    errors = np.linalg.norm((warp.inverse @ warp).map_points(points) - points, axis=1)
    places = []
    for at in (determinants.argmin(), determinants.argmax()):
        if abs(logs[at]) > np.log(_WORTH_A_LOOK):
            x, y, z = points_of(voxels[at]).tolist()
            places.append(Place((x, y, z), _in_words(float(determinants[at]))))
    return {
        "folded_percent": 100 * float(np.mean(determinants <= 0)),
        "extreme_percent": 100 * float(np.mean(np.abs(logs) > np.log(profile.limits.extreme_jacobian))),
        "smallest_jacobian": float(determinants.min()),
        "largest_jacobian": float(determinants.max()),
        "sd_log_jacobian": float(logs.std()),
        "round_trip_mean_mm": float(errors.mean()),
        "round_trip_p99_mm": float(np.percentile(errors, 99)),
    }, places


def distortion(warp: Warp, points: Doubles, profile: AnatomyProfile) -> tuple[dict[str, float], list[Place]]:
    """How far a warp along an EPI's phase axis moves the (n, 3) `points` of the anatomy, in millimetres.

    The place is that of the largest shift, if the shifts are doubtful.
    """
    if not len(points):
        return {}, []
    shifts = np.linalg.norm(warp.map_points(points) - points, axis=1)
    most, largest = float(np.percentile(shifts, 99)), float(shifts.max())
    x, y, z = points[shifts.argmax()].tolist()
    places = [Place((x, y, z), f"Moved {largest:.0f} mm along the phase axis")]
    figures = {"distortion_p99_mm": most, "distortion_largest_mm": largest}
    return figures, places if most > profile.limits.distortion_mm[0] else []


def _in_words(ratio: float) -> str:
    if ratio <= 0:
        return "The warp folds"
    return f"Moving anatomy {max(ratio, 1 / ratio):.0f} times {'larger' if ratio > 1 else 'smaller'}"
