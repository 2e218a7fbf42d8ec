"""Overlays of what is marked on the scans: labels, masks, strokes of the brush, landmarks and rulers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.arrays import Bools, Doubles, Ints
from regviewer.model.brush import Stroke
from regviewer.model.colours import Colour, label_colours, label_shades
from regviewer.model.drawing import Comparison, Legend, Lines, Note, Option, Overlay, Picture, Section
from regviewer.model.planes import Plane, Point
from regviewer.model.scene import BELONGS_TO, MASK_TITLES, MaskRole, Role, ScanRole, Scene

FOCUS: Colour = (0.1, 0.85, 0.95)
IGNORE: Colour = (1.0, 0.35, 0.25)
MARKERS: dict[ScanRole, Colour] = {"fixed": (1.0, 0.9, 0.1), "moving": (1.0, 0.4, 1.0)}
_ERASING: Colour = (1.0, 1.0, 1.0)
_HATCH_PIXELS = 7
# A marker's radius, as a share of the picture's longer side.
_MARKER_SHARE = 0.022
_RING = np.exp(1j * np.linspace(0, 2 * np.pi, 25)).view(np.float64).reshape(1, -1, 2)
_STRANDS = np.reshape([(1, 0), (-1, 0), (0, 1), (0, -1)], (4, 1, 1, 2))
_SHAPES: dict[ScanRole, Doubles] = {"fixed": _RING, "moving": 0.8 * np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]])}
_COLOUR, _SHADOW = (1.0, 0.95, 0.3), (0.0, 0.0, 0.0)
_TICK_PIXELS = 4
_SAME_LENGTH = 0.005


def outlines(labels: Ints) -> Bools:
    """Labelled pixels on the border of their region. A border between two regions is one pixel wide."""
    edge = np.zeros(labels.shape, np.bool_)
    for before, after in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        edge[before] |= labels[before] != labels[after]
        edge[after] |= labels[before] == 0
    edge &= labels != 0
    return edge


@dataclass(eq=False)
class _Labels(Overlay):
    role: ClassVar[Role]
    always_read = True
    options = (
        Option("fill", "Fill", (0, 1), "The opacity inside each region"),
        Option("outlined", "Outline", tip="Draw each region's border"),
    )

    fill: float = 0.12
    outlined: bool = True

    def available(self, scene: Scene) -> bool:
        return scene.layer(self.role) is not None

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        # Until the scans are registered, labels would name the wrong anatomy on the other scan.
        on_own_scan = BELONGS_TO[self.role] in comparison.scans or not comparison.scans
        return self.available(scene) and (scene.shows_result or on_own_scan)

    def paint(self, section: Section, picture: Picture) -> None:
        labels = section.values(self.role)
        # A fill would falsify colours that are read against a legend.
        opacity = np.float32(0 if picture.is_colour_coded else self.fill) * (labels != 0)
        if self.outlined or picture.is_colour_coded:
            opacity[outlines(labels)] = max(self.fill, 0.9)
        layer = section.scene.layer(self.role)
        picture.shade(*label_shades(labels, layer.image.colours if layer else {}), opacity)

    def reading(self, section: Section) -> str:
        label, layer = int(section.values(self.role)[0, 0]), section.scene.layer(self.role)
        if label == 0 or layer is None:
            return ""
        return f"{BELONGS_TO[self.role].capitalize()} label {label} {layer.image.names.get(label, '')}".rstrip()


@dataclass(eq=False)
class MovingLabels(_Labels):
    """The moving scan's labels, propagated to wherever that scan is shown."""

    name, title, shortcut = "moving_labels", "Moving labels", "L"
    tip = "The moving scan's labels; once registered, as carried onto the fixed scan"
    role = "moving_labels"

    def title_in(self, scene: Scene) -> str:
        return "Carried labels" if scene.result else self.title


@dataclass(eq=False)
class FixedLabels(_Labels):
    name, title, shortcut = "fixed_labels", "Fixed labels", "Shift+L"
    tip = "The fixed scan's own labels"
    role = "fixed_labels"


def _mask_colour(role: str) -> Colour:
    return IGNORE if role.endswith("ignore") else FOCUS


@dataclass(eq=False)
class Masks(Overlay):
    """One scan's focus and ignore masks.

    It also draws the `strokes` that are on their way to this scan's voxels. They are no field, so never stored.
    """

    scan: ClassVar[ScanRole]

    visible: bool = True

    def __post_init__(self) -> None:
        self.strokes: tuple[Stroke, ...] = ()

    def _roles(self, scene: Scene) -> list[MaskRole]:
        return [role for role in MASK_TITLES if BELONGS_TO[role] == self.scan and scene.layer(role)]

    def available(self, scene: Scene) -> bool:
        return bool(self._roles(scene))

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        return bool(self.strokes) or (self.available(scene) and self.scan in comparison.scans)

    def paint(self, section: Section, picture: Picture) -> None:
        for role in self._roles(section.scene):
            mask, fill = section.values(role), np.array(0.25)
            if _mask_colour(role) is IGNORE:  # Hatched, so that colour is not all that tells the two apart.
                rows, columns = np.ogrid[: mask.shape[0], : mask.shape[1]]
                fill = np.where((rows + columns) % _HATCH_PIXELS < 2, 0.6, 0.1)
            opacity = np.where(outlines(mask), 0.9, fill * (mask != 0)).astype(np.float32)
            picture.tint(np.array(_mask_colour(role), np.float32), opacity)
        for stroke in self.strokes:
            _paint_stroke(stroke, picture, section.scene)

    def legend(self, scene: Scene) -> Legend | None:
        words = {FOCUS: "Cyan: focus here.", IGNORE: "Hatched red: ignore this."}
        text = " ".join(words[_mask_colour(role)] for role in self._roles(scene))
        return Legend(self.title, text) if text else None

    def reading(self, section: Section) -> str:
        return ", ".join(MASK_TITLES[role] for role in self._roles(section.scene) if section.values(role)[0, 0])


@dataclass(eq=False)
class FixedMasks(Masks):
    name, title, scan = "fixed_masks", "Fixed masks", "fixed"
    tip = "What a run is to focus on, and to ignore, in the fixed scan"


@dataclass(eq=False)
class MovingMasks(Masks):
    name, title, scan = "moving_masks", "Moving masks", "moving"
    tip = "What a run is to focus on, and to ignore, in the moving scan"


@dataclass(eq=False)
class LandmarkPairs(Overlay):
    """The numbered landmarks of both scans, faint if they lie up to two slices away."""

    name, title = "landmarks", "Landmarks"
    tip = "Numbered pairs of points that mark the same anatomy in both scans"
    constant_legend = Legend(title, "Yellow ring: on the fixed scan. Pink cross: on the moving scan.")

    visible: bool = True

    def available(self, scene: Scene) -> bool:
        return scene.landmarks is not None or scene.unpaired is not None

    def paint(self, section: Section, picture: Picture) -> None:
        scene, plane = section.scene, section.plane
        assert scene.grid
        radius_mm = _MARKER_SHARE * plane.pixel_mm * max(plane.width, plane.height)
        slice_mm = float(np.abs(plane.facing.through @ scene.grid.world_from_ijk[:3, :3]).max())
        for role, shape in _SHAPES.items():
            points = list(getattr(scene.landmarks, role, ()))
            if scene.unpaired and scene.unpaired.scan == role:
                points.append(scene.unpaired.point)
            seen = scene.image_from_view(role).inverse.map_points(np.reshape(points, (-1, 3)))
            slices_away = np.abs(seen @ plane.facing.through - plane.depth_mm) / slice_mm
            for index in np.flatnonzero(slices_away <= 2.5):
                flat, here = plane.facing.flatten(seen[index]), slices_away[index] <= 0.501
                for colour, pixels in (((0.0, 0.0, 0.0), 1.5), (MARKERS[role], 0.5)):  # Edged, to show on white.
                    strands = flat + radius_mm * shape + pixels * plane.pixel_mm * _STRANDS
                    picture.lines.append(Lines(strands.reshape(-1, *shape.shape[1:]), colour, 1.0 if here else 0.4))
                # The two numbers of a well-matched pair must not lie on each other.
                corner = radius_mm * np.array((0.9, 0.5) if role == "fixed" else (0.9, -3.2))
                picture.texts.append(Note(flat + corner, str(index + 1), MARKERS[role]))


def _paint_stroke(stroke: Stroke, picture: Picture, scene: Scene) -> None:
    if stroke.target == "labels" and stroke.value:
        colour = label_colours(
            np.array(stroke.value, np.int32), scene.moving_labels.image.colours if scene.moving_labels else None
        )
    else:
        colour = np.array(_mask_colour(stroke.target) if stroke.value else _ERASING, np.float32)
    covered = _covered(stroke, picture.plane)
    picture.rgb[covered] += (colour - picture.rgb[covered]) * np.float32(0.5)


def _covered(stroke: Stroke, plane: Plane) -> Bools:
    covered = np.zeros((plane.height, plane.width), np.bool_)
    dabs = stroke.facing.lift(stroke.dabs(), stroke.depth_mm)
    away_mm = dabs @ plane.facing.through - plane.depth_mm
    if not stroke.ball and (stroke.facing.voxel_axis != plane.facing.voxel_axis or abs(away_mm[0]) > 1e-6):
        return covered
    centres = (plane.facing.flatten(dabs) - plane.corner_mm) / plane.pixel_mm
    columns, rows = np.arange(plane.width), np.arange(plane.height)[:, np.newaxis]
    for (x, y), squared in zip(centres, (stroke.radius_mm**2 - away_mm**2) / plane.pixel_mm**2, strict=True):
        if squared > 0:
            across, up = (slice(max(int(at - squared**0.5), 0), max(int(at + squared**0.5) + 2, 0)) for at in (x, y))
            covered[up, across] |= (columns[across] - x) ** 2 + (rows[up] - y) ** 2 <= squared
    return covered


GUIDANCE_OVERLAYS: tuple[type[Overlay], ...] = (FixedMasks, MovingMasks, LandmarkPairs)


@dataclass(eq=False)
class Rulers(Overlay):
    """Distances that the user has measured.

    Each of `ends` is a pair of world points, and is drawn on the slice that holds both.
    """

    name, title = "rulers", "Rulers"
    tip = "The distances that you have measured"

    visible: bool = True
    ends: tuple[tuple[Point, Point], ...] = ()

    def available(self, scene: Scene) -> bool:
        return scene.grid is not None and bool(self.ends)

    def paint(self, section: Section, picture: Picture) -> None:
        plane, grid = picture.plane, section.scene.grid
        assert grid
        half_slice = grid.spacing_mm[plane.facing.voxel_axis] / 2
        for pair in np.array(self.ends):
            start, end = plane.facing.flatten(pair)
            length = float(np.linalg.norm(end - start))
            if length == 0 or np.abs(pair @ plane.facing.through - plane.depth_mm).max() >= half_slice:
                continue
            tick = (end - start)[::-1] * (1, -1) * _TICK_PIXELS * plane.pixel_mm / length
            strokes = np.array([(start, end), (start - tick, start + tick), (end - tick, end + tick)])
            picture.lines += [Lines(strokes + tick / _TICK_PIXELS, _SHADOW), Lines(strokes, _COLOUR)]
            picture.texts.append(Note(end, _in_words(pair, section.scene), _COLOUR))


def _in_words(pair: Doubles, scene: Scene) -> str:
    """A warped scan is not its true size, so the length between the same two points of its anatomy is given too."""
    length, in_moving = (float(np.linalg.norm(b - a)) for a, b in (pair, scene.moving_from_view.map_points(pair)))
    digits = 1 if length >= 10 else 2
    if abs(in_moving - length) <= _SAME_LENGTH * length:
        return f"{length:.{digits}f} mm"
    return f"{length:.{digits}f} mm fixed\n{in_moving:.{digits}f} mm moving"
