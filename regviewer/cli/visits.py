"""`regviewer change`, once its options are understood: reading the visits, and what to tell the user."""

import datetime
from collections.abc import Sequence
from pathlib import Path

from engine.errors import InputError
from engine.image import LabelMap
from engine.io import read_labels, read_volume
from engine.io.dicom import is_dicom, list_series
from engine.io.images.reading import volume_count
from engine.io.images.stored import Form
from engine.wording import signed
from engine.workflows.change.inputs import check_order, date_of, parse_date
from engine.workflows.change.result import (
    Change,
    Interval,
    RegionChange,
    Visit,
    amounts,
    in_words,
    measured,
    trend_in_words,
    trend_of,
)
from regviewer.cli.sources import UNCHOSEN, Choice, differ_in_patient, named, picked
from regviewer.cli.terminal import show_verdict, warn

_MOST_REGIONS = 5


def read_visits(
    paths: Sequence[Path],
    dates: Sequence[str] | None,
    series: Sequence[str] | None,
    volumes: Sequence[str] | None,
    form: Form,
) -> list[Visit]:
    """A typed date goes before DICOM's."""
    typed, visits = _typed(dates, len(paths)), []
    for path, choice, date in zip(paths, _choices(paths, series or (), volumes or ()), typed, strict=True):
        scan = choice.read(read_volume, path, form)
        if date and (own := date_of(scan)) and own != date:
            warn(f"{path} is dated {own} in its DICOM files. The typed date, {date}, is used.")
        visits.append(Visit(scan, date or date_of(scan)))
    check_order([visit.date for visit in visits])
    if differ_in_patient(*(visit.scan for visit in visits)):
        warn("The visits name different patients. Check that they are of one person.")
    if len({(source.sha256, source.volume) for visit in visits if (source := visit.scan.source)}) < len(visits):
        warn("The same scan is given for more than one visit.")
    return visits


def _typed(dates: Sequence[str] | None, count: int) -> list[datetime.date | None]:
    if not dates:
        return [None] * count
    if len(dates) != count:
        raise InputError(f"Give --date once for each of the {count} visits, in their order, or not at all.")
    return [None if text.lower() == "auto" else parse_date(text) for text in dates]


def _choices(paths: Sequence[Path], series: Sequence[str], volumes: Sequence[str]) -> list[Choice]:
    """An option that is given once goes to each scan that needs it."""
    for name, words in (("series", series), ("volume", volumes)):
        if len(words) not in (0, 1, len(paths)):
            raise InputError(f"Give --{name} once, or once for each of the {len(paths)} visits, in their order.")
    chosen: list[str | None] = [*series] or [None] * len(paths)
    if len(series) == 1:
        dicom = [is_dicom(path) for path in paths]
        several = [is_one and len(list_series(path)) > 1 for is_one, path in zip(dicom, paths, strict=True)]
        takers = next((each for each in (several, dicom) if any(each)), [True] * len(paths))
        chosen = [series[0] if takes else None for takes in takers]
    spare = len(volumes) == 1 and any(is_dicom(path) or volume_count(path) > 1 for path in paths)
    picks = [picked(volumes[number % len(volumes)]) if volumes else None for number in range(len(paths))]
    return [Choice(one, pick, spare=spare) for one, pick in zip(chosen, picks, strict=True)]


def read_regions(labels: Path | None, table: Path | None, form: Form) -> LabelMap | None:
    if table is not None and labels is None:
        raise InputError("--label-table names labels, and there are none. Add --labels.")
    return named(UNCHOSEN.read(read_labels, labels, form), table) if labels else None


def show_change(change: Change) -> None:
    intervals = measured(change)
    for number, interval, (whole, *regions) in intervals:
        first, last = change.visits[0].date, change.visits[number - 1].date
        span = f" ({first} to {last})" if first and last else ""
        print(f"{whole.name}, visit 1 to {number}{span}: {in_words(whole)}")
        _show_whole(whole, interval)
        if regions and number == len(change.visits):
            _show_regions(regions)
    if trend := trend_of(change):
        print(f"Trend: {trend_in_words(trend)}")
    if not intervals:
        print("No change is given, because these visits could not be compared.")
    elif any(interval.years is None for interval in change.intervals):
        print("For a rate a year, give --date once for each visit.")
    show_verdict(change.assessment)


def _show_whole(whole: RegionChange, interval: Interval) -> None:
    print(f"  From {whole.baseline_ml:.1f} mL to {whole.baseline_ml + whole.change_ml:.1f} mL")
    for amount in amounts(whole, interval):
        print(f"  {amount}")
    print(f"  By the flux: {signed(whole.flux_percent)}%. By the boundary shift integral: {signed(whole.bsi_percent)}%")


def _show_regions(regions: Sequence[RegionChange]) -> None:
    beyond = [region for region in regions if region.exceeds_noise]
    print(f"Regions beyond their rescan error: {len(beyond)} of {len(regions)}. By chance alone, 1 in 20 would be.")
    for region in sorted(beyond, key=lambda each: each.rescan_percent / abs(each.percent))[:_MOST_REGIONS]:
        print(f"  {region.name}: {in_words(region)} (rescan error {region.rescan_percent:.2f}%)")
