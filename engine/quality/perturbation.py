"""Trying to beat a result. Similarity has no absolute scale, but a better position is proof of a poor one."""

from collections.abc import Iterable

import numpy as np

from engine.arrays import Doubles
from engine.registration.pair import Pair
from engine.registration.result import Registration
from engine.registration.start import Search, apart_mm, find_start, rough_starts
from engine.transforms.rigid import plane_normal

_RIVALS = 4


class PerturbationCheck:
    """Each `_gain` among the `figures` is a rival's score over the result's.

    The rivals are the result nudged, a start found afresh if no search was made, and the mirror image.
    """

    def __init__(self, pair: Pair, result: Registration) -> None:
        self._scans = fixed, moving = pair.fixed, pair.moving
        rough, fine = (Search(fixed, moving, lambda: None, fine=is_fine) for is_fine in (False, True))
        self._fine, matrix = fine, result.affine.matrix
        nudged = fine.refined(matrix)
        self.figures = {"nudged_gain": self._gain(nudged, matrix), "nudged_mm": apart_mm(fixed, nudged, matrix)}

        # The other rivals are rigid, so they meet the result's own rigid part.
        centre = fixed.outline.mean(axis=0)
        left, _, right = np.linalg.svd(matrix[:3, :3])
        rigid = np.eye(4)
        rigid[:3, :3] = left @ right
        rigid[:3, 3] = result.affine.map_points(centre) - rigid[:3, :3] @ centre
        self._own = own = nudged if np.allclose(rigid, matrix) else fine.refined(rigid)
        if result.settings.start != "search" or result.guidance.given_start(fixed.grid, moving.grid):
            rival = fine.refined(find_start(fixed, moving, "search", lambda: None).matrix)
            self.figures |= {"searched_gain": self._gain(rival, own), "searched_mm": apart_mm(fixed, rival, own)}
        if not fixed.grid.is_2d or abs(plane_normal(fixed.grid)[0]) < 0.1:
            mirror = np.diag([-1.0, 1, 1, 1])
            mirror[0, 3] = 2 * centre[0]
            self.figures["mirrored_gain"] = self._gain(fine.refined(rough.refined(own @ mirror)), own)

    def gain_elsewhere(self) -> float:
        """Of the best position that is far from the result's. It takes a search, so it is for weak matches."""
        fixed, moving = self._scans
        far_mm = 0.15 * np.ptp(fixed.outline, axis=0).max()

        def far(rivals: Iterable[Doubles]) -> list[Doubles]:
            return [rival for rival in rivals if apart_mm(fixed, rival, self._own) > far_mm]

        others = far(other for _, other in rough_starts(fixed, moving, lambda: None))
        return max(
            (self._gain(other, self._own) for other in far(map(self._fine.refined, others[:_RIVALS]))), default=0
        )

    def _gain(self, rival: Doubles, own: Doubles) -> float:
        return (self._fine.score(rival) + 1) / (self._fine.score(own) + 1)
