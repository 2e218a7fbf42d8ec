"""What every image format's reader returns, and the checks on geometry that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.image import Colour, Grid

Form: TypeAlias = Literal["sform", "qform"]

# Every notice that the sides are a guess holds these words, and is known by them.
NO_ORIENTATION = "gives no orientation"
UNORIENTED = f"Its header {NO_ORIENTATION}, so left and right, front and back may be wrong."

# The cosine between two axes. Direction cosines rounded to three decimals stay below it.
_SHEAR_COSINE = 2e-3
_PLAUSIBLE_EXTENT_MM = (2.0, 2500.0)


@dataclass(frozen=True, eq=False)
class Stored:
    """A file's values, scaled but otherwise in its own type, indexed [i, j, k, volume or component]."""

    data: AnyArray
    grid: Grid
    content: Literal["unknown", "labels", "vectors", "ras-vectors", "matrices"] = "unknown"
    notices: tuple[str, ...] = ()
    names: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, Colour] = field(default_factory=dict)
    companions: tuple[Path, ...] = ()


def is_sheared(grid: Grid) -> bool:
    return bool(np.abs(grid.directions.T @ grid.directions - np.eye(3)).max() > _SHEAR_COSINE)


def square_directions(grid: Grid) -> Doubles:
    """The orthonormal axes nearest to the grid's own, as columns."""
    left, _, right = np.linalg.svd(grid.directions)
    return np.asarray(left @ right, dtype=np.float64)


def geometry_notices(grid: Grid) -> tuple[str, ...]:
    notices = []
    if is_sheared(grid):
        notices.append(
            "Its voxel axes are sheared, as after a tilted gantry. RegViewer follows them, "
            "but ITK-based tools refuse or misplace images on such a grid."
        )
    if not _PLAUSIBLE_EXTENT_MM[0] <= (extent := grid.extent_mm.max()) <= _PLAUSIBLE_EXTENT_MM[1]:
        notices.append(f"Its field of view is {extent:.4g} mm across. Check the voxel size in its header.")
    return tuple(notices)
