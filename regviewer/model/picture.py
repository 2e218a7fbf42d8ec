"""What comparisons and overlays draw on, and what they say about it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Doubles, Floats, Ints
from regviewer.model.colours import Colour
from regviewer.model.planes import Plane
from regviewer.model.shading import shade_pixels


@dataclass(frozen=True, eq=False)
class Lines:
    """Polylines of shape (lines, points, 2), in the millimetres of `Facing.flatten`."""

    points_mm: Doubles
    colour: Colour
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Note:
    """Plain text beside a point of shape (2,), in the millimetres of `Facing.flatten`."""

    point_mm: Doubles
    text: str
    colour: Colour


@dataclass(eq=False)
class Picture:
    """`rgb` is (rows, columns, 3) from 0 to 1, bottom row first. `lines` and `texts` lie over it."""

    plane: Plane
    rgb: Floats
    lines: list[Lines] = field(default_factory=list)
    texts: list[Note] = field(default_factory=list)
    is_colour_coded: bool = False

    def tint(self, colours: Floats, opacity: Floats) -> None:
        self.rgb += (colours - self.rgb) * opacity[..., np.newaxis]

    def shade(self, table: Floats, entries: Ints, opacity: Floats) -> None:
        """`tint`, only faster, for colours that are rows of a table. Entries past its end wrap round."""
        shade_pixels(
            self.rgb, table, np.ascontiguousarray(entries, np.int32), np.ascontiguousarray(opacity, np.float32)
        )

    def to_bytes(self) -> NDArray[np.uint8]:
        return (self.rgb * 255 + 0.5).astype(np.uint8, order="C")


@dataclass(frozen=True)
class Legend:
    """Plain text. `stops` and `ticks` are each spread evenly along a colour bar, if there is one."""

    title: str
    text: str
    stops: tuple[Colour, ...] = ()
    ticks: tuple[str, ...] = ()
