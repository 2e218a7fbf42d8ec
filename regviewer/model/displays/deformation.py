"""Overlays that show the warp: its folds, Jacobian, magnitude and inverse consistency, a deformed grid and arrows."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Doubles, Floats
from engine.transforms import Transform, Warp
from regviewer.model.colours import BLUE_TO_ORANGE, BLUE_TO_YELLOW, PALE_TO_RED, Colour, clamped
from regviewer.model.drawing import Legend, Lines, Option, Overlay, Picture, Section
from regviewer.model.planes import Plane
from regviewer.model.scene import Scene

_FOLDED, _RIM = (1.0, 0.0, 1.0), (1.0, 1.0, 1.0)
# Mid-dark, so that it shows on white matter as well as on air.
_GRID_COLOUR = (0.0, 0.68, 0.25)
_POINTS_A_CELL = 5
# Shows on white matter, on air and on the magnitude's colours.
_ARROW_COLOUR = (1.0, 0.2, 0.15)
# As shares of the spacing: the longest head, and the shortest arrow worth drawing.
_HEAD, _SHORTEST = 0.25, 0.04
_SAMPLES_ALONG = 24
_typical_displacements: WeakKeyDictionary[Warp, float] = WeakKeyDictionary()


def _paint_folds(section: Section, picture: Picture) -> None:
    """Whole voxels, since interpolation would average a lone one away. The rim sets them off from any other colour."""
    assert section.scene.result
    folded = section.sample(section.scene.result.jacobian, "nearest") <= 0
    if folded.any():
        around = np.pad(folded, 1)
        picture.rgb[around[2:, 1:-1] | around[:-2, 1:-1] | around[1:-1, 2:] | around[1:-1, :-2]] = _RIM
        picture.rgb[folded] = _FOLDED


@dataclass(eq=False)
class Folds(Overlay):
    """Voxels that the warp turns inside out."""

    name, title, shortcut = "folds", "Folds", "F"
    tip = "Voxels that the warp turns inside out, where it cannot be trusted"

    def available(self, scene: Scene) -> bool:
        return scene.shows_result and scene.shown_warp is not None

    def paint(self, section: Section, picture: Picture) -> None:
        _paint_folds(section, picture)

    def legend(self, scene: Scene) -> Legend:
        assert scene.result
        percent = scene.result.assessment.figures.get("folded_percent")
        extent = "" if percent is None else f": {percent:.2g}% of anatomy" if percent else ": none in the anatomy"
        return Legend(f"Folds{extent}", "Magenta with a white rim: the warp turns the anatomy inside out there.")


@dataclass(eq=False)
class Jacobian(Overlay):
    """Local change of volume, in colour.

    The scale runs from 1 / `limit` to `limit`. Halving is as far from no change as doubling.
    """

    name, title, shortcut = "jacobian", "Jacobian", "J"
    tip = "Where the moving anatomy is larger or smaller than the fixed"
    colours_anatomy = always_read = True
    options = (
        Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),
        Option("limit", "Range", (1.04, 4.04), "The change of volume at the ends of the colour scale"),
        Option("include_affine", "Include the affine part", tip="Count the overall difference in size too"),
    )

    opacity: float = 0.55
    limit: float = 2.0
    include_affine: bool = True

    def available(self, scene: Scene) -> bool:
        return scene.shows_result

    def ratios(self, section: Section) -> Floats:
        """The Jacobian determinant at each pixel: above 1, the moving anatomy is larger there."""
        result = section.scene.result
        assert result
        scale = result.registration.affine.determinant if self.include_affine else 1
        return section.sample(result.jacobian) * np.float32(abs(scale))

    def paint(self, section: Section, picture: Picture) -> None:
        ratios = self.ratios(section)
        shares = np.log(np.maximum(ratios, np.float32(1e-6))) * np.float32(1 / math.log(self.limit))
        # Clear where nothing changes, so that the anatomy stays readable.
        strength = clamped(np.abs(shares) * 3) * section.anatomy * np.float32(self.opacity)
        picture.colour_code(BLUE_TO_ORANGE, (shares + 1) * np.float32(0.5), strength)
        _paint_folds(section, picture)

    def reading(self, section: Section) -> str:
        assert section.scene.result
        ratio = float(self.ratios(section)[0, 0])
        if math.isnan(ratio):
            return ""
        if ratio <= 0 or section.sample(section.scene.result.jacobian, "nearest")[0, 0] <= 0:
            return f"{self.title}: folded"
        words = self.in_words(ratio)
        return words if self.include_affine else f"{words}, affine part aside"

    def in_words(self, ratio: float) -> str:
        """The read-out for a positive determinant."""
        change = f"{abs(ratio - 1):.0%} {'larger' if ratio > 1 else 'smaller'}"
        return f"Jacobian {ratio:.2f}: moving is {change if abs(ratio - 1) >= 0.005 else 'the same size'}"

    def legend(self, scene: Scene) -> Legend:
        return self.scale("Jacobian: change of volume", f"{1 / self.limit:.2g}", "1", f"{self.limit:.3g}")

    def scale(self, title: str, low: str, middle: str, high: str) -> Legend:
        """The legend, with these three ticks."""
        affine = "included" if self.include_affine else "left out, so overall size is discounted"
        return Legend(
            title,
            f"Above {middle} the moving anatomy is larger there. The affine part is {affine}. Magenta marks folding.",
            BLUE_TO_ORANGE,
            (f"≤ {low} smaller", middle, f"larger ≥ {high}"),
        )


@dataclass(eq=False)
class LogJacobian(Jacobian):
    """The same colours, read as the natural logarithm."""

    name, title, shortcut = "log_jacobian", "Log-Jacobian", "Shift+J"
    tip = "The natural logarithm of the Jacobian, which is 0 for no change"
    always_read = False

    def in_words(self, ratio: float) -> str:
        return f"Log-Jacobian {math.log(ratio):+.2f}".replace(" -", " −")

    def legend(self, scene: Scene) -> Legend:
        end = f"{math.log(self.limit):.2g}"
        return self.scale("Log-Jacobian (natural log)", f"−{end}", "0", f"+{end}")


@dataclass(eq=False)
class _Distance(Overlay):
    """A length in colour. `reach` multiplies the length at the end of the scale."""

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
        picture.colour_code(self.stops, shares, strength)

    def scale(self, scene: Scene, title: str, text: str) -> Legend:
        limit = self.limit_mm(scene)
        return Legend(title, text, self.stops, ("0", f"{limit / 2:g}", f"≥ {limit:g} mm"))


@dataclass(eq=False)
class Magnitude(_Distance):
    """How far the warp moves each point, without the affine part."""

    name, title, shortcut = "magnitude", "Magnitude", "M"
    tip = "How far the warp moved the anatomy"
    stops = BLUE_TO_YELLOW

    def available(self, scene: Scene) -> bool:
        return scene.shown_warp is not None

    def usual_limit_mm(self, scene: Scene) -> float:
        return _typical_displacement_mm(scene)

    def ends(self, section: Section) -> Doubles:
        assert section.warped_points is not None
        return section.warped_points

    def legend(self, scene: Scene) -> Legend:
        text = "How far the warp moved the anatomy, without the affine part."
        return self.scale(scene, "Magnitude of the warp", text)


@dataclass(eq=False)
class InverseConsistency(_Distance):
    """The inverse consistency error: how far a point lands from its start after the warp and its inverse."""

    name, title, shortcut = "round_trip", "Inverse error", "O"
    tip = "The inverse consistency error: how far a point lands from its start after the warp and then its inverse"
    stops = PALE_TO_RED

    def available(self, scene: Scene) -> bool:
        return scene.shows_result and scene.shown_warp is not None

    def usual_limit_mm(self, scene: Scene) -> float:
        assert scene.grid
        return scene.grid.finest_spacing_mm

    def ends(self, section: Section) -> Doubles:
        warp = section.scene.shown_warp
        assert warp and section.warped_points is not None
        return warp.inverse.map_points(section.warped_points)

    def reading(self, section: Section) -> str:
        return f"Inverse consistency error {self.lengths_mm(section)[0, 0]:.2f} mm"

    def legend(self, scene: Scene) -> Legend:
        text = "How far a point misses its start after the warp and its inverse. Clear is good; a voxel is too much."
        return self.scale(scene, "Inverse consistency error", text)


@dataclass(eq=False)
class DeformedGrid(Overlay):
    """A square grid that is warped along with the moving scan.

    `spacing` is a share of the fixed scan's longest side, so the grid suits a mouse as well as a head.
    """

    name, title, shortcut = "grid", "Grid", "G"
    tip = "A square grid, bent as the moving scan was bent"
    options = (Option("spacing", "Spacing", (0.015, 0.115), "The side of each square"),)

    spacing: float = 0.045

    def available(self, scene: Scene) -> bool:
        return scene.shown_warp is not None

    def spacing_mm(self, scene: Scene) -> float:
        """The side of a square, rounded to two digits."""
        assert scene.grid
        return float(f"{scene.grid.extent_mm.max() * self.spacing:.2g}")

    def paint(self, section: Section, picture: Picture) -> None:
        warp, spacing = section.scene.shown_warp, self.spacing_mm(section.scene)
        assert warp
        low, high = picture.plane.bounds_mm
        # Lines that start two cells outside the picture may be bent into it.
        first, last = np.floor(low / spacing) - 2, np.ceil(high / spacing) + 2
        for along, across in ((0, 1), (1, 0)):
            places = np.arange(first[across], last[across] + 1)
            steps = np.arange(first[along] * _POINTS_A_CELL, last[along] * _POINTS_A_CELL + 1) / _POINTS_A_CELL
            straight = np.empty((len(places), len(steps), 2))
            straight[..., along], straight[..., across] = spacing * steps, spacing * places[:, np.newaxis]
            bent = _warped_lines(straight, warp, picture.plane)
            picture.lines.append(Lines(np.clip(bent, low, high), _GRID_COLOUR, 0.9))

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            f"Grid: {self.spacing_mm(scene):g} mm squares",
            "Bent with the moving scan, so squeezed where its anatomy is larger. The affine part is left out.",
        )


def _warped_lines(straight: Doubles, warp: Transform, plane: Plane) -> Doubles:
    """Each start slides along the normal until it lands in the plane, so lines stay on the anatomy that is shown."""
    facing, fixed_from_moving = plane.facing, warp.inverse
    starts = facing.lift(straight, plane.depth_mm)
    for _ in range(4):
        landed = fixed_from_moving.map_points(starts)
        starts -= (landed @ facing.through - plane.depth_mm)[..., np.newaxis] * facing.through
    return facing.flatten(landed)


@dataclass(eq=False)
class Arrows(Overlay):
    """The displacement in the plane, as arrows. `spacing` is a share of the fixed scan's longest side."""

    name, title, shortcut = "arrows", "Arrows", "A"
    tip = "Which way the warp moved the anatomy of the moving scan"
    options = (
        Option("spacing", "Spacing", (0.015, 0.115), "The distance between arrows"),
        Option("gain", "Length", (1, 11), "Lengthen the arrows, to see a small warp"),
    )

    spacing: float = 0.035
    gain: float = 1.0

    def available(self, scene: Scene) -> bool:
        return scene.shown_warp is not None

    def paint(self, section: Section, picture: Picture) -> None:
        scene, plane = section.scene, picture.plane
        assert scene.grid
        spacing = float(scene.grid.extent_mm.max() * self.spacing)
        # Whole multiples of the spacing, so that arrows keep to the anatomy as the view pans.
        bounds = spacing * (np.round(plane.bounds_mm / spacing) + np.array([[-0.5], [0.5]]))
        sparse = Section(scene, Plane.covering(plane.facing, plane.depth_mm, bounds, spacing))
        assert sparse.warped_points is not None
        tips = plane.facing.flatten(sparse.points)
        shafts = self.gain * (tips - plane.facing.flatten(sparse.warped_points))
        lengths = np.linalg.norm(shafts, axis=-1)
        drawn = (sparse.anatomy > 0.5) & (lengths > _SHORTEST * spacing)
        if not drawn.any():
            return
        tips, shafts = tips[drawn], shafts[drawn]
        back = shafts * np.minimum(0.5, _HEAD * spacing / lengths[drawn])[:, np.newaxis]
        side = back[:, ::-1] * (0.5, -0.5)
        strokes = np.stack([tips - shafts, tips, tips - back + side, tips, tips - back - side], axis=1)
        picture.lines.append(Lines(strokes, _ARROW_COLOUR))

    def legend(self, scene: Scene) -> Legend:
        length = "true length" if self.gain == 1 else f"{self.gain:.3g} × true length"
        return Legend(
            f"Arrows: {length}",
            "How the warp moved the anatomy in this plane, without the affine part.",
        )


def _typical_displacement_mm(scene: Scene) -> float:
    """A round number near the result's largest displacements, so that a scale suits a mouse as well as a head."""
    assert scene.result and scene.grid
    warp = scene.result.registration.warp
    assert warp
    if warp not in _typical_displacements:
        lattice = tuple(slice(None, None, -(-size // _SAMPLES_ALONG)) for size in warp.grid.shape)
        large = float(np.percentile(np.linalg.norm(warp.displacement[lattice], axis=-1), 99.5))
        _typical_displacements[warp] = float(f"{max(large, scene.grid.finest_spacing_mm / 2):.1g}")
    return _typical_displacements[warp]
