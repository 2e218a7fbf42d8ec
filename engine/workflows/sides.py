"""Left and right: as the names of regions have them, and as the regions lie."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from engine.arrays import Doubles
from engine.image import LabelMap
from engine.image.grid import apply_matrix
from engine.results.volume_table import left_right_pairs

Side: TypeAlias = Literal["left", "right"]

# A word in full goes before a letter, which may be part of the name, as in "Left area R".
_SIDE_WORDS: tuple[dict[str, Side], ...] = (
    {"left": "left", "right": "right"},
    {"lh": "left", "rh": "right"},
    {"l": "left", "r": "right"},
)
# Partners that touch at the midline, and are thin, can have centres this close in either order.
_APART_MM = 2.0


def side_and_rest(name: str) -> tuple[Side | None, str]:
    """Of Left-Putamen, Putamen_L, lh.putamen and the like. The rest is in lower case, with no signs or spaces."""
    words = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)
    words = [word.lower() for word in words]
    for known in _SIDE_WORDS:
        if sides := {known[word] for word in words if word in known}:
            if len(sides) > 1:
                break
            return sides.pop(), "".join(word for word in words if word not in known)
    return None, "".join(words)


def pairs_of(names: Mapping[int, str]) -> dict[int, int]:
    """The right partner of each left region."""
    split = {value: side_and_rest(name) for value, name in names.items()}
    return left_right_pairs({value: f"{side} x{rest}" for value, (side, rest) in split.items() if side})


def centres_of(labels: LabelMap) -> dict[int, Doubles]:
    """Each region's centre of mass, in the world."""
    k, j, i = np.nonzero(labels.data.T)
    values, which, counts = np.unique(labels.data[i, j, k], return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(which, index, len(values)) / counts for index in (i, j, k)])
    return dict(zip(values.tolist(), apply_matrix(labels.grid.world_from_ijk, means), strict=True))


@dataclass(frozen=True)
class Sides:
    """The left regions that lie `as_named`, to the left of their partners, and those that are `swapped`."""

    as_named: tuple[int, ...]
    swapped: tuple[int, ...]

    @classmethod
    def of(cls, centres: Mapping[int, Doubles], names: Mapping[int, str]) -> "Sides":
        """`centres` are in RAS+. A pair that is not side by side says nothing: its scan may lie on its side."""
        as_named: list[int] = []
        swapped: list[int] = []
        for left, right in pairs_of({value: names[value] for value in centres if value in names}).items():
            step = centres[right] - centres[left]
            if abs(step[0]) > max(_APART_MM, float(np.linalg.norm(step)) / 2):
                (as_named if step[0] > 0 else swapped).append(left)
        return cls(tuple(as_named), tuple(swapped))

    @property
    def mirrored(self) -> bool:
        """Whether more pairs lie swapped than as named."""
        return len(self.swapped) > len(self.as_named)
