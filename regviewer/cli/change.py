"""`regviewer change`."""

import time
from pathlib import Path
from typing import Annotated, TypeAlias

import typer

from regviewer.cli.options import Anonymous, LabelTable, Report, ResultFolder, check_anonymous, option, switch
from regviewer.cli.terminal import HeaderForm, Threads, interruptible, progress_bar, show_notices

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
        from engine.io.images.shares import read_shares
        from engine.kernels.pool import using_threads
        from engine.progress import Steps
        from engine.results.registration import REPORTS
        from engine.workflows.change.folder import check_writable, save_change
        from engine.workflows.change.settings import ChangeSettings
        from regviewer.api.change import measure_change
        from regviewer.cli import visits as given
        from regviewer.cli.sources import UNCHOSEN

        check_anonymous(report=report, anonymous=anonymous)
        settings = ChangeSettings(
            correct_bias=correct_bias, correct_drift=correct_drift, evolve_mask=evolve_mask, regions=regions
        )
        with using_threads(threads):
            visits = given.read_visits([baseline, *followups], date, series, volume, form)
            shares = UNCHOSEN.read(read_shares, mask, form) if mask else None
            parts = given.read_regions(labels, label_table, form)
            inputs = *(visit.scan for visit in visits), shares, parts
            check_writable(output, *inputs)
            if report:
                from regviewer.report.saved import check_report_names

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
                    from regviewer.report.studies import write_change_report

                    steps.say("Writing the report", _SHARE_BEFORE_REPORT)
                    write_change_report([output / name for name in REPORTS], found, anonymous=anonymous)
    print(f"Compared in {time.perf_counter() - started:.1f} s. The result is in {output}")
    given.show_change(found)
