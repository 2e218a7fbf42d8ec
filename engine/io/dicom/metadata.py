"""What the headers of a series state of it: modality, unit, patient, time and frame of reference.

None of this is needed to show an image, so an element that is damaged counts as one that is not there.
"""

import datetime
import hashlib
import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress

from engine.image import Metadata
from engine.io.dicom.geometry import frame_count, functional_group
from engine.io.dicom.parsing import Dataset, text
from engine.io.dicom.rtstruct import main_frame, referenced_series
from engine.io.dicom.series import Series, is_our_export
from engine.io.dicom.values import value_map


def metadata_of(series: Series, datasets: Sequence[Dataset]) -> Metadata:
    """From the headers of all the files of `series`. What they disagree on is unknown."""
    midnight, name = date_time(series.date, "00"), f"{series.patient_id}\n{series.patient_name}".casefold()
    date = midnight.date() if midnight else None
    return Metadata(
        modality=series.modality or None,
        unit=None if series.holds_labels else _agreed(value_map(*frame).unit for frame in _end_frames(datasets)),
        patient=hashlib.sha256(name.encode()).hexdigest()[:16] if name.strip() else None,
        date=date,
        time=_start_on(date, datasets) if date else None,
        frame_of_reference=_agreed(uid for dataset in datasets for uid in _frames_of_reference(dataset)),
        referenced_series=_referenced_series(datasets[0]) if series.holds_labels else (),
    )


def volume_times(volumes: Sequence[Sequence[tuple[Dataset, int]]]) -> tuple[float, ...] | None:
    """Seconds from the first volume's start to that of each, given each volume's frames as a file and an index in it.

    None unless every frame states a time and the volumes follow each other. Where none says when it was acquired, its
    Content Time serves, which DICOM asks of images that are related in time.
    """
    moments = [[acquired(*frame) for frame in frames] for frames in volumes]
    if not any(map(any, moments)):
        moments = [[_moment(dataset, "Content") for dataset, _ in frames] for frames in volumes]
    starts = [min(filter(None, each)) for each in moments if all(each)]
    if len(starts) < len(volumes) or any(later <= earlier for earlier, later in itertools.pairwise(starts)):
        return None
    return tuple((start - starts[0]).total_seconds() for start in starts)


def _stated(dataset: Dataset, keyword: str, within: str = "", index: int = 0) -> str:
    """`within` is the functional group in which an enhanced file has the element for frame `index`."""
    with suppress(Exception):  # pydicom parses a value when it is first used, and raises errors of a dozen kinds.
        return text(functional_group(dataset, index, within) if within else dataset, keyword)
    return ""


def _agreed(values: Iterable[str | None]) -> str | None:
    distinct = set(values)
    return (distinct.pop() or None) if len(distinct) == 1 else None


def _end_frames(datasets: Sequence[Dataset]) -> list[tuple[Dataset, int]]:
    return [(dataset, index) for dataset in datasets for index in {0, frame_count(dataset) - 1}]


def _frames_of_reference(dataset: Dataset) -> list[str]:
    """In a structure set, each structure names its own."""
    with suppress(Exception):  # As in `_stated`.
        return [main_frame(dataset) or _stated(dataset, "FrameOfReferenceUID")]
    return [""]


def _referenced_series(dataset: Dataset) -> tuple[str, ...]:
    with suppress(Exception):  # As in `_stated`.
        of_segments = [text(each, "SeriesInstanceUID") for each in dataset.get("ReferencedSeriesSequence") or ()]
        return tuple(dict.fromkeys(filter(None, referenced_series(dataset) or of_segments)))
    return ()


def date_time(day: str, clock: str) -> datetime.datetime | None:
    """In local time. Old files part the numbers of a date with points, and those of a time with colons."""
    with suppress(ValueError):
        return datetime.datetime.fromisoformat(f"{day.replace('.', '')}T{clock}").replace(tzinfo=None)
    return None


def _moment(dataset: Dataset, event: str) -> datetime.datetime | None:
    return date_time(_stated(dataset, f"{event}Date"), _stated(dataset, f"{event}Time"))


def acquired(dataset: Dataset, index: int) -> datetime.datetime | None:
    """When frame `index` was acquired, if the header says."""
    both = _stated(dataset, "FrameAcquisitionDateTime", "FrameContentSequence", index)
    both = both or _stated(dataset, "AcquisitionDateTime")
    return date_time(both[:8], both[8:]) if both else _moment(dataset, "Acquisition")


def _start_on(date: datetime.date, datasets: Sequence[Dataset]) -> datetime.time | None:
    """The first acquisition or else the series' own time, if on that day: anonymisers shift some dates and not all."""
    first = min(filter(None, (acquired(*frame) for frame in _end_frames(datasets))), default=None)
    of_series = None if is_our_export(datasets[0]) else _moment(datasets[0], "Series")
    return next((moment.time() for moment in (first, of_series) if moment and moment.date() == date), None)
