"""Where the linked views look, and what they show."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from engine.image import Grid
from engine.image.grid import apply_matrix
from regviewer.model.anatomy import anatomy_box
from regviewer.model.comparisons import COMPARISONS
from regviewer.model.comparisons.single import NoScan
from regviewer.model.drawing import Comparison, Overlay
from regviewer.model.layers import ScanLayer
from regviewer.model.observable import Observable
from regviewer.model.overlays import OVERLAYS
from regviewer.model.partway import Partway, ScaledWarp
from regviewer.model.planes import Convention, Facing, Orientation, Point, as_point, largest_outline
from regviewer.model.scene import Scene

ZOOM_LIMITS = (0.5, 32.0)
_ROOM = 1.16
_NO_SCAN = NoScan()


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
        return replace(scene, preview=Partway(scene.result.registration.affine, ScaledWarp(warp, self.played)))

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

    def scroll(self, grid: Grid, facing: Facing, slices: int) -> None:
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
