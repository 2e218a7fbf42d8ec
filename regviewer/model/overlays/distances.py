"""Lengths in colour: how far the warp moves each point, and how far its inverse misses the way back."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.arrays import Doubles, Floats
from regviewer.model.colours import BLUE_TO_YELLOW, PALE_TO_RED, Colour, clamped, ramp_entries, ramp_table
from regviewer.model.displacement import large_shift_mm
from regviewer.model.drawing import Option, Overlay
from regviewer.model.partway import shown_warp, shows_result
from regviewer.model.picture import Legend, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section


@dataclass(eq=False)
class _Distance(Overlay):
    """`reach` multiplies the length at the end of the scale."""

    stops: ClassVar[tuple[Colour, ...]]
    colours_anatomy = True
    options = (
        Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),
        Option("reach", "Range", (0.1, 3.1), "The length at the end of the colour scale"),
    )

    opacity: float = 0.6
    reach: float = 1.0

    @abstractmethod
    def usual_limit_mm(self, scene: Scene) -> float: ...

    @abstractmethod
    def ends(self, section: Section) -> Doubles:
        """The points whose distances from the section's own are shown."""

    def limit_mm(self, scene: Scene) -> float:
        return float(f"{self.reach * self.usual_limit_mm(scene):.2g}")

    def lengths_mm(self, section: Section) -> Floats:
        steps = self.ends(section) - section.points
        return np.asarray(np.sqrt(np.einsum("ijk,ijk->ij", steps, steps)), dtype=np.float32)

    def paint(self, section: Section, picture: Picture) -> None:
        shares = self.lengths_mm(section) / np.float32(self.limit_mm(section.scene))
        strength = clamped(shares * 5) * section.anatomy * np.float32(self.opacity)
        picture.is_colour_coded = True
        picture.shade(ramp_table(self.stops), ramp_entries(shares), strength)

    def scale(self, scene: Scene, title: str, text: str) -> Legend:
        limit = self.limit_mm(scene)
        return Legend(title, text, self.stops, ("0", f"{limit / 2:g}", f"≥ {limit:g} mm"))


@dataclass(eq=False)
class Magnitude(_Distance):
    name, title, shortcut = "magnitude", "Magnitude", "M"
    tip = "How far the warp moved the anatomy"
    stops = BLUE_TO_YELLOW

    def available(self, scene: Scene) -> bool:
        return shown_warp(scene) is not None

    def usual_limit_mm(self, scene: Scene) -> float:
        return large_shift_mm(scene)

    def ends(self, section: Section) -> Doubles:
        assert section.warped_points is not None
        return section.warped_points

    def legend(self, scene: Scene) -> Legend:
        text = "How far the warp moved the anatomy, without the affine part."
        return self.scale(scene, "Magnitude of the warp", text)


@dataclass(eq=False)
class RoundTrip(_Distance):
    name, title, shortcut = "round_trip", "Round trip", "O"
    tip = "How far a point lands from its start after the warp and then its inverse"
    stops = PALE_TO_RED

    def available(self, scene: Scene) -> bool:
        return shows_result(scene) and shown_warp(scene) is not None

    def usual_limit_mm(self, scene: Scene) -> float:
        assert scene.grid
        return scene.grid.finest_spacing_mm

    def ends(self, section: Section) -> Doubles:
        warp = shown_warp(section.scene)
        assert warp and section.warped_points is not None
        return warp.inverse.map_points(section.warped_points)

    def reading(self, section: Section) -> str:
        return f"Round trip misses by {self.lengths_mm(section)[0, 0]:.2f} mm"

    def legend(self, scene: Scene) -> Legend:
        text = "How far a point misses its start after the warp and its inverse. Clear is good; a voxel is too much."
        return self.scale(scene, "Round-trip error", text)
