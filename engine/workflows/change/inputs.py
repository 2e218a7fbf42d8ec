"""What a measurement of change refuses before it starts, and the dates of visits: from DICOM or typed, and in order."""

import datetime
import itertools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.image.frame_of_reference import check_frame
from engine.preprocess.intensity import intensity_range
from engine.results.registration import check_labels
from engine.transforms import Affine, resample
from engine.workflows.change.result import DAYS_A_YEAR, Visit

# Anonymisers write dates such as 1900-01-01, and no scanner is as old as this.
_FIRST_YEAR = 1971
_MONTHS = "january february march april may june july august september october november december"
_HOW = "Write it as year-month-day, such as 2024-03-31."


def check_visits(visits: Sequence[Visit], mask: Volume | None, labels: LabelMap | None) -> None:
    """Raise `InputError` unless these visits can be compared, and `mask` and `labels` belong to the first."""
    if len(visits) < 2:
        raise InputError("Change is measured between two visits or more.")
    for number, visit in enumerate(visits, 1):
        name = f"Visit {number}" + (f", {visit.scan.source.path.name}," if visit.scan.source else "")
        if min(visit.scan.grid.shape) < 8:
            raise InputError(f"{name} has fewer than 8 slices, which cannot show a change of volume.")
        low, high = intensity_range(visit.scan)
        if not high > low:
            raise InputError(f"{name} is blank: every voxel has the same value, or none.")
    check_order([visit.date for visit in visits])
    baseline = visits[0].scan
    others = {f"visit {number}": visit.scan for number, visit in enumerate(visits, 1)}
    for image in (mask, labels):
        if image is not None:
            check_frame(image, baseline, "baseline", others)
    if mask is not None:
        if not (np.nanmin(mask.data) >= 0 and np.nanmax(mask.data) <= 1.001):
            raise InputError("A mask holds values from 0 to 1: the share of each voxel that counts.")
        if not resample(mask, Affine.identity(), onto=baseline.grid, fill=0).data.any():
            raise InputError("The mask is empty, or does not overlap the first visit. Check that it belongs to it.")
    if labels is not None:
        check_labels(labels, baseline)


def date_of(scan: Volume) -> datetime.date | None:
    """The day on which a DICOM series was taken. None for any other file, and for a blank or a dummy date."""
    date = scan.metadata.date
    return date if date and date.year >= _FIRST_YEAR else None


def parse_date(text: str) -> datetime.date:
    """2024-03-31, 20240331, 31 March 2024 and the like. 03/04/2024 is refused: it could be March or April."""
    plain = unicodedata.normalize("NFKC", text).strip().lower()
    plain = re.sub(r"[t ]\d\d?:\d\d(:[\d.]+)?$", "", plain)
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", plain))
    readings = set()
    for year, month, day in _readings(re.findall(r"[0-9]+|[^\W\d_]+", plain)):
        try:
            readings.add(datetime.date(int(year), _month(month), int(day)))
        except (ValueError, OverflowError):
            continue
    if not readings:
        raise InputError(f"{text!r} is not a date with a day, a month and a year of four digits. {_HOW}")
    if len(readings) > 1:
        raise InputError(f"{text!r} could be {' or '.join(map(str, sorted(readings)))}. {_HOW}")
    if (date := readings.pop()).year < _FIRST_YEAR:
        raise InputError(f"{text!r} is too early to be the date of a scan. {_HOW}")
    return date


def _readings(parts: list[str]) -> list[tuple[str, str, str]]:
    """Each way to take the parts as year, month and day."""
    if len(parts) != 3:
        return []
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return [(first, second, third)]
    return [(third, second, first), (third, first, second)] if len(third) == 4 else []


def _month(word: str) -> int:
    names = enumerate(_MONTHS.split(), 1)
    return next((number for number, name in names if len(word) >= 3 and name.startswith(word)), None) or int(word)


def years_between(first: datetime.date | None, second: datetime.date | None) -> float | None:
    return None if first is None or second is None else (second - first).days / DAYS_A_YEAR


def check_order(dates: Sequence[datetime.date | None]) -> None:
    """Raise if a visit is dated before one that was given ahead of it: loss would be shown as growth."""
    dated = [(number, date) for number, date in enumerate(dates, 1) if date is not None]
    for (ahead, later), (number, date) in itertools.pairwise(dated):
        if date < later:
            raise InputError(
                f"The visits are out of order: visit {number} is dated {date}, before visit {ahead} on {later}. "
                "Give the earliest visit first, or correct the dates."
            )
