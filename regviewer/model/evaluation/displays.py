"""What an evaluation draws: the reference, what was found, where they differ, and landmarks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Ints
from engine.image import LabelMap
from engine.transforms import Affine, resample
from engine.workflows.evaluate.scores import LandmarkScore
from regviewer.model.colours import Colour, label_shades
from regviewer.model.drawing import Option, Overlay
from regviewer.model.overlays.labels import outlines
from regviewer.model.picture import Legend, Lines, Note, Picture
from regviewer.model.scene import Scene
from regviewer.model.section import Section
from regviewer.model.study_displays import Regions

MISSED, OTHER, EXTRA = (0.15, 0.5, 1.0), (1.0, 0.92, 0.0), (1.0, 0.3, 0.0)
_BORDER, _REFERENCE, _FOUND = (0.1, 1.0, 0.3), (0.3, 0.75, 1.0), (1.0, 0.55, 0.1)
# Each colour many times over, so that the legend's bar has blocks and no blends.
_BLOCK = 30
_MARKER_SHARE = 0.012
_TURN = np.linspace(0, 2 * np.pi, 17)
_RING = np.column_stack((np.cos(_TURN), np.sin(_TURN)))[np.newaxis]
_CROSS = np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]]) * 0.7


def _on(section: Section, labels: LabelMap) -> Ints:
    return resample(labels, Affine.identity(), onto=section.plane.grid, fill=0).data[:, :, 0].T


def _title(labels: LabelMap, value: int) -> str:
    return (labels.names.get(value) or f"label {value}") if value else "no region"


@dataclass(eq=False)
class Reference(Regions):
    title, tip = "Reference", "The reference's regions, each in its own colour"
    colours_anatomy = True

    def legend(self, scene: Scene) -> Legend:
        return Legend("Reference", "The regions that the method is scored against.")

    def reading(self, section: Section) -> str:
        return f"Reference: {words}" if (words := super().reading(section)) else ""


@dataclass(eq=False)
class Found(Overlay):
    name, title, shortcut = "found", "Found", "Shift+L"
    tip = "The regions that the method found, in the reference's colours"
    colours_anatomy = always_read = True
    options = (Option("fill", "Fill", (0, 1), "The opacity inside each region"),)

    labels: LabelMap | None = None
    fill: float = 0.12

    def available(self, scene: Scene) -> bool:
        return self.labels is not None and scene.fixed is not None

    def paint(self, section: Section, picture: Picture) -> None:
        assert self.labels is not None
        values = _on(section, self.labels)
        opacity = np.float32(self.fill) * (values != 0)
        opacity[outlines(values)] = max(self.fill, 0.9)
        picture.shade(*label_shades(values, self.labels.colours), opacity)

    def legend(self, scene: Scene) -> Legend:
        return Legend("Found", "The regions that the method found, in the reference's colours.")

    def reading(self, section: Section) -> str:
        assert self.labels is not None
        return f"Found: {_title(self.labels, value)}" if (value := int(_on(section, self.labels)[0, 0])) else ""


@dataclass(eq=False)
class Errors(Overlay):
    """`found` against the scene's labels: of every region, or `only` of one."""

    name, title, shortcut = "errors", "Errors", "E"
    tip = "Where the method and the reference differ"
    colours_anatomy = True
    options = (Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),)

    found: LabelMap | None = None
    only: int | None = None
    opacity: float = 0.6

    def available(self, scene: Scene) -> bool:
        return self.found is not None and scene.fixed_labels is not None

    def paint(self, section: Section, picture: Picture) -> None:
        assert self.found is not None
        ours, theirs = section.values("fixed_labels"), _on(section, self.found)
        if self.only is not None:
            ours, theirs = ((each == self.only).astype(np.int32) for each in (ours, theirs))
        kinds = np.where(theirs == 0, 0, np.where(ours == 0, 2, 1)).astype(np.int32)
        picture.is_colour_coded = True
        picture.shade(np.array((MISSED, OTHER, EXTRA), np.float32), kinds, np.float32(self.opacity) * (ours != theirs))
        if self.only is not None:
            picture.rgb[outlines(ours)] = _BORDER

    def legend(self, scene: Scene) -> Legend:
        kinds: dict[str, Colour] = {"missed": MISSED, "wrong region": OTHER, "extra": EXTRA}
        title, text = "Errors", "Blue was missed, yellow has the wrong label, and orange has none in the reference."
        if self.only is not None and self.found is not None:
            del kinds["wrong region"]
            title = f"Errors in {_title(self.found, self.only)}"
            text = "The green line is the reference. Blue was missed, and orange was found outside it."
        return Legend(title, text, tuple(colour for colour in kinds.values() for _ in range(_BLOCK)), tuple(kinds))


@dataclass(eq=False)
class LandmarkErrors(Overlay):
    name, title, shortcut = "landmark_errors", "Landmarks", "K"
    tip = "The reference's landmarks, and where the method put them"

    visible: bool = True
    pairs: Sequence[LandmarkScore] = ()

    def available(self, scene: Scene) -> bool:
        return bool(self.pairs) and scene.grid is not None

    def paint(self, section: Section, picture: Picture) -> None:
        plane, grid = section.plane, section.scene.grid
        assert grid
        radius_mm = _MARKER_SHARE * plane.pixel_mm * max(plane.width, plane.height)
        slice_mm = float(np.abs(plane.facing.through @ grid.world_from_ijk[:3, :3]).max())
        for pair in self.pairs:
            ends = np.array((pair.reference, pair.found))
            if np.abs(ends @ plane.facing.through - plane.depth_mm).min() > slice_mm:
                continue
            flat = plane.facing.flatten(ends)
            picture.lines += [
                Lines(flat[np.newaxis], _BORDER, 0.7),
                Lines(flat[0] + radius_mm * _RING, _REFERENCE),
                Lines(flat[1] + radius_mm * _CROSS, _FOUND),
            ]
            picture.texts.append(Note(flat[0] + radius_mm, f"{pair.name}: {pair.error_mm:.1f} mm", _REFERENCE))

    def legend(self, scene: Scene) -> Legend:
        return Legend(
            "Landmarks", "Blue ring: the reference. Orange cross: found. Both show if either is in the slice."
        )
