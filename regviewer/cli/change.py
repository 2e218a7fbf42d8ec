"""`regviewer change`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from engine.errors import InputError
from engine.wording import signed
from regviewer.cli.options import Anonymous, LabelTable, OtherFrame, Report, ResultFolder, option, switch
from regviewer.cli.terminal import HeaderForm, Threads, show_notices, show_verdict, warn
from regviewer.cli.workflow import workflow_command

if TYPE_CHECKING:
    from engine.io.stored import Form
    from engine.workflows.change.result import Change, RegionChange, Visit
    from regviewer.cli.sources import Choice

_VISITS, _REGIONS, _METHOD = "Visits", "Labels and points", "Method"
_MOST_REGIONS = 5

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
    other_frame: OtherFrame = False,
    report: Report = False,
    anonymous: Anonymous = False,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Measure how a brain's volume changed between visits.

    Negative is loss. DIR gets change.csv, jacobian.nii.gz, the aligned scans and run.json. An earlier measurement in
    DIR is replaced, and its report removed.
    """
    with workflow_command("change", output, threads, report=report, anonymous=anonymous) as command:
        from engine.io import read_labels
        from engine.io.images.reading import read_shares
        from engine.workflows.change.folder import check_writable, save_change
        from engine.workflows.change.settings import ChangeSettings
        from regviewer.api.change import measure_change
        from regviewer.cli.sources import UNCHOSEN, in_frame, with_label_table

        settings = ChangeSettings(
            correct_bias=correct_bias, correct_drift=correct_drift, evolve_mask=evolve_mask, regions=regions
        )
        visits = _read_visits([baseline, *followups], date or (), series or (), volume or (), form)
        shares = UNCHOSEN.read(read_shares, mask, form) if mask else None
        if label_table is not None and labels is None:
            raise InputError("--label-table names labels, and there are none. Add --labels.")
        parts = with_label_table(UNCHOSEN.read(read_labels, labels, form), label_table) if labels else None
        scans = {f"visit {number}": visit.scan for number, visit in enumerate(visits, 1)}
        shares = shares and in_frame(shares, scans, "visit 1", other_frame)
        parts = parts and in_frame(parts, scans, "visit 1", other_frame)
        inputs = *(visit.scan for visit in visits), shares, parts
        check_writable(output, *inputs)
        show_notices(*inputs)
        work = partial(measure_change, visits, settings=settings, mask=shares, labels=parts)
        found = command.run(work, partial(save_change, mask=shares, labels=parts), "Compared")
    _show_change(found)


def _read_visits(
    paths: Sequence[Path], dates: Sequence[str], series: Sequence[str], volumes: Sequence[str], form: "Form"
) -> "list[Visit]":
    """A typed date goes before DICOM's."""
    from engine.image import different_patients
    from engine.io import read_volume
    from engine.workflows.change.inputs import check_order, date_of, parse_date
    from engine.workflows.change.result import Visit

    if len(dates) not in (0, len(paths)):
        raise InputError(f"Give --date once for each of the {len(paths)} visits, in their order, or not at all.")
    typed = [None if text.lower() == "auto" else parse_date(text) for text in dates or ["auto"] * len(paths)]
    visits = []
    for path, choice, date in zip(paths, _choices(paths, series, volumes), typed, strict=True):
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


def _show_change(change: "Change") -> None:
    from engine.workflows.change.result import amounts, in_words, measured, trend_in_words, trend_of

    intervals = measured(change)
    for number, interval, (whole, *regions) in intervals:
        first, last = change.visits[0].date, change.visits[number - 1].date
        span = f" ({first} to {last})" if first and last else ""
        print(f"{whole.name}, visit 1 to {number}{span}: {in_words(whole)}")
        print(f"  From {whole.baseline_ml:.1f} mL to {whole.baseline_ml + whole.change_ml:.1f} mL")
        print(*(f"  {amount}" for amount in amounts(whole, interval)), sep="\n")
        flux, shift = signed(whole.flux_percent), signed(whole.bsi_percent)
        print(f"  By the flux: {flux}%. By the boundary shift integral: {shift}%")
        if regions and number == len(change.visits):
            _show_regions(regions)
    if trend := trend_of(change):
        print(f"Trend: {trend_in_words(trend)}")
    if not intervals:
        print("No change is given, because these visits could not be compared.")
    elif any(interval.years is None for interval in change.intervals):
        print("For a rate a year, give --date once for each visit.")
    show_verdict(change.assessment)


def _show_regions(regions: "Sequence[RegionChange]") -> None:
    from engine.workflows.change.result import in_words

    beyond = [region for region in regions if region.exceeds_noise]
    print(f"Regions beyond their rescan error: {len(beyond)} of {len(regions)}. By chance alone, 1 in 20 would be.")
    for region in sorted(beyond, key=lambda each: each.rescan_percent / abs(each.percent))[:_MOST_REGIONS]:
        print(f"  {region.name}: {in_words(region)} (rescan error {region.rescan_percent:.2f}%)")
