"""Trying to beat a result. Similarity has no absolute scale, but a better position is proof of a poor one."""

import numpy as np

from engine.arrays import Doubles
from engine.registration.pair import Pair
from engine.registration.result import Registration
from engine.registration.start import Search, apart_mm, find_start, plane_normal, rough_starts

_RIVALS = 4


def second_opinion(pair: Pair, result: Registration, *, is_weak: bool) -> dict[str, float]:
    """Each `_gain` is a rival's score over the result's.

    The rivals are the result nudged, a start found afresh if no search was made, the mirror image, and for a weak
    match, the best position that is far from the result's.
    """
    fixed, moving, matrix = pair.fixed, pair.moving, result.affine.matrix
    rough, fine = (Search(fixed, moving, lambda: None, fine=is_fine) for is_fine in (False, True))

    def gain(rival: Doubles, own: Doubles) -> float:
        return (fine.score(rival) + 1) / (fine.score(own) + 1)

    nudged = fine.refined(matrix)
    figures = {"nudged_gain": gain(nudged, matrix), "nudged_mm": apart_mm(fixed, nudged, matrix)}

    # The other rivals are rigid, so they meet the result's own rigid part.
    centre = fixed.outline.mean(axis=0)
    left, _, right = np.linalg.svd(matrix[:3, :3])
    rigid = np.eye(4)
    rigid[:3, :3] = left @ right
    rigid[:3, 3] = result.affine.map_points(centre) - rigid[:3, :3] @ centre
    own = nudged if np.allclose(rigid, matrix) else fine.refined(rigid)
    if result.settings.start != "search" or result.guidance.given_start(fixed.grid, moving.grid):
        rival = fine.refined(find_start(fixed, moving, "search", lambda: None).matrix)
        figures |= {"searched_gain": gain(rival, own), "searched_mm": apart_mm(fixed, rival, own)}
    if is_weak:
        far_mm = 0.15 * np.ptp(fixed.outline, axis=0).max()
        others = [
            other for _, other in rough_starts(fixed, moving, lambda: None) if apart_mm(fixed, other, own) > far_mm
        ]
        others = [other for other in map(fine.refined, others[:_RIVALS]) if apart_mm(fixed, other, own) > far_mm]
        figures["elsewhere_gain"] = max((gain(other, own) for other in others), default=0)
    if not fixed.grid.is_2d or abs(plane_normal(fixed.grid)[0]) < 0.1:
        mirror = np.diag([-1.0, 1, 1, 1])
        mirror[0, 3] = 2 * centre[0]
        figures["mirrored_gain"] = gain(fine.refined(rough.refined(own @ mirror)), own)
    return figures
