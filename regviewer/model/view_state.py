"""Where the linked views look, what they show, and the read-out of what lies under the mouse."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Doubles
from engine.image import Grid
from engine.image.grid import apply_matrix
from regviewer.model.displays import COMPARISONS, OVERLAYS
from regviewer.model.displays.comparisons import NoScan
from regviewer.model.drawing import Comparison, Overlay, Section
from regviewer.model.layers import ScanLayer, anatomy_box
from regviewer.model.observable import Observable
from regviewer.model.planes import Convention, Facing, Orientation, Plane, Point, as_point, facing, largest_outline
from regviewer.model.scene import PartialWarp, ScaledWarp, ScanRole, Scene

ZOOM_LIMITS = (0.5, 32.0)
_ROOM = 1.16
_NO_SCAN = NoScan()
_DIRECTIONS = (("left", "right"), ("posterior", "anterior"), ("inferior", "superior"))
# A direction is named if it holds this much of the whole.
_WORTH_NAMING = 0.35


@dataclass(eq=False)
class ViewState(Observable):
    """`focus` is the world point in the middle of every view, and a `zoom` of 1 fits the field of view.

    `before` shows the scans as they lay before the run, `played` is the share of the warp on show, and `hidden` names
    scans by role. `channel` is the number of the channel on show.
    A change to these, or to an option of any comparison or overlay, is announced as "options".

    The fields are what a project restores. `hover`, the world point under the mouse, and `playing` are not among them.
    """

    crosshair: Point = (0.0, 0.0, 0.0)
    focus: Point = (0.0, 0.0, 0.0)
    zoom: float = 1.0
    convention: Convention = "radiological"
    show_crosshair: bool = True
    layout: str = "planes"
    large_plane: Orientation = "axial"
    tab: str = "quality"
    tool: str = "crosshair"
    comparison: str = "fixed"
    before: bool = False
    played: float = 1.0
    hidden: tuple[str, ...] = ()
    channel: int = 1
    comparisons: dict[str, Comparison] = field(default_factory=lambda: {kind.name: kind() for kind in COMPARISONS})
    overlays: dict[str, Overlay] = field(default_factory=lambda: {kind.name: kind() for kind in OVERLAYS})

    def __post_init__(self) -> None:
        self.hover: Point | None = None
        self.playing = False
        self.watch(lambda: self.notify("options"), "before", "played", "hidden", "channel")
        self.watch(lambda: self._lead(self.hover or self.crosshair), "crosshair", "comparison")
        self.watch(lambda: self._lead(self.hover), "hover")
        for display in (*self.comparisons.values(), *self.overlays.values()):
            display.watch(lambda: self.notify("options"))

    def _lead(self, point: Point | None) -> None:
        if point is not None and (chosen := self.comparisons.get(self.comparison)):
            chosen.follow(point)

    def shown_scene(self, scene: Scene) -> Scene:
        """What the views draw. Applying it twice changes nothing."""
        scene = scene.showing(self.channel)
        if self.before:
            return scene.unregistered if scene.result or scene.preview else scene
        if self.played >= 1 or scene.preview or not scene.result or not (warp := scene.result.registration.warp):
            return scene
        return replace(scene, preview=PartialWarp(scene.result.registration.affine, ScaledWarp(warp, self.played)))

    def shown_comparison(self, scene: Scene) -> Comparison | None:
        """The chosen one if its scans are open and not hidden, or else the first whose are."""
        scene = scene.showing(self.channel)
        choices = (self.comparisons[self.comparison], *self.comparisons.values())
        possible = (each for each in choices if each.available(scene) and set(each.scans).isdisjoint(self.hidden))
        return next(possible, _NO_SCAN if scene.grid else None)

    def shown_overlays(self, scene: Scene) -> list[Overlay]:
        """Those that are on and true of the scene as it is shown, with at most one that colours the anatomy."""
        scene, comparison = self.shown_scene(scene), self.shown_comparison(scene)
        shown = [
            each for each in self.overlays.values() if each.visible and comparison and each.suits(scene, comparison)
        ]
        outdone = [each for each in shown if each.colours_anatomy][1:]
        return [each for each in shown if each not in outdone]

    def choose(self, name: str) -> None:
        """Show a comparison, and the scans that it needs."""
        needed = self.comparisons[name].scans
        self.update(comparison=name, hidden=tuple(role for role in self.hidden if role not in needed))

    def switch(self, overlay: Overlay) -> None:
        """Turn an overlay on or off."""
        if overlay.colours_anatomy and not overlay.visible:
            for other in self.overlays.values():
                other.visible &= not other.colours_anatomy
        overlay.visible = not overlay.visible

    def fit(self, scan: ScanLayer) -> None:
        """Fill the views with the anatomy, leaving room for the letters."""
        grid, box = scan.image.grid, anatomy_box(scan.anatomy)
        zoom = float(np.clip((largest_outline(grid) / largest_outline(box)).min() / _ROOM, 1 / _ROOM, ZOOM_LIMITS[1]))
        self.update(crosshair=_nearest_voxel(grid, box.centre), focus=as_point(box.centre), zoom=zoom)

    def point_at(self, grid: Grid, point: ArrayLike) -> None:
        """The crosshair keeps to voxel centres, where slices are as sharp as they were acquired."""
        self.crosshair = _nearest_voxel(grid, point)

    def go_to(self, grid: Grid, point: ArrayLike) -> None:
        """Move the crosshair to a world point, and pan if it might be out of sight."""
        self.point_at(grid, point)
        if np.linalg.norm(np.subtract(self.crosshair, self.focus)) > 0.45 * largest_outline(grid).min() / self.zoom:
            self.focus = self.crosshair

    def scroll(self, grid: Grid, facing: Facing, slices: int) -> None:
        """Move the crosshair by this many of the grid's slices, through a view."""
        self.point_at(grid, self.crosshair + slices * facing.step * grid.world_from_ijk[:3, facing.voxel_axis])

    def slice_number(self, grid: Grid, facing: Facing) -> int:
        """Counted from 1 at the inferior, posterior or left end, however the file is stored."""
        index = round(apply_matrix(grid.ijk_from_world, self.crosshair)[facing.voxel_axis])
        return int(index + 1 if facing.step > 0 else grid.shape[facing.voxel_axis] - index)

    def zoom_by(self, factor: float) -> None:
        """The crosshair stays where it is on the screen, in every view."""
        zoom = float(np.clip(self.zoom * factor, *ZOOM_LIMITS))
        offset = np.subtract(self.focus, self.crosshair) * self.zoom / zoom
        self.update(zoom=zoom, focus=as_point(self.crosshair + offset))


def _nearest_voxel(grid: Grid, point: ArrayLike) -> Point:
    ijk = np.clip(np.round(apply_matrix(grid.ijk_from_world, point)), 0, np.array(grid.shape) - 1)
    return as_point(apply_matrix(grid.world_from_ijk, ijk))


def readout(scene: Scene, view: ViewState, title: Callable[[ScanRole], str] = str.capitalize) -> list[str]:
    """The position, each scan's value, the labels, the warp and the Jacobian, in the scene as it is shown."""
    scene = view.shown_scene(scene)
    comparison = view.shown_comparison(scene)
    if scene.grid is None or comparison is None:
        return []
    point, axial = view.hover or view.crosshair, facing(scene.grid, "axial", view.convention)
    x, y = axial.flatten(point).tolist()
    section = Section(scene, Plane(axial, float(axial.through @ point), (x, y), 1.0, 1, 1))
    # Signed numbers, not letters: a scan's origin need not be on the midline, so "L 20" could be on the right.
    position = "x {:.1f}  y {:.1f}  z {:.1f} mm".format(*point).replace("-", "−")
    parts = [f"Pointer {position}" if view.hover else position]
    for role in get_args(ScanRole):
        if (layer := scene.scan(role)) and math.isfinite(value := float(section.values(role)[0, 0])):
            parts.append(f"{title(role)} {value:.0f} HU" if layer.is_ct else f"{title(role)} {value:.5g}")
    read = [each for each in view.overlays.values() if each.visible or each.always_read]
    parts += [each.reading(section) for each in reversed(read) if each.suits(scene, comparison)]
    return [part for part in (*parts, _displacement_text(section)) if part]


def _displacement_text(section: Section) -> str:
    """Which way the moving anatomy went to arrive at a section of one pixel."""
    scene = section.scene
    if section.warped_points is not None:
        return _in_words("Warp moved it", section.points[0, 0] - section.warped_points[0, 0])
    if scene.result and scene.preview is None:
        return _in_words("Moved", section.points[0, 0] - scene.moving_from_view.map_points(section.points[0, 0]))
    return ""


def _in_words(verb: str, shift: Doubles) -> str:
    length = float(np.linalg.norm(shift))
    if length < 0.005:
        return f"{verb} 0 mm"
    axes = [axis for axis in np.argsort(-np.abs(shift)) if abs(shift[axis]) > _WORTH_NAMING * length]
    directions = ", ".join(_DIRECTIONS[axis][int(shift[axis] > 0)] for axis in axes)
    return f"{verb} {length:.{1 if length >= 1 else 2}f} mm {directions}"
