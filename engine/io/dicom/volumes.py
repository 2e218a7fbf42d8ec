"""Which of the frames at each slice belong to one volume of a 4-D series, and the order of the volumes.

Only headers decide. The names and the order of files play no part, and frames that nothing tells apart are refused.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.io.dicom.geometry import Frame, frame_count, functional_group
from engine.io.dicom.metadata import acquired, date_time
from engine.io.dicom.parsing import Dataset, number, numbers, private_number, text

# Dimensions that say where a frame lies: In-Stack Position Number, Image Position (Patient) and its sequence.
_SPATIAL_DIMENSIONS = (0x00209057, 0x00200032, 0x00209113)
_MOST_DIMENSIONS = 8
_PHILIPS_COUNTERS = (0x20011008, 0x20051412, 0x20051413)  # Of the phase, the b-value and the gradient.
_INCOMPLETE = "the series is incomplete: {}. Copy or export it again."
_AMBIGUOUS = (
    "it has {} images at each position, and their headers do not say which belong to one volume: neither a time, a "
    "phase, an echo nor their numbering tells them apart. Export each volume as a series of its own."
)
_BY_FRAME_ORDER = "Its header does not say which frames form a volume, so the order in which they are stored decides."
_UNORDERED = "Its header does not say in which order its images were taken."


@dataclass(frozen=True)
class _Attribute:
    """Something that may differ between volumes. `of` gives a frame's number or text, or None if it states none."""

    name: str
    of: Callable[[Frame], Any]


def _holder(frame: Frame, group: str) -> Dataset:
    return functional_group(frame.dataset, frame.index, group) if group else frame.dataset


def _number(name: str, *paths: str) -> _Attribute:
    """The first that a frame has of these keywords, each of which may follow its functional group and a slash."""

    def of(frame: Frame) -> float | None:
        for group, _, keyword in (path.rpartition("/") for path in paths):
            if not math.isnan(value := number(_holder(frame, group), keyword, math.nan)):
                return value
        return None

    return _Attribute(name, of)


def _text(keyword: str, group: str = "") -> _Attribute:
    return _Attribute(keyword, lambda frame: text(_holder(frame, group), keyword))


def _vector(keyword: str) -> _Attribute:
    """Nuclear medicine lists a value for each frame."""

    def of(frame: Frame) -> float | None:
        values = frame.dataset.get(keyword)
        return float(values[frame.index]) if isinstance(values, Sequence) and frame.index < len(values) else None

    return _Attribute(keyword, of)


def _dimension(place: int) -> _Attribute:
    def of(frame: Frame) -> float | None:
        declared = frame.dataset.get("DimensionIndexSequence") or ()
        if place < len(declared) and declared[place].get("DimensionIndexPointer") in _SPATIAL_DIMENSIONS:
            return None
        values = np.atleast_1d(_holder(frame, "FrameContentSequence").get("DimensionIndexValues") or ())
        return float(values[place]) if place < values.size else None

    return _Attribute("dimension index", of)


def _philips(tag: int) -> _Attribute:
    def of(frame: Frame) -> float | None:
        return private_number(frame.dataset, tag, "<i4") if _is_philips(frame.dataset) else None

    return _Attribute("counter", of)


def _is_philips(dataset: Dataset) -> bool:
    return "philips" in text(dataset, "Manufacturer").lower()


def _image_type(frame: Frame) -> tuple[bool, str]:
    """Sorts magnitude first."""
    holder = _holder(frame, "MRImageFrameTypeSequence")
    kind = f"{text(holder, 'FrameType') or text(frame.dataset, 'ImageType')} {text(holder, 'ComplexImageComponent')}"
    return "'M'" not in kind and "MAGNITUDE" not in kind, kind


def _direction(frame: Frame) -> tuple[float, ...]:
    holder = _holder(frame, "MRDiffusionSequence")
    holder = (holder.get("DiffusionGradientDirectionSequence") or [holder])[0]
    cosines = numbers(holder.get("DiffusionGradientOrientation"), 3)
    return () if cosines is None else tuple(cosines.round(3))


def _seconds(day: str, clock: str) -> Callable[[Frame], float | None]:
    """A time without a date is taken on the first day of the calendar."""

    def of(frame: Frame) -> float | None:
        when = acquired(frame.dataset, frame.index) if day == "AcquisitionDate" else None
        when = when or date_time(text(frame.dataset, day) or "00010101", text(frame.dataset, clock))
        return (when - when.min).total_seconds() if when else None

    return of


_TYPE = _Attribute("image type", _image_type)
_ECHO_TIME = _number("echo time", "MREchoSequence/EffectiveEchoTime", "EchoTime")
_ECHO_NUMBER = _number("echo number", "EchoNumbers")
_TEMPORAL = _number("temporal position", "FrameContentSequence/TemporalPositionIndex", "TemporalPositionIdentifier")
_PHASES = (
    _number("cardiac phase", "CardiacSynchronizationSequence/NominalPercentageOfCardiacPhase"),
    _number("respiratory phase", "RespiratorySynchronizationSequence/NominalPercentageOfRespiratoryPhase"),
)
_CONTRASTS = (_TYPE, _ECHO_NUMBER, _ECHO_TIME)
_INDICES = (
    *map(_dimension, range(_MOST_DIMENSIONS)),
    *map(_vector, ("EnergyWindowVector", "DetectorVector", "RRIntervalVector", "TimeSlotVector")),
    _TEMPORAL,
    *_PHASES,
)
# These may differ from slice to slice, but rise from volume to volume at each.
_TIMES = (
    _number("frame time", "FrameReferenceTime"),
    _number("trigger time", "CardiacSynchronizationSequence/NominalCardiacTriggerDelayTime", "TriggerTime"),
    _Attribute("acquisition time", _seconds("AcquisitionDate", "AcquisitionTime")),
    _number("acquisition number", "FrameContentSequence/FrameAcquisitionNumber", "AcquisitionNumber"),
)
_CONTENT_TIME = _Attribute("content time", _seconds("ContentDate", "ContentTime"))
_SETTINGS = (
    _number("b-value", "MRDiffusionSequence/DiffusionBValue"),
    _Attribute("gradient direction", _direction),
    _number("inversion time", "MRModifierSequence/InversionTimes", "InversionTime"),
    _number("flip angle", "MRTimingAndRelatedParametersSequence/FlipAngle"),
    _number("repetition time", "MRTimingAndRelatedParametersSequence/RepetitionTime"),
    _number("tube voltage", "CTXRayDetailsSequence/KVP"),
    _text("ConvolutionKernel", "CTReconstructionSequence"),
    _text("SeriesDescription"),
    *map(_philips, _PHILIPS_COUNTERS),
)
_REMARKS = (_text("ImageComments"), _text("ScanOptions"), _text("SequenceName"))
_INSTANCE = _number("instance number", "InstanceNumber")
_NUMBERINGS = (_number("image index", "ImageIndex"), _INSTANCE)
_FILE = _Attribute("file", lambda frame: text(frame.dataset, "SOPInstanceUID") * (frame_count(frame.dataset) > 1))
_FRAME_ORDER = _Attribute("frame number", lambda frame: frame.index)

# A test gets values indexed [slice, image], rising at each slice. It says between which images two volumes part.
_Test: TypeAlias = Callable[[Doubles], AnyArray]


def _alike(values: Doubles) -> AnyArray:
    """Every slice has the same values."""
    return np.asarray((np.diff(values[0]) > 0) & (values == values[0]).all())


def _apart(values: Doubles) -> AnyArray:
    """All of one volume comes before all of the next."""
    return np.asarray(values[:, :-1].max(axis=0) < values[:, 1:].min(axis=0))


def _rising(values: Doubles) -> AnyArray:
    return np.asarray((np.diff(values) > 0).all(axis=0))


def _counted_through(values: Doubles) -> AnyArray:
    """Numbers that start anew say nothing: a volume that is numbered from its other end would be cut in half."""
    return np.asarray(_apart(values) & (np.unique(values).size == values.size))


def _in_step(values: Doubles) -> AnyArray:
    """The next volume's number is higher by the same amount at every slice."""
    return np.asarray(_rising(values) & (np.ptp(np.diff(values), axis=0) == 0))


# The best evidence first.
_EVIDENCE: tuple[tuple[_Test, Sequence[_Attribute]], ...] = (
    (_alike, (*_CONTRASTS, *_INDICES, *_SETTINGS)),
    (_apart, (_ECHO_TIME, *_INDICES, *_TIMES)),
    (_rising, (*_INDICES, *_TIMES[:2])),
    (_counted_through, _NUMBERINGS),
    (_alike, _REMARKS),
    (_rising, _TIMES[2:]),
    (_apart, (_CONTENT_TIME,)),
    (_in_step, _NUMBERINGS),
    (_rising, (_CONTENT_TIME,)),
    (_alike, (_FILE,)),
    (_counted_through, (_FRAME_ORDER,)),
    (_in_step, (_FRAME_ORDER,)),
)
_ORDER = (*_INDICES, *_TIMES, *_NUMBERINGS, _CONTENT_TIME)

# An attribute's value for each frame of the series, with NaN for none, and with texts as their ranks.
_Values: TypeAlias = Callable[[_Attribute], Doubles]


def _values_of(frames: Sequence[Frame]) -> _Values:
    @cache
    def values(attribute: _Attribute) -> Doubles:
        found = [attribute.of(frame) for frame in frames]
        if isinstance(found[0], str | tuple):
            ranks = {value: rank for rank, value in enumerate(sorted(set(found)))}
            found = [ranks[value] for value in found]
        return np.array(found, np.float64)

    return values


def sort_volumes(slices: Sequence[Sequence[Frame]]) -> tuple[list[list[Frame]], list[str]]:
    """The frames at each slice, now indexed [slice][volume], and notices."""
    frames = [frame for each in slices for frame in each]
    values, counts, notices = _values_of(frames), [len(each) for each in slices], list[str]()
    rows = np.split(np.arange(len(frames)), np.cumsum(counts)[:-1])
    if min(counts) < max(counts):
        table = _without_retakes(rows, values)
        repeated = sum(count > 1 for count in counts)
        notices.append(f"{repeated} of its slices were taken more than once, and one image of each is used.")
    elif (table := np.array(rows)).shape[1] == 1:
        notices += _check_one_volume(table[:, 0], values)
    else:
        _check_complete(table, values)
        table = _in_order(np.column_stack(list(_volumes(table, values, notices))), values)
    return [[frames[n] for n in row] for row in table], list(dict.fromkeys(notices))


def in_numbered_order(frames: Sequence[Frame]) -> list[Frame]:
    """For frames that have no position: by instance number, then in time, then as they are stored."""
    values = _values_of(frames)
    keys = [np.nan_to_num(values(each)) for each in (_FRAME_ORDER, *_TIMES[:1:-1], _INSTANCE)]
    return [frames[n] for n in np.lexsort(keys)]


def is_one_contrast(frames: Sequence[Frame]) -> bool:
    """Whether the frames are of one image type and one echo."""
    return all(len({attribute.of(frame) for frame in frames}) == 1 for attribute in _CONTRASTS)


def _stated(values: Doubles) -> Doubles:
    return np.unique(values[np.isfinite(values)])


def _without_retakes(rows: Sequence[AnyArray], values: _Values) -> AnyArray:
    """One frame a slice: the first of those that were taken with the slices that have no other."""
    counts = [len(row) for row in rows]
    has_volumes = any(_stated(values(each)).size > 1 for each in (*_CONTRASTS, _TEMPORAL, *_PHASES))
    if has_volumes or sum(count > 1 for count in counts) > len(rows) / 4:
        raise InputError(_INCOMPLETE.format(f"some slices have {max(counts)} images and others only {min(counts)}"))
    single = np.concatenate([row for row in rows if len(row) == 1])
    keys = [
        values(each) != usual[0]
        for each in (*_INDICES, *_TIMES, *_SETTINGS)
        if (usual := _stated(values(each)[single])).size == 1
    ]
    keys += [np.nan_to_num(values(each)) for each in (_INSTANCE, *_TIMES)]
    return np.array([[min(row, key=lambda n: [key[n] for key in keys])] for row in rows])


def _check_one_volume(column: AnyArray, values: _Values) -> list[str]:
    """Volumes that are shifted against each other share no position, and would pass for one with twice the slices."""
    for attribute in (_ECHO_TIME, _TEMPORAL, *_PHASES):
        found = values(attribute)[column]
        distinct = _stated(found)
        if np.isfinite(found).all() and 1 < distinct.size <= found.size / 2 and not _close(attribute, found, found[0]):
            if np.count_nonzero(np.diff(found)) >= found.size / 2 + 1:
                raise InputError(
                    f"its slices alternate in {attribute.name}, so they belong to volumes that lie in different "
                    "places. Export each volume as a series of its own."
                )
            return [f"Its slices differ in {attribute.name}, so they may be parts of different volumes."]
    return []


def _close(attribute: _Attribute, values: Doubles, others: Doubles) -> bool:
    return np.allclose(values, others, rtol=0.02 if attribute is _ECHO_TIME else 0, atol=0)


def _check_complete(table: AnyArray, values: _Values) -> None:
    """Slices can have as many images each, and yet lack different ones."""
    for attribute in (*_CONTRASTS, _TEMPORAL, *_PHASES):
        found = np.sort(values(attribute)[table])
        # With many more values than volumes, it counts images and does not name volumes.
        names_volumes = np.ptp(found, axis=1).max() > 0 and _stated(found).size < min(2 * table.shape[1], found.size)
        if names_volumes and not _close(attribute, found, found[0]):
            raise InputError(_INCOMPLETE.format(f"its slices do not all have the same values of {attribute.name}"))


def _volumes(table: AnyArray, values: _Values, notices: list[str]) -> Iterator[AnyArray]:
    """Each volume's frames, from a `table` of frame numbers that is indexed [slice, image]."""
    if table.shape[1] == 1:
        yield table[:, 0]
        return
    for test, attributes in _EVIDENCE:
        for attribute in attributes:
            found = values(attribute)[table]
            if np.isfinite(found).all() and (cuts := np.flatnonzero(test(np.sort(found)))).size:
                if attribute is _FRAME_ORDER:
                    notices.append(_BY_FRAME_ORDER)
                for part in np.split(np.take_along_axis(table, found.argsort(kind="stable"), 1), cuts + 1, axis=1):
                    yield from _volumes(part, values, notices)
                return
    if len(table) > 1:
        raise InputError(_AMBIGUOUS.format(table.shape[1]))
    notices.append(_UNORDERED)  # Single slices cannot be mixed.
    yield from table.T


def _in_order(table: AnyArray, values: _Values) -> AnyArray:
    """The columns by contrast, then in time. An attribute counts only if all slices agree on its order."""

    def ranks(attribute: _Attribute) -> AnyArray:
        found = values(attribute)[table]
        if np.isfinite(found).all():
            each = np.array([np.unique(row, return_inverse=True)[1] for row in found])
            if (each == each[0]).all():
                return np.asarray(each[0])
        return np.zeros(table.shape[1], int)

    contrast = np.unique([ranks(each) for each in _CONTRASTS], axis=1, return_inverse=True)[1].ravel()
    # The contrasts keep the order in which the scanner numbered them.
    numbered = ranks(_INSTANCE)
    keys = [np.array([numbered[contrast == each].min() for each in contrast]), contrast]
    for attribute in _ORDER:
        if np.unique(keys, axis=1).shape[1] < table.shape[1]:
            keys.append(ranks(attribute))
    return table[:, np.lexsort(keys[::-1])]
