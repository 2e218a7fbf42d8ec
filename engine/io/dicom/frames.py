"""Each frame of a classic or an enhanced file: where it lies, and what its values mean."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.io.dicom.parsing import DAMAGED, number, numbers, private_number, text
from engine.io.lps import LPS_SIGNS

if TYPE_CHECKING:
    from pydicom import Dataset

_PHILIPS_SCALE, _PHILIPS_FRAME = 0x2005100E, 0x2005140F
_MOST_FRAMES = 200_000


@dataclass(frozen=True, eq=False)
class Frame:
    """In RAS+ millimetres: `position` is the first pixel's centre, and the rows of `axes` point along i and j."""

    dataset: "Dataset"
    index: int
    position: Doubles | None
    axes: Doubles | None
    pixel_mm: Doubles | None
    slice_mm: float
    thickness_mm: float
    slope: float
    intercept: float
    contrast: tuple[str, float]
    order: tuple[float, ...]


def group(dataset: "Dataset", index: int, keyword: str) -> "Dataset":
    """Where a frame's elements of one kind are: in its own functional group, the shared one, or the file itself."""
    own, shared = dataset.get("PerFrameFunctionalGroupsSequence"), dataset.get("SharedFunctionalGroupsSequence")
    for holder in (own[index] if own else None, shared[0] if shared else None):
        if holder is not None and (items := holder.get(keyword)):
            found: Dataset = items[0]
            return found
    return dataset


def frame_count(dataset: "Dataset") -> int:
    count = max(1, int(number(dataset, "NumberOfFrames", 1)))
    if count > _MOST_FRAMES:
        raise InputError(f"a header claims {count:,} frames, and the limit is {_MOST_FRAMES:,}.")
    return count


def is_mosaic(dataset: "Dataset") -> bool:
    return "MOSAIC" in text(dataset, "ImageType")


def is_philips_mr(dataset: "Dataset") -> bool:
    """Whether the file may have a private scale for its values, beside DICOM's rescale."""
    return text(dataset, "Modality") == "MR" and "philips" in text(dataset, "Manufacturer").lower()


def frames_of(dataset: "Dataset") -> list[Frame]:
    count = frame_count(dataset)
    if len(dataset.get("PerFrameFunctionalGroupsSequence") or range(count)) < count:
        raise InputError(DAMAGED)
    return [_frame(dataset, index, count) for index in range(count)]


def _frame(dataset: "Dataset", index: int, count: int) -> Frame:
    measures = group(dataset, index, "PixelMeasuresSequence")
    pixel_mm = numbers(measures.get("PixelSpacing") or dataset.get("ImagerPixelSpacing"), 2)
    axes = _axes(group(dataset, index, "PlaneOrientationSequence"))
    placed = group(dataset, index, "PlanePositionSequence")
    position = numbers(placed.get("ImagePositionPatient"), 3)
    if position is not None:
        position = position * LPS_SIGNS
        if count > 1 and placed is dataset:  # A dose grid gives offsets. Other files place only their first frame.
            offsets = numbers(dataset.get("GridFrameOffsetVector"), count)
            if offsets is None or axes is None:
                position = None
            else:
                position = position + (offsets[index] - offsets[0]) * np.cross(axes[0], axes[1])
    echo = number(group(dataset, index, "MREchoSequence"), "EffectiveEchoTime") or number(dataset, "EchoNumbers")
    kind = text(group(dataset, index, "MRImageFrameTypeSequence"), "FrameType") or text(dataset, "ImageType")
    time = number(group(dataset, index, "FrameContentSequence"), "TemporalPositionIndex")
    return Frame(
        dataset,
        index,
        position,
        axes,
        None if pixel_mm is None or pixel_mm.min() <= 0 else pixel_mm[::-1],  # DICOM gives the step between rows first.
        abs(number(measures, "SpacingBetweenSlices")),
        abs(number(measures, "SliceThickness")),
        *_rescale(dataset, index),
        (kind, echo),
        (time or number(dataset, "TemporalPositionIdentifier"), number(dataset, "InstanceNumber"), index),
    )


def _axes(holder: "Dataset") -> Doubles | None:
    if (cosines := numbers(holder.get("ImageOrientationPatient"), 6)) is None:
        return None
    axes = cosines.reshape(2, 3) * LPS_SIGNS
    if np.abs(axes).max() > 1.1 or np.linalg.norm(np.cross(*axes)) < 0.5:
        return None
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _rescale(dataset: "Dataset", index: int) -> tuple[float, float]:
    holder = group(dataset, index, "PixelValueTransformationSequence")
    slope = number(holder, "RescaleSlope") or number(dataset, "DoseGridScaling") or 1.0
    intercept = number(holder, "RescaleIntercept")
    if is_philips_mr(dataset):
        # Philips' rescale gives values for display. Its own slope gives those that compare between series.
        own = dataset.get("PerFrameFunctionalGroupsSequence")
        private = own[index][_PHILIPS_FRAME].value if own and _PHILIPS_FRAME in own[index] else None
        holder = private[0] if private and not isinstance(private, bytes) else dataset
        if scale := private_number(holder, _PHILIPS_SCALE, "<f4"):
            return 1 / scale, intercept / (slope * scale)
    return slope, intercept
