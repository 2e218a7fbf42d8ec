"""Drawing a slice: a picture is one comparison of the scans, with any number of overlays on top.

`draw` cuts a `Section` through the scene, and the displays paint a `Picture` from it. `displays` lists them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from engine.arrays import AnyArray, Bools, Doubles, Floats, Ints
from engine.image import Grid, LabelMap, Volume
from engine.io.stored import NO_ORIENTATION
from engine.kernels.points import lattice_points
from engine.transforms import Affine, Interpolation, Transform, Warp, resample
from regviewer.model.colours import (
    COLOUR_MAPS,
    GREYS,
    Colour,
    clamped,
    grey,
    ramp,
    ramp_entries,
    ramp_table,
    shade_pixels,
)
from regviewer.model.layers import ScanLayer
from regviewer.model.observable import Observable
from regviewer.model.planes import Plane, Point
from regviewer.model.scene import Role, ScanRole, Scene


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
        """Move the pixels towards `colours`, by an `opacity` of shape (rows, columns) from 0 to 1."""
        self.rgb += (colours - self.rgb) * opacity[..., np.newaxis]

    def shade(self, table: Floats, entries: Ints, opacity: Floats) -> None:
        """`tint`, only faster, for colours that are rows of a table. Entries past its end wrap round."""
        shade_pixels(
            self.rgb, table, np.ascontiguousarray(entries, np.int32), np.ascontiguousarray(opacity, np.float32)
        )

    def colour_code(self, stops: tuple[Colour, ...], places: Floats, opacity: Floats) -> None:
        """`shade` with the colours at `places`, from 0 to 1, along a legend's `stops`."""
        self.is_colour_coded = True
        self.shade(ramp_table(stops), ramp_entries(places), opacity)

    def to_bytes(self) -> NDArray[np.uint8]:
        """The pixels from 0 to 255, of shape (rows, columns, 3), bottom row first."""
        return (self.rgb * 255 + 0.5).astype(np.uint8, order="C")


@dataclass(frozen=True)
class Legend:
    """Plain text. `stops` and `ticks` are each spread evenly along a colour bar, if there is one."""

    title: str
    text: str
    stops: tuple[Colour, ...] = ()
    ticks: tuple[str, ...] = ()


class Section:
    """One plane through a scene, which samples each image at most once.

    Arrays are (rows, columns), bottom row first, and NaN outside a scan.
    """

    def __init__(self, scene: Scene, plane: Plane) -> None:
        self.scene, self.plane = scene, plane
        self._samples: dict[Role, AnyArray] = {}

    def values(self, role: Role) -> AnyArray:
        """A layer's values. The moving scan and its labels come through the whole chain from their own voxels."""
        if role not in self._samples:
            image, image_from_view = self._source(role)
            fill = 0 if isinstance(image, LabelMap) else np.nan
            self._samples[role] = resample(image, image_from_view, onto=self.plane.grid, fill=fill).data[:, :, 0].T
        return self._samples[role]

    def _source(self, role: Role) -> tuple[Any, Transform]:
        scene, layer = self.scene, self.scene.layer(role)
        if layer is None:
            raise LookupError(f"The scene has no {role} layer.")
        if role == "moving_labels" and scene.result and scene.result.corrected_labels and scene.shows_result:
            return scene.result.corrected_labels, Affine.identity()
        return layer.image, scene.image_from_view(role)

    def sample(self, image: Volume, interpolation: Interpolation = "linear") -> Floats:
        """Any image that lies in the fixed scan's world."""
        sampled = resample(image, Affine.identity(), onto=self.plane.grid, interpolation=interpolation, fill=np.nan)
        return sampled.data[:, :, 0].T

    def brightness(self, role: ScanRole) -> Floats:
        """A scan through its window: 0 to 1, and 0 outside it."""
        layer = self.scene.scan(role)
        low, high = layer.style.window if layer else (0.0, 1.0)
        return clamped((self.values(role) - np.float32(low)) * np.float32(1 / (high - low)))

    def colours(self, role: ScanRole) -> Floats:
        """A new array of shape (rows, columns, 3): a scan in its own style, over black."""
        layer = self.scene.scan(role)
        assert layer
        stops, opacity = COLOUR_MAPS.get(layer.style.colour_map, GREYS), np.float32(layer.style.opacity)
        if stops == GREYS:
            return grey(self.brightness(role) * opacity)
        rgb = ramp(stops, self.brightness(role)) * opacity
        rgb[np.isnan(self.values(role))] = 0
        return rgb

    def split(self, moving: Bools) -> Floats:
        """The moving scan's colours where a mask says so, and the fixed scan's elsewhere."""
        return np.where(moving[..., np.newaxis], self.colours("moving"), self.colours("fixed"))

    @property
    def axes_mm(self) -> tuple[Doubles, Doubles]:
        """The pixels' millimetres rightwards, of shape (1, columns), and upwards, of shape (rows, 1)."""
        plane = self.plane
        up, across = np.ogrid[: plane.height, : plane.width]
        return plane.corner_mm[0] + plane.pixel_mm * across, plane.corner_mm[1] + plane.pixel_mm * up

    @cached_property
    def anatomy(self) -> Floats:
        """1 in the fixed scan's anatomy, and 0 in the air, where no scan guides the warp."""
        assert self.scene.fixed
        return clamped(self.sample(self.scene.fixed.anatomy))

    @cached_property
    def points(self) -> Doubles:
        """The pixels' centres in the world, of shape (rows, columns, 3)."""
        width, height = self.plane.width, self.plane.height
        points = np.empty((height * width, 3))
        lattice_points(self.plane.grid.world_from_ijk, width, height, 0, points)
        return points.reshape(height, width, 3)

    @cached_property
    def warped_points(self) -> Doubles | None:
        """`points` through the warp on show, without the affine part."""
        warp = self.scene.shown_warp
        return warp.map_points(self.points) if warp else None


def warm_kernels() -> None:
    """Compile, or load from the cache, every kernel that a picture uses, and import the filters that find edges."""
    import scipy.ndimage  # noqa: F401

    grid = Grid((2, 2, 2), np.eye(4))
    still = np.zeros((*grid.shape, 3), np.float32)
    resample(Volume(np.zeros(grid.shape, np.float32), grid), Warp(still, still, grid), onto=grid, fill=0)
    resample(Volume(np.zeros(grid.shape, np.float32), grid), Affine.identity(), onto=grid, interpolation="nearest")
    shade_pixels(np.zeros((2, 2, 3), np.float32), np.eye(3, dtype=np.float32), np.eye(2, dtype=np.int32), still.T[0, 0])
    resample(LabelMap(np.zeros(grid.shape, np.int32), grid), Affine.identity(), onto=grid)


@dataclass(frozen=True)
class Option:
    """A field that the user may set: a slider where there are `limits`, and otherwise a tick box."""

    field: str
    title: str
    limits: tuple[float, float] | None = None
    tip: str = ""


class Display(Observable):
    """A way of drawing. The window makes a command, a button and a control for each option from its declarations."""

    name: ClassVar[str]
    title: ClassVar[str]
    tip: ClassVar[str]
    shortcut: ClassVar[str] = ""
    options: ClassVar[tuple[Option, ...]] = ()
    constant_legend: ClassVar[Legend | None] = None

    def available(self, scene: Scene) -> bool:
        """Whether the scene holds what it needs."""
        return scene.has_pair

    def title_in(self, scene: Scene) -> str:
        """Its title, which may depend on whether there is a result."""
        return self.title

    def legend(self, scene: Scene) -> Legend | None:
        """What its colours and lines mean, if that needs saying."""
        return self.constant_legend


class Comparison(Display, ABC):
    """A way to show the scans. `scans` are those on show, which window/level adjusts."""

    scans: ClassVar[tuple[ScanRole, ...]] = ("fixed", "moving")

    @abstractmethod
    def compose(self, section: Section) -> Floats:
        """A new array of shape (rows, columns, 3), from 0 to 1."""

    def annotate(self, section: Section, picture: Picture) -> None:
        """Add lines and notes."""

    def follow(self, point: Point) -> None:
        """Hears where the mouse or the crosshair has gone, while this is the chosen comparison."""

    def caption(self, scene: Scene) -> str:
        """Names what is on show."""
        assert scene.fixed and scene.moving
        return f"{self.title}: {scene.fixed.name} and {scene.moving.name} ({scene.alignment})"


@dataclass(eq=False)
class Overlay(Display, ABC):
    """Something that is drawn over the scans.

    One that `colours_anatomy` is switched on in place of any other that does: mixed colours match no legend. One that
    is `always_read` is in the read-out even while it is not drawn. One that is not `listed` has no switch.
    """

    colours_anatomy: ClassVar[bool] = False
    always_read: ClassVar[bool] = False
    listed: ClassVar[bool] = True

    visible: bool = False

    @abstractmethod
    def paint(self, section: Section, picture: Picture) -> None:
        """Add it to the picture of this section."""

    def suits(self, scene: Scene, comparison: Comparison) -> bool:
        """Whether it would tell the truth on top of this comparison."""
        return self.available(scene)

    def reading(self, section: Section) -> str:
        """Its value in words, on a section of one pixel."""
        return ""


def draw(scene: Scene, plane: Plane, comparison: Comparison, overlays: Iterable[Overlay] = ()) -> Picture:
    """The picture of a scene on a plane. It leaves out any overlay that would not be true of this scene."""
    section = Section(scene, plane)
    picture = Picture(plane, comparison.compose(section))
    comparison.annotate(section, picture)
    for overlay in overlays:
        if overlay.suits(scene, comparison):
            overlay.paint(section, picture)
    return picture


def unoriented_scans(scene: Scene, comparison: Comparison) -> list[ScanLayer]:
    """Of the scan that the views follow and those on show, the ones whose header gives no orientation.

    Registering does not lift the doubt: a head stored in mirror image registers well.
    """
    scans = dict.fromkeys((scene.reference, *map(scene.scan, comparison.scans)))
    return [scan for scan in scans if scan and any(NO_ORIENTATION in notice for notice in scan.notices)]
