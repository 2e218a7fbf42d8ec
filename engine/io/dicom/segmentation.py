"""DICOM SEG: binary, fractional and label map."""

import re
from collections.abc import Iterator

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Colour
from engine.io.dicom.geometry import frames_of, functional_group, stack_frames, stored_structures, with_empty_slices
from engine.io.dicom.parsing import Dataset, number, numbers, text
from engine.io.dicom.pixels import check_claims, iter_frames
from engine.io.stored import StoredImage

_FRACTIONS = "It holds fractions. A voxel belongs to a region where its fraction is above a half."


def read_segmentation(dataset: Dataset) -> StoredImage:
    """The segments, on the grid of their own frames: by number, or by the values that RegViewer wrote them from."""
    check_claims([dataset], bytes_per_pixel=0.25)
    frames = frames_of(dataset)
    if (found := stack_frames(frames)) is None:
        raise InputError("the segmentation does not say where its frames lie in the patient.")
    stack, slices = found
    gaps = np.diff(stack.heights)
    # Without a stated spacing, frames that lie two thicknesses apart or more have empty slices between them.
    slice_mm = frames[0].slice_mm or stack.thickness_mm
    if gaps.size and (gaps.min() < slice_mm or (gaps.min() < 1.95 * slice_mm and not frames[0].slice_mm)):
        slice_mm = float(np.median(gaps[gaps < 1.95 * slice_mm]))
    stack, places = with_empty_slices(stack, slice_mm)
    slice_of = {frame.index: k for k, each in zip(places, slices, strict=True) for frame in each}

    segments = {int(each.SegmentNumber): each for each in dataset.SegmentSequence if each.SegmentNumber}
    values_of = _own_values(dataset, segments)
    segments = {values_of.get(n, n): each for n, each in segments.items()}
    kind = text(dataset, "SegmentationType")
    threshold = number(dataset, "MaximumFractionalValue", 255) / 2 if kind == "FRACTIONAL" else 0

    def masks() -> Iterator[tuple[int, int, AnyArray]]:
        for _, index, values in iter_frames([dataset]):
            if kind == "LABELMAP":
                yield from ((int(n), slice_of[index], values == n) for n in np.unique(values) if n)
            else:
                label = int(functional_group(dataset, index, "SegmentIdentificationSequence").ReferencedSegmentNumber)
                yield values_of.get(label, label), slice_of[index], values > threshold

    names = {label: text(each, "SegmentLabel") or f"Segment {label}" for label, each in segments.items()}
    colours = {label: colour for label, each in segments.items() if (colour := _colour(each))}
    return stored_structures(stack, masks(), names, colours, [_FRACTIONS] if threshold else [])


def _own_values(dataset: Dataset, segments: dict[int, Dataset]) -> dict[int, int]:
    """DICOM numbers segments from 1, so our writer keeps each label's value in the description."""
    found = {
        n: re.match(r"Label (-?[1-9]\d{0,8})(:|$)", text(each, "SegmentDescription")) for n, each in segments.items()
    }
    values = {n: int(match[1]) for n, match in found.items() if match}
    return values if text(dataset, "Manufacturer") == "RegViewer" and len(set(values.values())) == len(segments) else {}


def _colour(segment: Dataset) -> Colour | None:
    from highdicom.color import CIELabColor

    if (lab := numbers(segment.get("RecommendedDisplayCIELabValue"), 3)) is None:
        return None
    red, green, blue = CIELabColor.from_dicom_value([int(each) for each in lab]).to_rgb(clip=True)
    return int(red), int(green), int(blue)
