"""Parallel slices, each at its own position, as one regular grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.io.dicom.frames import Frame
from engine.io.dicom.parsing import check_fits
from engine.io.dicom.series import SAME_COSINE

SAME_PLACE_MM = 0.01
# Headers round positions. A slice within this share of a step from a plane of the grid lies on it.
_ON_PLANE = 0.01
_MOST_PLANES_PER_SLICE = 8


@dataclass(frozen=True, eq=False)
class Stack:
    """Slices of `size` pixels. `steps` (2, 3) lead to the next column and row; `positions` (n, 3) are in order."""

    size: tuple[int, int]
    steps: Doubles
    positions: Doubles
    thickness_mm: float

    @cached_property
    def normal(self) -> Doubles:
        return normal_of(self.steps)

    @cached_property
    def heights(self) -> Doubles:
        return np.asarray(self.positions @ self.normal)

    @cached_property
    def grid(self) -> Grid:
        """From the first slice to the last, sheared if they are, with a plane on or near each."""
        count, span = self._plane_count(), self.positions[-1] - self.positions[0]
        matrix = np.eye(4)
        step = span / (count - 1) if count > 1 else self.normal * self.thickness_mm
        matrix[:3] = np.column_stack([*self.steps, step, self.positions[0]])
        return Grid((*self.size, count), matrix)

    def _plane_count(self) -> int:
        slices, span_mm = len(self.positions), np.ptp(self.heights)
        if slices == 1:
            return 1

        def miss_mm(count: int) -> float:
            """How far the worst slice is from a plane of its own, beyond the rounding of headers."""
            step_mm = span_mm / (count - 1)
            levels = (self.heights - self.heights[0]) / step_mm
            miss = np.abs(levels - levels.round()).max() if np.diff(levels.round()).min() > 0 else 1
            return float(miss * step_mm) if miss * step_mm > _slack_mm(step_mm) else 0.0

        if not miss_mm(slices):
            return slices
        gaps = np.diff(self.heights)
        closest = gaps[gaps < 1.05 * gaps.min()].mean()
        fewest, most = round(span_mm / closest) + 1, _MOST_PLANES_PER_SLICE * slices
        if closest > np.median(gaps) / _MOST_PLANES_PER_SLICE and not miss_mm(fewest):
            return int(fewest)
        # A slightly finer step often meets every slice. It has to be worth its memory.
        counts = range(min(fewest, most), min(2 * fewest, fewest + 256, most + 1))
        return min(counts, key=lambda count: miss_mm(count) * count**3)

    @cached_property
    def places(self) -> Doubles:
        """Each slice's first pixel in the grid's indices, with the rounding of headers taken out."""
        ijk = (self.positions - self.positions[0]) @ self.grid.ijk_from_world[:3, :3].T
        slack = [_slack_mm(step_mm) / step_mm for step_mm in self.grid.spacing_mm]
        whole = np.abs(ijk - ijk.round()) <= slack
        if not whole[:, 2].all() or np.diff(ijk[:, 2].round()).min(initial=1) > 1:
            whole[:, 2] = False  # The spacing itself is uneven, so what is left over is no rounding.
        return np.asarray(np.where(whole, ijk.round(), ijk.round(6)))

    @cached_property
    def slice_at(self) -> Doubles:
        """For each plane of `grid`, where it lies among the slices: 2.5 is midway from the third to the fourth."""
        return np.asarray(np.interp(np.arange(self.grid.shape[2]), self.places[:, 2], np.arange(len(self.places))))

    def regular(self, slices: AnyArray) -> AnyArray:
        """`slices`, indexed [i, j, slice, volume], on `grid`: linear between slices. They may be changed in place."""
        for index in np.flatnonzero(self.places[:, :2].any(axis=1)):
            from scipy import ndimage

            shift = (*self.places[index, :2], 0)
            slices[:, :, index] = ndimage.shift(slices[:, :, index], shift, order=1, mode="nearest")
        if np.array_equal(self.places[:, 2], np.arange(len(self.places))):
            return slices
        check_fits(2 * self.grid.size * slices.shape[3] * slices.itemsize)
        result = np.empty((*self.grid.shape, slices.shape[3]), slices.dtype, order="F")
        for k, place in enumerate(self.slice_at):
            below, share = int(place), float(place % 1)
            result[:, :, k] = slices[:, :, below]
            if share:
                result[:, :, k] += share * (slices[:, :, below + 1] - slices[:, :, below])
        return result

    def notices(self) -> list[str]:
        found = []
        gaps, levels = np.diff(self.heights), self.places[:, 2]
        missing = self.grid.shape[2] - len(levels)
        if not np.array_equal(levels, levels.round()) or (missing and np.diff(levels).min() > 1):
            found.append(
                f"Its slices are unevenly spaced, with gaps of {gaps.min():.3g} to {gaps.max():.3g} mm. Each keeps its "
                f"own position, and the scan is interpolated between them every {self.grid.spacing_mm[2]:.3g} mm."
            )
        elif missing:
            found.append(
                f"{missing} of its {self.grid.shape[2]} slices {'is' if missing == 1 else 'are'} missing or skipped. "
                f"The widest gap is {gaps.max():.3g} mm, after slice {int(levels[gaps.argmax()]) + 1}, "
                f"and the narrowest is {gaps.min():.3g} mm. Gaps are interpolated, and show no real anatomy."
            )
        if self.places[:, :2].any():
            found.append("Its slices are shifted sideways against each other. Each is moved to its own position.")
        return found


def _slack_mm(step_mm: float) -> float:
    return max(_ON_PLANE * step_mm, 1.1 * SAME_PLACE_MM)


def normal_of(steps: Doubles) -> Doubles:
    normal = np.cross(steps[0], steps[1])
    return np.asarray(normal / np.linalg.norm(normal))


def stacked(frames: Sequence[Frame]) -> tuple[Stack, list[list[Frame]]] | None:
    """The stack that the frames form, and the frames at each of its slices. None if they do not say where they lie."""
    placed = [(f, f.position, f.axes) for f in frames if f.position is not None and f.axes is not None]
    if not placed:
        return None
    if len(placed) < len(frames):
        raise InputError("some of its slices do not say where they lie.")
    first, _, axes = placed[0]
    pixel_mm = np.ones(2) if first.pixel_mm is None else first.pixel_mm
    if any(np.abs(other - axes).max() > 2 * SAME_COSINE for _, _, other in placed):
        raise InputError("its slices are not parallel, as in a localiser, so they do not form a volume.")
    if any(each.pixel_mm is not None and not np.allclose(each.pixel_mm, pixel_mm, rtol=1e-3) for each in frames):
        raise InputError("its slices differ in pixel size, so they do not form one volume.")
    normal = normal_of(axes)
    positions: list[Doubles] = []
    slices: list[list[Frame]] = []
    for frame, position, _ in sorted(placed, key=lambda each: float(each[1] @ normal)):
        if not positions or (position - positions[-1]) @ normal > 2 * SAME_PLACE_MM:
            positions.append(position)
            slices.append([])
        elif np.linalg.norm(position - positions[-1]) > pixel_mm.min() / 4:
            raise InputError("it has slices side by side in one plane, so they do not form one volume.")
        slices[-1].append(frame)
    size = (int(first.dataset.Columns), int(first.dataset.Rows))
    thickness_mm = first.thickness_mm or first.slice_mm or 1.0
    return Stack(size, axes * pixel_mm[:, np.newaxis], np.array(positions), thickness_mm), slices
