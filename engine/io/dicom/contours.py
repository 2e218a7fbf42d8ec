"""Closed contours as voxels. Each structure has planes of its own, and each plane stands for a slab round it.

On a scan's own slices, a voxel is inside a contour if its centre is. On any other planes, each slice gets as many
voxels as the slabs fill of it, so that the volume is kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from engine.arrays import AnyArray, Bools, Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.io.dicom.geometry import Stack
from engine.io.dicom.parsing import check_fits

# Coordinates may be rounded to this.
_ROUNDING_MM = 0.1
_FINEST_PIXEL_MM, _MOST_PIXELS, _MOST_SLICES = 0.25, 512, 20_000
# A slab that ends within this share of a slice from that slice's face ends on it.
_ON_FACE = 0.03
# A gap of this many spacings is a plane with no contour. One of 1.5 comes of drawing on every second or third slice.
_SKIPPED = 1.75
# Equal gaps up to this are a structure's spacing, however thin the slices are.
_WIDEST_SPACING_MM = 20.0
_MOST_SAMPLES = 4_000_000


@dataclass(frozen=True, eq=False)
class Planes:
    """One structure's contours, each of shape (n, 3) in RAS+ millimetres, by plane. `heights` rise along `normal`."""

    normal: Doubles
    heights: Doubles
    contours: tuple[Sequence[Doubles], ...]

    @classmethod
    def of(cls, contours: Sequence[Doubles], scan: Stack | None) -> "Planes | None":
        """None if the contours enclose nothing. Raises `InputError` unless they are parallel."""
        areas = np.array([np.cross(each - each[0], np.roll(each, -1, axis=0) - each[0]).sum(0) for each in contours])
        normal = np.sign(areas @ areas[np.linalg.norm(areas, axis=1).argmax()]) @ areas
        if not normal.any():
            return None
        normal = normal / np.linalg.norm(normal) * np.sign(normal[np.abs(normal).argmax()])
        if scan is not None and _lies_on(scan, contours, normal):
            normal = scan.normal
        elif any(np.ptp(each @ normal) > 5 * _ROUNDING_MM for each in contours):
            raise InputError("do not lie in parallel planes.")
        heights = np.array([(each @ normal).mean() for each in contours])
        same_mm = min(0.9 * _ROUNDING_MM, np.inf if scan is None else scan.grid.spacing_mm[2] / 4)
        order = heights.argsort()
        groups = np.split(order, 1 + np.flatnonzero(np.diff(heights[order]) > same_mm))
        levels = np.array([heights[group].mean() for group in groups])
        return cls(normal, levels, tuple([contours[n] for n in group] for group in groups))

    @cached_property
    def points(self) -> Doubles:
        """Those of all contours, shape (n, 3)."""
        return np.concatenate([each for plane in self.contours for each in plane])

    @cached_property
    def axes(self) -> Doubles:
        """Two unit vectors at right angles within the planes, shape (2, 3)."""
        across = np.cross(np.eye(3)[1 if abs(self.normal[1]) < 0.7 else 2], self.normal)
        across /= np.linalg.norm(across)
        return np.array([across, np.cross(self.normal, across)])

    @cached_property
    def stacked(self) -> Bools:
        """For each gap, whether the contours on its two sides lie over each other, as scattered markers do not."""
        flat = [np.concatenate(plane) @ self.axes.T for plane in self.contours]
        return np.array(
            [(a.min(0) <= b.max(0)).all() and (b.min(0) <= a.max(0)).all() for a, b in pairwise(flat)], bool
        )

    def is_parallel_to(self, stack: Stack) -> bool:
        """Whether the planes lean against the slices by no more than rounding explains."""
        return _is_parallel(self.points, self.normal, stack.normal)


def _is_parallel(points: Doubles, normal: Doubles, other: Doubles) -> bool:
    cosine = normal @ other
    return bool(abs(cosine) > 0.999 and np.ptp(points @ (normal - np.sign(cosine) * other)) <= 2 * _ROUNDING_MM)


def _lies_on(scan: Stack, contours: Sequence[Doubles], normal: Doubles) -> bool:
    """Whether the contours are parallel to the slices, or nearly so and each within a quarter of a step of one."""
    if _is_parallel(np.concatenate(contours), normal, scan.normal):
        return True
    nearest = (scan.heights[np.abs(scan.heights - each[0] @ scan.normal).argmin()] for each in contours)
    offsets = (np.abs(each @ scan.normal - height).max() for each, height in zip(contours, nearest, strict=True))
    return bool(abs(normal @ scan.normal) > 0.999 and max(offsets) <= scan.grid.spacing_mm[2] / 4)


def _usual(gaps: Doubles) -> float:
    """The spacing among gaps, of which many may be holes and a few may be narrower."""
    low = np.quantile(gaps, 0.25, method="lower")
    return float(gaps[_about(gaps, low)].mean())


def _about(gaps: Doubles, other: Doubles | float) -> Bools:
    return np.asarray(np.abs(gaps - other) <= np.clip(1.1 * _ROUNDING_MM, 0.05 * other, 0.25 * other))


@dataclass(frozen=True, eq=False)
class Slabs:
    """Each of the `planes` reaches from `low` to `high` along their normal. `spacing_mm` is their usual thickness.

    `on_slices` says that each plane is a slice of the stack. `skips` says that one within the structure has no contour.
    """

    planes: Planes
    low: Doubles
    high: Doubles
    spacing_mm: float
    on_slices: bool
    skips: bool

    @classmethod
    def of(cls, planes: Planes, stack: Stack, *, spacing_mm: float = 0, thickness_mm: float = 0) -> "Slabs":
        """`spacing_mm` and `thickness_mm` are what the file states of the planes and of a lone one, or 0."""
        slice_mm, slices = float(abs(stack.grid.world_from_ijk[:3, 2] @ stack.normal)), None
        if planes.is_parallel_to(stack):
            planes, slices = _along(planes, stack, slice_mm)
        gaps = np.diff(planes.heights)
        if spacing_mm:
            joined = gaps < 1.5 * spacing_mm
        else:
            if slices is not None and len(stack.heights) > 1:
                slice_mm = float(np.gradient(stack.heights)[slices].min())
            spacing_mm, joined = _spacing(gaps, planes.stacked, slice_mm, thickness_mm)
            if slices is not None:
                joined |= np.diff(slices) == 1
        # Half-way to a plane that it joins. An end reaches as far outwards as inwards.
        below, above = np.append(0, gaps * joined), np.append(gaps * joined, 0)
        lone = np.where(below + above > 0, below + above, spacing_mm)
        middles = planes.heights[:-1] + gaps / 2
        low = np.maximum(planes.heights - np.where(below > 0, below, lone) / 2, np.append(-np.inf, middles))
        high = np.minimum(planes.heights + np.where(above > 0, above, lone) / 2, np.append(middles, np.inf))
        skips = bool((~joined & planes.stacked & (gaps < 2.5 * spacing_mm)).any())
        return cls(planes, low, high, spacing_mm, slices is not None, skips)

    @cached_property
    def corners(self) -> Doubles:
        """Every contour's points on both faces of its slab, shape (n, 3) in RAS+ millimetres."""
        flat, normal = self.planes.points, self.planes.normal
        counts = [sum(map(len, plane)) for plane in self.planes.contours]
        faces = (np.repeat(each - self.planes.heights, counts) for each in (self.low, self.high))
        return np.concatenate([flat + np.outer(each, normal) for each in faces])


def _along(planes: Planes, stack: Stack, slice_mm: float) -> tuple[Planes, AnyArray | None]:
    """The planes by the stack's normal, and the slice that each lies on. If they all do, they take its very height."""
    heights = np.array([(np.concatenate(plane) @ stack.normal).mean() for plane in planes.contours])
    order = heights.argsort()
    planes = Planes(stack.normal, heights[order], tuple(planes.contours[n] for n in order))
    slices = np.array([np.abs(stack.heights - height).argmin() for height in planes.heights])
    offsets = planes.heights - stack.heights[slices]
    is_near = np.abs(offsets).max() <= slice_mm / 4 and np.ptp(offsets) <= max(1.1 * _ROUNDING_MM, slice_mm / 20)
    if is_near and np.diff(slices).all():
        return replace(planes, heights=stack.heights[slices]), slices
    return planes, None


def _spacing(gaps: Doubles, stacked: Bools, slice_mm: float, thickness_mm: float) -> tuple[float, Bools]:
    """The usual distance between a structure's planes, and which gaps it fills. The others part it into pieces."""
    is_even = np.zeros(len(gaps) + 1, np.bool_)
    is_even[1:-1] = _about(gaps[1:], gaps[:-1]) & stacked[1:] & stacked[:-1] & (gaps[1:] <= _WIDEST_SPACING_MM)
    in_run = is_even[1:] | is_even[:-1]
    # One wide gap alone is as likely the space between two clips.
    steps = gaps[in_run | (stacked & (gaps < 3.1 * slice_mm)) | (gaps < 1.1 * slice_mm)]
    spacing_mm = _usual(steps) if steps.size else thickness_mm or slice_mm
    return spacing_mm, in_run | (gaps < _SKIPPED * spacing_mm)


def own_stack(structures: Sequence[Planes], slice_mm: float) -> Stack:
    """Slices for structures that have no scan: on the planes that most contours share, or else `slice_mm` apart."""
    main = max(structures, key=lambda each: len(each.heights))
    gaps = [np.diff(each.heights)[each.stacked] for each in structures]
    if any(map(len, gaps)):
        slice_mm = _usual(np.concatenate(gaps))
        main = structures[int(np.argmax([_about(each, slice_mm).sum() for each in gaps]))]

    def stack_round(points: Doubles) -> Stack:
        flat, levels = points @ main.axes.T, (points @ main.normal - main.heights[0]) / slice_mm
        pixel_mm = max(_FINEST_PIXEL_MM, np.ptp(flat, axis=0).max() / _MOST_PIXELS)
        columns, rows = (int(each) + 3 for each in np.ptp(flat, axis=0) / pixel_mm)
        if not np.ptp(levels) < _MOST_SLICES:
            raise InputError(f"its regions would span more than {_MOST_SLICES:,} slices.")
        first, last = round(levels.min() + _ON_FACE), round(levels.max() - _ON_FACE)
        heights = main.heights[0] + slice_mm * np.arange(first, max(first, last) + 1)
        positions = (flat.min(axis=0) - pixel_mm / 2) @ main.axes + np.outer(heights, main.normal)
        return Stack((columns, rows), main.axes * pixel_mm, positions, slice_mm)

    stack = stack_round(np.concatenate([each.points for each in structures]))
    return stack_round(np.concatenate([_inner_corners(Slabs.of(each, stack), stack) for each in structures]))


def _inner_corners(slabs: Slabs, stack: Stack) -> Doubles:
    """Slabs that are single slices need no more room than their planes, whatever the rounding."""
    is_single = slabs.on_slices and (slabs.high - slabs.low).max() < 1.1 * stack.thickness_mm
    return slabs.planes.points if is_single else slabs.corners


def filled(slabs: Slabs, stack: Stack) -> Iterator[tuple[int, Bools]]:
    """Each k of `stack.grid` that the structure reaches, with its mask, indexed [i, j]."""
    grid = stack.grid
    ijk = apply_matrix(grid.ijk_from_world, slabs.corners)
    first = np.floor(ijk.min(axis=0)).clip(0, grid.shape).astype(int)
    size = np.ceil(ijk.max(axis=0) + 1).clip(0, grid.shape).astype(int) - first
    if not size.all():
        return
    box = np.s_[first[0] : first[0] + size[0], first[1] : first[1] + size[1]]
    shares = _parallel_shares if slabs.planes.is_parallel_to(stack) else _oblique_shares
    owed = 0.0
    for k, share in shares(slabs, grid, first, size):
        mask = np.zeros(stack.size, np.bool_)
        if share.dtype == np.bool_:
            mask[box] = share
        else:
            owed += float(share.sum())
            mask[box] = _fullest(share, round(owed))
            owed -= np.count_nonzero(mask)
        yield k, mask


def _parallel_shares(slabs: Slabs, grid: Grid, first: AnyArray, size: AnyArray) -> Iterator[tuple[int, AnyArray]]:
    """For each slice of a box, the share of each voxel that is filled; or the mask, if the slice was drawn on."""
    normal, origin, step = slabs.planes.normal, grid.world_from_ijk[:3, 3], grid.world_from_ijk[:3, 2]
    faces = (np.array([slabs.low, slabs.high]) - origin @ normal) / (step @ normal) + 0.5
    low, high = np.where(np.abs(faces - faces.round()) < _ON_FACE, faces.round(), faces)
    pixel_from_world = np.linalg.pinv(grid.world_from_ijk[:3, :2].T)
    columns, rows = int(size[0]), int(size[1])
    fine = int(np.clip(_MOST_PIXELS // max(columns, rows), 1, 8))
    for k in range(first[2], first[2] + size[2]):
        weights = (np.minimum(high, k + 1) - np.maximum(low, k)).clip(0)
        share: AnyArray = np.zeros((columns, rows))
        for n in np.flatnonzero(weights):
            outlines = [(each - origin - k * step) @ pixel_from_world - first[:2] for each in slabs.planes.contours[n]]
            if slabs.on_slices and weights[n] == 1:
                share = _rasterise(outlines, (columns, rows))
            else:
                inside = _rasterise([(each + 0.5) * fine - 0.5 for each in outlines], (columns * fine, rows * fine))
                share += weights[n] * inside.reshape(columns, fine, rows, fine).mean(axis=(1, 3))
        if weights.any():
            yield k, share


def _oblique_shares(slabs: Slabs, grid: Grid, first: AnyArray, size: AnyArray) -> Iterator[tuple[int, AnyArray]]:
    """For each slice of a box, the share of each voxel that is filled, from points that are spread through it."""
    planes = slabs.planes
    flat = planes.points @ planes.axes.T
    pixel_mm = np.ptp(flat, axis=0).max() / _MOST_PIXELS
    corner = flat.min(axis=0) - 1.5 * pixel_mm  # Points beyond the contours fall on an empty border.
    columns, rows = (int(each) + 4 for each in np.ptp(flat, axis=0) / pixel_mm)
    check_fits(2 * columns * rows * len(planes.contours))
    masks = np.array(
        [
            _rasterise([(each @ planes.axes.T - corner) / pixel_mm for each in plane], (columns, rows))
            for plane in planes.contours
        ]
    )
    count = int(np.clip(_MOST_SAMPLES // size.prod(), 1, 32))
    # No two points of a voxel share a coordinate, so a face that lies along the grid is found to within 1 / count.
    ranks = (np.outer(np.arange(count), (1 / count, 0.7548777, 0.5698403)) % 1).argsort(axis=0).argsort(axis=0)
    i, j = np.indices(size[:2].tolist())
    for k in range(first[2], first[2] + size[2]):
        centres, share = np.stack([i + first[0], j + first[1], np.full_like(i, k)], axis=-1), np.zeros(i.shape)
        for offset in (ranks + 0.5) / count - 0.5:
            points = apply_matrix(grid.world_from_ijk, centres + offset)
            heights, pixels = points @ planes.normal, ((points @ planes.axes.T - corner) / pixel_mm).round()
            u, v = np.moveaxis(pixels.clip(0, (columns - 1, rows - 1)).astype(int), -1, 0)
            n = np.searchsorted(slabs.high[:-1], heights)
            share += masks[n, u, v] & (slabs.low[n] < heights) & (heights <= slabs.high[n])
        yield k, share / count


def _fullest(share: Doubles, count: int) -> Bools:
    """The `count` pixels of the largest share above 0. Of equals, those furthest from the outline."""
    from scipy import ndimage

    depth = ndimage.distance_transform_edt(np.pad(share > 0, 1))[1:-1, 1:-1]
    candidates = np.flatnonzero(share)
    order = np.lexsort((-depth.flat[candidates], -share.flat[candidates].round(6)))
    mask = np.zeros(share.shape, np.bool_)
    mask.flat[candidates[order[: max(count, 0)]]] = True
    return mask


def _rasterise(outlines: Sequence[Doubles], size: tuple[int, int]) -> Bools:
    """The pixels, indexed [i, j], whose centres lie inside an odd number of outlines: one within another is a hole."""
    start, end = np.concatenate(outlines), np.concatenate([np.roll(each, -1, axis=0) for each in outlines])
    rows = np.arange(size[1])
    edge, j = np.nonzero((start[:, 1:] <= rows) != (end[:, 1:] <= rows))
    (i0, j0), (i1, j1) = start[edge].T, end[edge].T
    crossings = np.zeros((size[0] + 1, size[1]), np.uint8)
    np.bitwise_xor.at(crossings, (np.ceil(i0 + (j - j0) / (j1 - j0) * (i1 - i0)).clip(0, size[0]).astype(int), j), 1)
    return np.asarray(np.bitwise_xor.accumulate(crossings[:-1], axis=0).astype(bool))
