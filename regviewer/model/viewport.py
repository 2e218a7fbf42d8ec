"""The part of a plane that one view has on screen."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Doubles
from engine.image import Grid
from regviewer.model.planes import Facing, Orientation, Plane, facing, field_of_view, largest_outline
from regviewer.model.view_state import ViewState

# A larger picture is sampled more coarsely, though never more coarsely than its voxels, and then stretched.
_MOST_SAMPLES, _MOST_DRAFT_SAMPLES = 160_000, 40_000


@dataclass(frozen=True, eq=False)
class Viewport:
    """`size` is in pixels, and `centre_mm` is as `Facing.flatten` gives."""

    grid: Grid
    facing: Facing
    depth_mm: float
    centre_mm: Doubles
    pixel_mm: float
    size: tuple[int, int]

    @classmethod
    def of(cls, view: ViewState, grid: Grid, orientation: Orientation, size: tuple[int, int]) -> "Viewport":
        towards = facing(grid, orientation, view.convention)
        pixel_mm = float((largest_outline(grid) / size).max()) / view.zoom  # Equal views have one scale.
        return cls(grid, towards, float(towards.through @ view.crosshair), towards.flatten(view.focus), pixel_mm, size)

    @property
    def bounds_mm(self) -> Doubles:
        return np.asarray(self.centre_mm + np.outer((-0.5, 0.5), self.size) * self.pixel_mm, dtype=np.float64)

    @property
    def slice_count(self) -> int:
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
