"""Where the frames of classic and enhanced files lie, and how parallel slices become one regular grid.

Each slice keeps its own position. Scans are interpolated between slices, and structures take the nearest.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Colour, Grid, Structure, StructureSet
from engine.image.structures import PackedSlice
from engine.io.dicom.parsing import DAMAGED, Dataset, check_fits, number, numbers, text
from engine.io.lps import LPS_SIGNS
from engine.io.stored import StoredImage

SAME_COSINE = 1e-3
_MOST_FRAMES = 200_000
_SAME_PLACE_MM = 0.01
# Headers round positions. A slice within this share of a step from a plane of the grid lies on it.
_ON_PLANE = 0.01
_MOST_PLANES_PER_SLICE = 8
_MOST_SLICES = 20_000


@dataclass(frozen=True, eq=False)
class Frame:
    """In RAS+ millimetres: `position` is the first pixel's centre, and the rows of `axes` point along i and j."""

    dataset: Dataset
    index: int
    position: Doubles | None
    axes: Doubles | None
    pixel_mm: Doubles | None
    slice_mm: float
    thickness_mm: float


def functional_group(dataset: Dataset, index: int, keyword: str) -> Dataset:
    """Where a frame's elements of one kind are: in its own functional group, the shared one, or the file itself."""
    own, shared = dataset.get("PerFrameFunctionalGroupsSequence"), dataset.get("SharedFunctionalGroupsSequence")
    for holder in (own[index] if own else None, shared[0] if shared else None):
        if holder is not None and (items := holder.get(keyword)):
            found: Dataset = items[0]
            return found
    return dataset


def frame_count(dataset: Dataset) -> int:
    """How many frames a file holds: 1 for a classic image."""
    count = max(1, int(number(dataset, "NumberOfFrames", 1)))
    if count > _MOST_FRAMES:
        raise InputError(f"a header claims {count:,} frames, and the limit is {_MOST_FRAMES:,}.")
    return count


def is_mosaic(dataset: Dataset) -> bool:
    """Whether the file is a Siemens mosaic, which tiles a whole volume in one frame."""
    return "MOSAIC" in text(dataset, "ImageType")


def frames_of(dataset: Dataset) -> list[Frame]:
    """Each frame of a file, in the file's order. Only the header is needed."""
    count = frame_count(dataset)
    if len(dataset.get("PerFrameFunctionalGroupsSequence") or range(count)) < count:
        raise InputError(DAMAGED)
    return [_frame(dataset, index, count) for index in range(count)]


def _frame(dataset: Dataset, index: int, count: int) -> Frame:
    measures = functional_group(dataset, index, "PixelMeasuresSequence")
    pixel_mm = numbers(measures.get("PixelSpacing") or dataset.get("ImagerPixelSpacing"), 2)
    axes = _axes(functional_group(dataset, index, "PlaneOrientationSequence"))
    placed = functional_group(dataset, index, "PlanePositionSequence")
    position = numbers(placed.get("ImagePositionPatient"), 3)
    if position is not None:
        position = position * LPS_SIGNS
    if placed is dataset and _is_reconstructed_spect(dataset):
        axes, position = _spect_plane(dataset, index, axes, position)
    elif position is not None and count > 1 and placed is dataset:
        # A dose grid gives offsets. Other files place only their first frame.
        offsets = numbers(dataset.get("GridFrameOffsetVector"), count)
        if offsets is None or axes is None:
            position = None
        else:
            position = position + (offsets[index] - offsets[0]) * np.cross(axes[0], axes[1])
    return Frame(
        dataset,
        index,
        position,
        axes,
        None if pixel_mm is None or pixel_mm.min() <= 0 else pixel_mm[::-1],  # DICOM gives the step between rows first.
        abs(number(measures, "SpacingBetweenSlices")),
        abs(number(measures, "SliceThickness")),
    )


def _is_reconstructed_spect(dataset: Dataset) -> bool:
    return "SliceVector" in dataset or (text(dataset, "Modality") == "NM" and "RECON" in text(dataset, "ImageType"))


def _spect_plane(
    dataset: Dataset, index: int, axes: Doubles | None, origin: Doubles | None
) -> tuple[Doubles | None, Doubles | None]:
    """The detector places the first slice, and a signed spacing the rest (PS3.3, C.8.4.15)."""
    detector, count = (dataset.get("DetectorInformationSequence") or [dataset])[0], frame_count(dataset)
    if (stated := _axes(detector)) is not None:
        axes = stated
    if (stated := numbers(detector.get("ImagePositionPatient"), 3)) is not None:
        origin = stated * LPS_SIGNS
    slices = numbers(dataset.get("SliceVector"), count)
    steps = index % (number(dataset, "NumberOfSlices") or count) if slices is None else slices[index] - slices.min()
    step_mm = number(dataset, "SpacingBetweenSlices")
    if axes is None or origin is None or (count > 1 and not step_mm):
        return axes, None
    return axes, origin + steps * step_mm * _normal_of(axes)


def _axes(holder: Dataset) -> Doubles | None:
    if (cosines := numbers(holder.get("ImageOrientationPatient"), 6)) is None:
        return None
    axes = cosines.reshape(2, 3) * LPS_SIGNS
    if np.abs(axes).max() > 1.1 or np.linalg.norm(np.cross(*axes)) < 0.5:
        return None
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Stack:
    """Parallel slices of `size` pixels, in RAS+ millimetres.

    `steps`, shape (2, 3), lead to the next column and row. `positions`, shape (n, 3), are the first pixels, in order.
    """

    size: tuple[int, int]
    steps: Doubles
    positions: Doubles
    thickness_mm: float

    @cached_property
    def normal(self) -> Doubles:
        """The unit vector across the slices, in RAS."""
        return _normal_of(self.steps)

    @cached_property
    def heights(self) -> Doubles:
        """Each slice's place along `normal`, in millimetres, shape (n,)."""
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

        def error_mm(count: int) -> float:
            """How far the worst slice is from a plane of its own, beyond the rounding of headers."""
            step_mm = span_mm / (count - 1)
            levels = (self.heights - self.heights[0]) / step_mm
            error = np.abs(levels - levels.round()).max() if np.diff(levels.round()).min() > 0 else 1
            return float(error * step_mm) if error * step_mm > _slack_mm(step_mm) else 0.0

        if not error_mm(slices):
            return slices
        gaps = np.diff(self.heights)
        closest = gaps[gaps < 1.05 * gaps.min()].mean()
        fewest, most = round(span_mm / closest) + 1, _MOST_PLANES_PER_SLICE * slices
        if closest > np.median(gaps) / _MOST_PLANES_PER_SLICE and not error_mm(fewest):
            return int(fewest)
        # A slightly finer step often meets every slice. It has to be worth its memory.
        counts = range(min(fewest, most), min(2 * fewest, fewest + 256, most + 1))
        return min(counts, key=lambda count: error_mm(count) * count**3)

    @cached_property
    def origins_ijk(self) -> Doubles:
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
        return np.interp(np.arange(self.grid.shape[2]), self.origins_ijk[:, 2], np.arange(len(self.positions)))

    def resample(self, slices: AnyArray) -> AnyArray:
        """`slices`, indexed [i, j, slice, volume], on `grid`: linear between slices. They may be changed in place."""
        for index in np.flatnonzero(self.origins_ijk[:, :2].any(axis=1)):
            from scipy import ndimage

            shift = (*self.origins_ijk[index, :2], 0)
            slices[:, :, index] = ndimage.shift(slices[:, :, index], shift, order=1, mode="nearest")
        if np.array_equal(self.origins_ijk[:, 2], np.arange(len(self.origins_ijk))):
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
        """What the user should know if slices are uneven, missing or shifted."""
        found = []
        gaps, levels = np.diff(self.heights), self.origins_ijk[:, 2]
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
        if self.origins_ijk[:, :2].any():
            found.append("Its slices are shifted sideways against each other. Each is moved to its own position.")
        return found


def _slack_mm(step_mm: float) -> float:
    return max(_ON_PLANE * step_mm, 1.1 * _SAME_PLACE_MM)


def _normal_of(steps: Doubles) -> Doubles:
    normal = np.cross(steps[0], steps[1])
    return np.asarray(normal / np.linalg.norm(normal))


def stack_frames(frames: Sequence[Frame]) -> tuple[Stack, list[list[Frame]]] | None:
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
    normal = _normal_of(axes)
    positions: list[Doubles] = []
    slices: list[list[Frame]] = []
    for frame, position, _ in sorted(placed, key=lambda each: float(each[1] @ normal)):
        if not positions or (position - positions[-1]) @ normal > 2 * _SAME_PLACE_MM:
            positions.append(position)
            slices.append([])
        elif np.linalg.norm(position - positions[-1]) > pixel_mm.min() / 4:
            raise InputError("it has slices side by side in one plane, so they do not form one volume.")
        slices[-1].append(frame)
    size = (int(first.dataset.Columns), int(first.dataset.Rows))
    thickness_mm = first.thickness_mm or first.slice_mm or 1.0
    return Stack(size, axes * pixel_mm[:, np.newaxis], np.array(positions), thickness_mm), slices


def with_empty_slices(stack: Stack, slice_mm: float) -> tuple[Stack, list[int]]:
    """The stack with the slices put back that were left out for being empty, and where the given slices went."""
    gaps = np.diff(stack.heights)
    steps = gaps / slice_mm
    even = bool(np.all(np.abs(steps - steps.round()) < 0.05) and np.all(steps > 0.5))
    if not steps.sum() < _MOST_SLICES:
        raise InputError(f"its regions would span more than {_MOST_SLICES:,} slices.")
    positions, places = [stack.positions[0]], [0]
    for index, gap in enumerate(gaps):
        count = max(1, round(steps[index]))
        beside = [gaps[other] for other in (index - 1, index + 1) if 0 <= other < len(gaps)]
        if not even and any(abs(gap - other) < 0.05 * gap for other in beside):
            count = 1  # A run of thicker slices, and no hole.
        positions.extend(np.linspace(stack.positions[index], stack.positions[index + 1], count + 1)[1:])
        places.append(len(positions) - 1)
    return replace(stack, positions=np.array(positions)), places


def stored_structures(
    stack: Stack,
    masks: Iterable[tuple[int, int, AnyArray]],
    names: Mapping[int, str],
    colours: Mapping[int, Colour],
    notices: Sequence[str],
) -> StoredImage:
    """The structure set on the stack's grid. Each of `masks` is a label, a slice's index and a mask indexed [i, j]."""
    check_fits(12 * stack.grid.size)
    drawn: dict[int, dict[int, PackedSlice]] = {label: {} for label in names}
    for label, index, mask in masks:
        if (shift := stack.origins_ijk[index, :2]).any():
            from scipy import ndimage

            mask = ndimage.shift(mask, shift, order=0)
        earlier = drawn.setdefault(label, {}).get(index)
        drawn[label][index] = PackedSlice.of(mask | earlier.mask if earlier else mask)
    nearest = [round(place) for place in stack.slice_at]
    structures = tuple(
        Structure(
            label, names.get(label, ""), colours.get(label), {k: own[n] for k, n in enumerate(nearest) if n in own}
        )
        for label, own in sorted(drawn.items())
        if label
    )
    found = list(notices)
    if empty := [each.name or str(each.value) for each in structures if not each.voxel_count]:
        found.append(f"These regions cover no voxel: {', '.join(empty)}.")
    if stack.notices():
        found.append("Its slices are unevenly placed. Each voxel takes its label from the nearest slice.")
    return StoredImage.of_structures(StructureSet(structures, stack.grid), tuple(found))
