"""What one view has on screen: part of a plane, the tiles of a lightbox, or the 3-D view's direction."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Doubles
from engine.image import Grid
from engine.image.grid import apply_matrix
from regviewer.model.planes import (
    Convention,
    Facing,
    Orientation,
    Plane,
    facing,
    field_of_view,
    largest_outline,
    letters,
)
from regviewer.model.view_state import ViewState

# A larger picture is sampled more coarsely, though never more coarsely than its voxels, and then stretched.
_MOST_SAMPLES, _MOST_DRAFT_SAMPLES = 160_000, 40_000
TILES = 12
_STEEPEST_DEGREES = 89.0
_ZOOM_LIMITS = (0.5, 8.0)
# A letter further round the back than this would be drawn over the near side, and so name the wrong one.
_MOST_BEHIND = 0.6


@dataclass(frozen=True, eq=False)
class Viewport:
    """The part of a plane that is on screen. `size` is in pixels, and `centre_mm` is as `Facing.flatten` gives."""

    grid: Grid
    facing: Facing
    depth_mm: float
    centre_mm: Doubles
    pixel_mm: float
    size: tuple[int, int]

    @classmethod
    def of(cls, view: ViewState, grid: Grid, orientation: Orientation, size: tuple[int, int]) -> "Viewport":
        """The viewport of this size through the crosshair, at the view's focus and zoom."""
        towards = facing(grid, orientation, view.convention)
        pixel_mm = float((largest_outline(grid) / size).max()) / view.zoom  # Equal views have one scale.
        return cls(grid, towards, float(towards.through @ view.crosshair), towards.flatten(view.focus), pixel_mm, size)

    @property
    def bounds_mm(self) -> Doubles:
        """The bottom left and top right corners, of shape (2, 2), as `Facing.flatten` gives."""
        return np.asarray(self.centre_mm + np.outer((-0.5, 0.5), self.size) * self.pixel_mm, dtype=np.float64)

    @property
    def slice_count(self) -> int:
        """How many slices the grid has through this view."""
        return self.grid.shape[self.facing.voxel_axis]

    @property
    def scale_bar_mm(self) -> float:
        """The longest 1, 2 or 5 times a power of ten that fits into a quarter of the width."""
        room_mm = self.size[0] * self.pixel_mm / 4
        power = 10.0 ** math.floor(math.log10(room_mm))
        return power * max((digit for digit in (2, 5) if digit * power <= room_mm), default=1)

    def plane(self, *, draft: bool = False) -> Plane:
        """What is both on screen and in the field of view, on the screen's own pixels where that is affordable."""
        low, high = self.bounds_mm
        first, last = (np.clip(field_of_view(self.grid, self.facing), low, high) - low) / self.pixel_mm
        affordable_mm = self.pixel_mm * math.sqrt(
            np.prod(last - first) / (_MOST_DRAFT_SAMPLES if draft else _MOST_SAMPLES)
        )
        sample_mm = max(self.pixel_mm, min(affordable_mm, self.grid.finest_spacing_mm))
        bounds = low + self.pixel_mm * np.stack([np.floor(first), last])
        return Plane.covering(self.facing, self.depth_mm, bounds, sample_mm)

    def world_at(self, x: float, y: float) -> Doubles:
        """The world point at a position in pixels from the top left corner."""
        offset = np.array([x - self.size[0] / 2, self.size[1] / 2 - y])
        return self.facing.lift(self.centre_mm + offset * self.pixel_mm, self.depth_mm)


@dataclass(frozen=True, eq=False)
class Tile:
    """One slice of a lightbox.

    `corner` is in pixels from the top left of the whole, and `number` is as `ViewState.slice_number` counts.
    """

    viewport: Viewport
    corner: tuple[int, int]
    number: int

    def holds(self, x: float, y: float) -> bool:
        """Whether a position, in pixels from the top left of the whole, lies in it."""
        return 0 <= x - self.corner[0] < self.viewport.size[0] and 0 <= y - self.corner[1] < self.viewport.size[1]


def tiles(view: ViewState, grid: Grid, box: Grid, orientation: Orientation, size: tuple[int, int]) -> list[Tile]:
    """Evenly spaced slices through `box`, laid out like a page of text in `size` pixels.

    They keep in step with the crosshair: scrolling shifts them all, and a click in one shifts none.
    """
    columns = 4 if size[0] >= size[1] else 3
    width, height = max(size[0] // columns, 1), max(size[1] // (TILES // columns), 1)
    middle = Viewport.of(view, grid, orientation, (width, height))
    facing, axis = middle.facing, middle.facing.voxel_axis
    # Only this plane has to fit a tile, so the anatomy can be larger than where all three share a scale.
    slack = (largest_outline(box) / middle.size).max() / (
        np.ptp(field_of_view(box, facing), axis=0) / middle.size
    ).max()
    middle = replace(middle, pixel_mm=float(middle.pixel_mm / slack))
    indices = apply_matrix(grid.ijk_from_world, box.corners)[:, axis]
    count = grid.shape[axis]
    numbers = indices + 1 if facing.step > 0 else count - indices
    low, high = max(round(numbers.min() + 0.5), 1), min(round(numbers.max() - 0.5), count)
    here, slice_mm = view.slice_number(grid, facing), abs(float(facing.through @ grid.world_from_ijk[:3, axis]))
    return [
        Tile(
            replace(middle, depth_mm=middle.depth_mm + (number - here) * slice_mm),
            (index % columns * width, index // columns * height),
            number,
        )
        for index, number in enumerate(_numbers(low, high, here, count))
    ]


def _numbers(low: int, high: int, here: int, count: int) -> list[int]:
    """The run of slices through `here` that is most nearly centred on the span from `low` to `high`."""
    step = max(round((high - low + 1) / TILES), 1)
    start = (low + high - step * (TILES - 1)) / 2
    first = here + step * math.floor((start - here) / step + 0.5)
    return [number for number in range(first, first + step * TILES, step) if 1 <= number <= count]


@dataclass(frozen=True)
class Orbit:
    """Where the 3-D view looks from, which is never mirrored.

    The angles are degrees from the front towards the patient's left, and above the horizontal.
    """

    azimuth: float
    elevation: float
    zoom: float = 1.0

    @classmethod
    def home(cls, convention: Convention) -> "Orbit":
        """From the front or from behind, whichever puts the patient's left where the slices have it."""
        return cls(35 if convention == "radiological" else 145, 25)

    def turned(self, azimuth: float, elevation: float) -> "Orbit":
        """Further round by these degrees, stopping short of the poles."""
        elevation = min(max(self.elevation + elevation, -_STEEPEST_DEGREES), _STEEPEST_DEGREES)
        return replace(self, azimuth=(self.azimuth + azimuth) % 360, elevation=elevation)

    def zoomed(self, factor: float) -> "Orbit":
        """Nearer by this factor, within the limits."""
        return replace(self, zoom=min(max(self.zoom * factor, _ZOOM_LIMITS[0]), _ZOOM_LIMITS[1]))

    @property
    def towards_eye(self) -> Doubles:
        """The unit vector, in RAS, from the anatomy to the camera."""
        around, above = math.radians(self.azimuth), math.radians(self.elevation)
        return np.array([-math.sin(around) * math.cos(above), math.cos(around) * math.cos(above), math.sin(above)])

    @property
    def letters(self) -> dict[str, Doubles]:
        """The anatomical directions that can be named from here, with their unit vectors."""
        directions = np.concatenate([np.eye(3), -np.eye(3)])
        return {letters(each): each for each in directions if each @ self.towards_eye > -_MOST_BEHIND}
