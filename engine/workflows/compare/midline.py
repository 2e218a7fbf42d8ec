"""Which side of the anatomy a place is on. A template's origin may lie anywhere, and its head may be turned."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import ndimage, optimize

from engine.arrays import Doubles
from engine.image import Volume
from engine.image.grid import apply_matrix
from engine.preprocess.foreground import foreground
from engine.preprocess.intensity import normalised
from engine.registration.pyramid import shrunk, spacing_for

Side: TypeAlias = Literal["left", "right", "both", "unknown"]

_VOXELS, _POINTS = 200_000, 6000
# The correlation of the inside of the anatomy with its mirror image. docs/guide/compare.md has real figures.
_LEAST_SYMMETRY = 0.65
_MOST_TURN = np.tan(np.radians(30))
_ONE_SIDED = 0.9


@dataclass(frozen=True, eq=False)
class Midline:
    """A plane through `point`. `rightwards` is its unit normal."""

    point: Doubles
    rightwards: Doubles
    symmetry: float

    def side_of(self, points: Doubles) -> Side:
        right = float(np.mean((points - self.point) @ self.rightwards > 0))
        return "right" if right >= _ONE_SIDED else "left" if right <= 1 - _ONE_SIDED else "both"


def find_midline(template: Volume) -> Midline | None:
    """The plane that best mirrors the template. None if it has no two like sides, as one hemisphere or a knee."""
    scan = normalised(template)
    spacing = max(spacing_for(scan.grid, _VOXELS), scan.grid.finest_spacing_mm)
    small = shrunk(scan, spacing, spacing / 2)
    voxels = np.argwhere(foreground(small))
    voxels = voxels[:: 1 + len(voxels) // _POINTS]
    points, values = apply_matrix(small.grid.world_from_ijk, voxels), small.data[tuple(voxels.T)]
    centre, width = points.mean(axis=0), float(np.ptp(points[:, 0]))
    if width < 8 * spacing or not values.std():
        return None
    # A single slice can be mirrored only within itself.
    flat = small.grid.directions[:, np.array(small.grid.shape) == 1]

    def plane(shift_and_turns: Doubles) -> tuple[Doubles, Doubles]:
        normal = np.array([1, *shift_and_turns[1:]])
        normal -= flat @ (flat.T @ normal)
        return centre + np.array([shift_and_turns[0] * width, 0, 0]), normal / np.linalg.norm(normal)

    def asymmetry(shift_and_turns: Doubles) -> float:
        point, normal = plane(shift_and_turns)
        mirrored = points - 2 * np.outer((points - point) @ normal, normal)
        indices = apply_matrix(small.grid.ijk_from_world, mirrored).T
        others = ndimage.map_coordinates(small.data, indices, order=1, mode="grid-constant")
        return 1 - float(np.corrcoef(values, others)[0, 1]) if others.std() else 1.0

    turns = np.linspace(-0.8, 0.8, 7) * _MOST_TURN
    start = min((np.array([0, yaw, roll]) for yaw in turns for roll in turns), key=asymmetry)
    options = {"initial_simplex": start + np.vstack([np.zeros(3), 0.04 * np.eye(3)]), "xatol": 1e-3}
    best = optimize.minimize(asymmetry, start, method="Nelder-Mead", options=options)
    if 1 - best.fun < _LEAST_SYMMETRY or np.abs(best.x[1:]).max() > _MOST_TURN:
        return None
    return Midline(*plane(best.x), 1 - float(best.fun))
