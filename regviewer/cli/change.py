"""`regviewer change`."""

import datetime
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from engine.errors import InputError
from engine.wording import signed
from regviewer.cli.options import Anonymous, LabelTable, Report, ResultFolder, check_anonymous, option, switch
from regviewer.cli.terminal import HeaderForm, Threads, interruptible, progress_bar, show_notices, show_verdict, warn

if TYPE_CHECKING:
    from engine.image import LabelMap
    from engine.io.images.stored import Form
    from engine.workflows.change.result import Change, Interval, RegionChange, Visit
    from regviewer.cli.sources import Choice

_VISITS, _REGIONS, _METHOD = "Visits", "Labels and points", "Method"
_SHARE_BEFORE_SAVING, _SHARE_BEFORE_REPORT = 0.92, 0.96

_Words: TypeAlias = list[str] | None


def change(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE", help="The earliest scan: a file or DICOM.")],
    followups: Annotated[
        list[Path], typer.Argument(metavar="FOLLOWUP [MORE]...", help="Later scans of the same person, in order.")
    ],
    output: ResultFolder,
    date: Annotated[
        _Words, option(_VISITS, "DATE", "Such as 2024-03-31. Once for each visit, in order; auto takes DICOM's own.")
    ] = None,
    series: Annotated[
        _Words, option(_VISITS, "N|UID", "The DICOM series. Once: of each visit that has several. Or once for each.")
    ] = None,
    volume: Annotated[
        _Words, option(_VISITS, "N|mean", "The volume of a 4-D scan, from 0, or the mean. Once, or once for each.")
    ] = None,
    mask: Annotated[
        Path | None, option(_REGIONS, "FILE", "What to measure, on BASELINE: a mask or probabilities. Default: brain.")
    ] = None,
    labels: Annotated[Path | None, option(_REGIONS, "FILE", "Regions of BASELINE, each measured too.")] = None,
    label_table: LabelTable = None,
    correct_bias: Annotated[bool, switch(_METHOD, "correct-bias", "Take out slow differences of brightness.")] = True,
    correct_drift: Annotated[
        bool, switch(_METHOD, "correct-drift", "In whole heads, put a change in the skull's size down to the scanner.")
    ] = True,
    evolve_mask: Annotated[bool, switch(_METHOD, "evolve-mask", "Move the mask to where the flux is largest.")] = False,
    regions: Annotated[
        bool, switch(_METHOD, "regions", "Without --labels, take regions from the shipped atlas.")
    ] = True,
    report: Report = False,
    anonymous: Anonymous = False,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Measure how a brain's volume changed between visits.

    Negative is loss. DIR gets change.csv, jacobian.nii.gz, the aligned scans and run.json. An earlier measurement in
    DIR is replaced, and its report removed.
    """
    started = time.perf_counter()
    with interruptible() as cancel:
        from engine.io.images.reading import read_shares
        from engine.kernels.pool import using_threads
        from engine.progress import Steps
        from engine.workflows.change.folder import check_writable, save_change
        from engine.workflows.change.settings import ChangeSettings
        from regviewer.api.change import measure_change
        from regviewer.cli.sources import UNCHOSEN

        check_anonymous(report=report, anonymous=anonymous)
        settings = ChangeSettings(
            correct_bias=correct_bias, correct_drift=correct_drift, evolve_mask=evolve_mask, regions=regions
        )
        with using_threads(threads):
            visits = _read_visits([baseline, *followups], date, series, volume, form)
            shares = UNCHOSEN.read(read_shares, mask, form) if mask else None
            parts = _read_regions(labels, label_table, form)
            inputs = *(visit.scan for visit in visits), shares, parts
            check_writable(output, *inputs)
            if report:
                from regviewer.report import check_report_names

                check_report_names(output)
            show_notices(*inputs)
            with progress_bar() as show:
                steps = Steps(lambda progress: show(progress.fraction, progress.message), cancel)
                measuring = steps.part(0, _SHARE_BEFORE_SAVING)
                found = measure_change(
                    visits, settings=settings, mask=shares, labels=parts, on_progress=measuring, cancel=cancel
                )
                steps.say("Saving", _SHARE_BEFORE_SAVING)
                save_change(output, found, mask=shares, labels=parts)
                if report:
                    from regviewer.report import add_report

                    steps.say("Writing the report", _SHARE_BEFORE_REPORT)
                    add_report("change", found, output, anonymous=anonymous)
    print(f"Compared in {time.perf_counter() - started:.1f} s. The result is in {output}")
    _show_change(found)


_MOST_REGIONS = 5


def _read_visits(
    paths: Sequence[Path],
    dates: Sequence[str] | None,
    series: Sequence[str] | None,
    volumes: Sequence[str] | None,
    form: "Form",
) -> "list[Visit]":
    """A typed date goes before DICOM's."""
    from engine.image import different_patients
    from engine.io import read_volume
    from engine.workflows.change.inputs import check_order, date_of
    from engine.workflows.change.result import Visit

    typed, visits = _typed(dates, len(paths)), []
    for path, choice, date in zip(paths, _choices(paths, series or (), volumes or ()), typed, strict=True):
        scan = choice.read(read_volume, path, form)
        if date and (own := date_of(scan)) and own != date:
            warn(f"{path} is dated {own} in its DICOM files. The typed date, {date}, is used.")
        visits.append(Visit(scan, date or date_of(scan)))
    check_order([visit.date for visit in visits])
    if different_patients(*(visit.scan for visit in visits)):
        warn("The visits name different patients. Check that they are of one person.")
    if len({(source.sha256, source.volume) for visit in visits if (source := visit.scan.source)}) < len(visits):
        warn("The same scan is given for more than one visit.")
    return visits


def _typed(dates: Sequence[str] | None, count: int) -> list[datetime.date | None]:
    from engine.workflows.change.inputs import parse_date

    if not dates:
        return [None] * count
    if len(dates) != count:
        raise InputError(f"Give --date once for each of the {count} visits, in their order, or not at all.")
    return [None if text.lower() == "auto" else parse_date(text) for text in dates]


def _choices(paths: Sequence[Path], series: Sequence[str], volumes: Sequence[str]) -> "list[Choice]":
    """An option that is given once goes to each scan that needs it."""
    from engine.io.dicom import is_dicom, list_series
    from engine.io.images.reading import volume_count
    from regviewer.cli.sources import Choice, parse_volume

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
    picks = [parse_volume(volumes[number % len(volumes)]) if volumes else None for number in range(len(paths))]
    return [Choice(one, pick, spare=spare) for one, pick in zip(chosen, picks, strict=True)]


def _read_regions(labels: Path | None, table: Path | None, form: "Form") -> "LabelMap | None":
    from engine.io import read_labels
    from regviewer.cli.sources import UNCHOSEN, with_label_table

    if table is not None and labels is None:
        raise InputError("--label-table names labels, and there are none. Add --labels.")
    return with_label_table(UNCHOSEN.read(read_labels, labels, form), table) if labels else None


def _show_change(change: "Change") -> None:
    from engine.workflows.change.result import in_words, measured, trend_in_words, trend_of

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


def _show_whole(whole: "RegionChange", interval: "Interval") -> None:
    from engine.workflows.change.result import amounts

    print(f"  From {whole.baseline_ml:.1f} mL to {whole.baseline_ml + whole.change_ml:.1f} mL")
    for amount in amounts(whole, interval):
        print(f"  {amount}")
    print(f"  By the flux: {signed(whole.flux_percent)}%. By the boundary shift integral: {signed(whole.bsi_percent)}%")


def _show_regions(regions: "Sequence[RegionChange]") -> None:
    from engine.workflows.change.result import in_words

    beyond = [region for region in regions if region.exceeds_noise]
    print(f"Regions beyond their rescan error: {len(beyond)} of {len(regions)}. By chance alone, 1 in 20 would be.")
    for region in sorted(beyond, key=lambda each: each.rescan_percent / abs(each.percent))[:_MOST_REGIONS]:
        print(f"  {region.name}: {in_words(region)} (rescan error {region.rescan_percent:.2f}%)")
