"""Where the 3-D view looks from. It is never mirrored."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Doubles
from regviewer.model.planes import Convention, letters

_STEEPEST_DEGREES = 89.0
_ZOOM_LIMITS = (0.5, 8.0)
# A letter further round the back than this would be drawn over the near side, and so name the wrong one.
_MOST_BEHIND = 0.6


@dataclass(frozen=True)
class Orbit:
    """Degrees from the front towards the patient's left, and above the horizontal."""

    azimuth: float
    elevation: float
    zoom: float = 1.0

    @classmethod
    def home(cls, convention: Convention) -> "Orbit":
        """From the front or from behind, whichever puts the patient's left where the slices have it."""
        return cls(35 if convention == "radiological" else 145, 25)

    def turned(self, azimuth: float, elevation: float) -> "Orbit":
        elevation = min(max(self.elevation + elevation, -_STEEPEST_DEGREES), _STEEPEST_DEGREES)
        return replace(self, azimuth=(self.azimuth + azimuth) % 360, elevation=elevation)

    def zoomed(self, factor: float) -> "Orbit":
        return replace(self, zoom=min(max(self.zoom * factor, _ZOOM_LIMITS[0]), _ZOOM_LIMITS[1]))

    @property
    def towards_eye(self) -> Doubles:
        around, above = math.radians(self.azimuth), math.radians(self.elevation)
        return np.array([-math.sin(around) * math.cos(above), math.cos(around) * math.cos(above), math.sin(above)])

    @property
    def letters(self) -> dict[str, Doubles]:
        """The anatomical directions that can be named from here, with their unit vectors."""
        directions = np.concatenate([np.eye(3), -np.eye(3)])
        return {letters(each): each for each in directions if each @ self.towards_eye > -_MOST_BEHIND}
