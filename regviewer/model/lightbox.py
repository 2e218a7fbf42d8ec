"""Evenly spaced slices through the anatomy, laid out like a page of text."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.image import Grid
from engine.image.grid import apply_matrix
from regviewer.model.planes import Orientation, field_of_view, largest_outline
from regviewer.model.view_state import ViewState
from regviewer.model.viewport import Viewport

TILES = 12


@dataclass(frozen=True, eq=False)
class Tile:
    """`corner` is in pixels from the top left of the whole, and `number` is as `ViewState.slice_number` counts."""

    viewport: Viewport
    corner: tuple[int, int]
    number: int

    def holds(self, x: float, y: float) -> bool:
        return 0 <= x - self.corner[0] < self.viewport.size[0] and 0 <= y - self.corner[1] < self.viewport.size[1]


def tiles(view: ViewState, grid: Grid, box: Grid, orientation: Orientation, size: tuple[int, int]) -> list[Tile]:
    """They cover `box`, in step with the crosshair: scrolling shifts them all, and a click in one shifts none."""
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
