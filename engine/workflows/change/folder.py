"""A measurement of change as a folder of files. All its images lie on the baseline's grid."""

import datetime
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, model_validator

from engine.errors import InputError
from engine.image import LabelMap, Source, Volume
from engine.io import read_labels
from engine.io.files import PathLike, reading
from engine.io.images.reading import files_of, load_volumes
from engine.io.tables import Cell, write_csv
from engine.results.folder import RECORD, AssessmentRecord, ResultFolder, WorkflowRecord
from engine.results.run_record import InputRecord
from engine.workflows.change.result import Change, Interval, RegionChange, Trend, Visit, direction, measured, trend_of
from engine.workflows.change.settings import ChangeSettings

JACOBIAN, TABLE = "jacobian.nii.gz", "change.csv"
# Not mask.nii.gz or labels.nii.gz, which a user may well keep in the same folder.
MASK, LABELS, LABEL_NAMES = "change_mask.nii.gz", "change_labels.nii.gz", "change_labels.tsv"
_FILES = (JACOBIAN, TABLE, MASK, LABELS, LABEL_NAMES, RECORD)
_NUMBERED = re.compile(r"(jacobian|aligned)_visit\d+\.nii\.gz")
_COLUMNS = (
    *("visit", "date", "years", "label", "name", "baseline_ml", "followup_ml"),
    *("change_percent", "rescan_error_percent", "change_ml", "rescan_error_ml"),
    *("change_percent_a_year", "rescan_error_percent_a_year", "finding"),
    *("flux_ml", "flux_percent", "bsi_ml", "bsi_percent"),
    *("trend_percent_a_year", "trend_error_percent_a_year", "verdict"),
)
_ALIGNED_COPY = "This is the copy that was saved with the result, aligned with the baseline."


class _VisitRecord(InputRecord):
    date: datetime.date | None = None


class _IntervalRecord(BaseModel, frozen=True):
    years: float | None = None
    drift_percent: float | None = None
    quality: AssessmentRecord
    brain: RegionChange | None = None
    regions: tuple[RegionChange, ...] = ()


class ChangeRecord(WorkflowRecord):
    """The figures at the top are the whole brain's, from the first visit to the last. Negative is loss.

    When the verdict is "failed", every figure of change is null, here and in `intervals`.
    """

    noun = "measurement of change"

    kind: Literal["change"] = "change"
    percent_volume_change: float | None = None
    rescan_error_percent: float | None = None
    volume_change_ml: float | None = None
    percent_a_year: float | None = None
    trend: Trend | None = None
    settings: ChangeSettings
    visits: tuple[_VisitRecord, ...]
    inputs: dict[str, InputRecord]
    intervals: tuple[_IntervalRecord, ...]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not 1 <= len(self.intervals) == len(self.visits) - 1:
            raise ValueError("it needs two or more visits, and an interval for each after the first")
        if not all(each.findings for each in (self.quality, *(interval.quality for interval in self.intervals))):
            raise ValueError("a verdict has no findings")
        return self


def _record_of(change: Change, inputs: Mapping[str, InputRecord], files: tuple[str, ...]) -> ChangeRecord:
    shown = [interval for _, interval, _ in measured(change)]

    def stored(interval: Interval) -> _IntervalRecord:
        names = ("years", "drift_percent", "brain", "regions") if interval in shown else ("years",)
        figures = {name: getattr(interval, name) for name in names}
        return _IntervalRecord(quality=AssessmentRecord.of(interval.assessment), **figures)

    last = change.intervals[-1]
    brain = last.brain if last in shown else None
    return ChangeRecord.of(
        change,
        files=files,
        percent_volume_change=brain and brain.percent,
        rescan_error_percent=brain and brain.rescan_percent,
        volume_change_ml=brain and brain.change_ml,
        percent_a_year=brain and last.a_year(brain.percent),
        trend=trend_of(change),
        visits=[_VisitRecord(**dict(InputRecord.of(each.scan)), date=each.date) for each in change.visits],
        inputs=inputs,
        intervals=tuple(map(stored, change.intervals)),
    )


def _aligned_name(visit: int) -> str:
    """`visit` counts from 1, which is the baseline itself."""
    return f"aligned_visit{visit}.nii.gz"


def _jacobian_name(visit: int, visits: int) -> str:
    """The plain name goes with the headline figure: from the first visit to the last."""
    return JACOBIAN if visit == visits else f"jacobian_visit{visit}.nii.gz"


def _replaceable(folder: PathLike) -> list[str]:
    return [*_FILES, *(path.name for path in Path(folder).glob("*_visit*.nii.gz") if _NUMBERED.fullmatch(path.name))]


def check_writable(folder: PathLike, *inputs: Volume | LabelMap | None) -> None:
    """Raise now if a result could not be saved in `folder`, or would replace anything but an earlier result."""
    ResultFolder(folder, ChangeRecord).check_writable(_replaceable(folder), files_of(*inputs))


def save_change(
    folder: PathLike, change: Change, *, mask: Volume | None = None, labels: LabelMap | None = None
) -> ChangeRecord:
    """Write the Jacobians, the aligned scans, the mask, the labels, `change.csv` and `run.json`, which is returned.

    `mask` and `labels` are those that the user gave, for the record. An earlier result in `folder` is replaced as a
    whole, with its report, or stays if anything fails.
    """
    count = len(change.visits)
    check_writable(folder, *(visit.scan for visit in change.visits), mask, labels)
    images: dict[str, Volume | LabelMap] = {_aligned_name(1): change.visits[0].scan, MASK: change.mask}
    for visit, interval in enumerate(change.intervals, 2):
        images |= {_jacobian_name(visit, count): interval.jacobian, _aligned_name(visit): interval.aligned}
    if change.labels is not None and change.labels.data.any():
        images[LABELS] = change.labels
    given = {role: InputRecord.of(image) for role, image in (("mask", mask), ("labels", labels)) if image is not None}
    place = ResultFolder(folder, ChangeRecord)
    with place.locked(), place.replacing(_replaceable(folder)) as scratch:
        scratch.write_images(images)
        write_csv(scratch / TABLE, _COLUMNS, _rows(change))
        record = _record_of(change, given, (*sorted(path.name for path in scratch.path.iterdir()), RECORD))
        # With its nulls, so that a program finds `percent_volume_change` in a failed result too.
        scratch.write_record(record, with_nulls=True)
    return record


def load_change(folder: PathLike) -> Change:
    """What `save_change` wrote. The later visits' scans are the aligned copies, under their originals' names."""
    folder = Path(folder)
    record = ResultFolder(folder, ChangeRecord).read_record()
    count = len(record.visits)
    scans = [_image(folder / _aligned_name(visit)) for visit in range(1, count + 1)]
    jacobians = [_image(folder / _jacobian_name(visit, count)) for visit in range(2, count + 1)]
    mask = _image(folder / MASK)
    labels = replace(read_labels(folder / LABELS), source=None) if LABELS in record.files else None
    if not all(each.grid.matches(mask.grid) for each in (*scans, *jacobians, labels or mask)):
        raise InputError(f"The images in {folder} do not lie on one grid: some belong to another result.")
    visits = tuple(
        Visit(replace(scan, source=_source(entry, is_copy=scan is not scans[0])), entry.date)
        for scan, entry in zip(scans, record.visits, strict=True)
    )
    intervals = tuple(
        Interval(jacobian, scan, each.brain, each.regions, each.years, each.drift_percent, each.quality.assessment())
        for jacobian, scan, each in zip(jacobians, scans[1:], record.intervals, strict=True)
    )
    return record.result(Change, visits=visits, intervals=intervals, mask=mask, labels=labels)


def _image(path: Path) -> Volume:
    """`read_volume` would refuse the Jacobian of a scan against itself, which is 1 throughout, as blank."""
    with reading(path) as file:
        stored, _ = load_volumes(path, file, "sform")
        return Volume(stored.data[..., 0], stored.grid)


def _source(entry: _VisitRecord, *, is_copy: bool) -> Source | None:
    if entry.path is None or entry.sha256 is None:
        return None
    notices = dict.fromkeys((*entry.notices, *([_ALIGNED_COPY] if is_copy else [])))
    return Source(Path(entry.path), entry.sha256, tuple(notices), entry.series, entry.volume)


def _rows(change: Change) -> Iterator[tuple[Cell, ...]]:
    """Each region, from the baseline to each later visit: the last visit first, and its whole brain (label 0) on top.

    Visits count from 1. The rates need dates, and the trend, over all visits, needs three. No rows if it failed.
    """
    for number, interval, regions in reversed(measured(change)):
        date = change.visits[number - 1].date
        for region in regions:
            ml, error, trend = region.baseline_ml, region.rescan_percent, trend_of(change, region.label)
            yield (
                *(number, str(date) if date else None, interval.years, region.label, region.name),
                *(ml, ml + region.change_ml, region.percent, error, region.change_ml, ml * error / 100),
                *(interval.a_year(region.percent), interval.a_year(error), direction(region)),
                *(region.flux_ml, region.flux_percent, region.bsi_ml, region.bsi_percent),
                *((trend.percent_a_year, trend.error_a_year) if trend else (None, None)),
                interval.assessment.verdict,
            )
