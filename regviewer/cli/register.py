"""`regviewer register`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from engine.errors import Cancelled, InputError
from regviewer.cli.terminal import HeaderForm, Threads, interruptible, progress_bar, show_notices, warn

if TYPE_CHECKING:
    from engine.registration.run_record import Quality

_SHARE_BEFORE_SAVING, _SHARE_BEFORE_REPORT = 0.9, 0.95
_Focus: TypeAlias = Annotated[Path | None, typer.Option(metavar="FILE", help="Focus on this part of that scan.")]
_Ignore: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Ignore this part of that scan, such as a lesion.")
]


def register(
    fixed: Annotated[Path, typer.Argument(metavar="FIXED", help="The scan that stays in place.")],
    moving: Annotated[Path, typer.Argument(metavar="MOVING", help="The scan that is brought onto it.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the result.")],
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="Shipped settings, such as default, fast, rigid or affine.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A settings file, or the run.json of an earlier result.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model of the last stage: rigid, affine or syn.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="The metric of the last stage: cc, mi or msq.")
    ] = None,
    linear_metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="The metric of the rigid and affine stages.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="NAME", help="How to find the start: search, centres or header.")
    ] = None,
    moving_labels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Labels to carry onto the fixed scan, and to measure.")
    ] = None,
    fixed_labels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Labels to score the carried ones against. They do not steer.")
    ] = None,
    fixed_mask: _Focus = None,
    moving_mask: _Focus = None,
    fixed_ignore: _Ignore = None,
    moving_ignore: _Ignore = None,
    initial: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An ITK affine (.mat) to start from, in place of the search.")
    ] = None,
    landmarks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV of landmark pairs: they set the start, and test the result."),
    ] = None,
    report: Annotated[bool, typer.Option("--report", help="Write report.html and report.pdf too.")] = False,
    anonymous: Annotated[
        bool, typer.Option("--anonymous", help="Leave file names, paths, checksums and dates out of the report.")
    ] = False,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Register MOVING to FIXED.

    DIR gets the transforms as ANTs writes them, the warped scan and run.json; with labels, the carried labels and
    volumes.csv too. An earlier result in DIR is replaced, and its report removed.
    """
    started = time.perf_counter()
    if anonymous and not report:
        raise InputError("--anonymous applies only to the report. Add --report.")
    with interruptible() as cancel:
        from engine.io import read_labels, read_volume
        from engine.kernels.pool import using_threads
        from regviewer.cli.overrides import chosen_settings

        chosen = chosen_settings(
            preset, settings, method=method, metric=metric, linear_metric=linear_metric, start=start
        )
        fixed_scan, moving_scan = read_volume(fixed, form=form), read_volume(moving, form=form)
        on_fixed, on_moving = (
            None if path is None else read_labels(path, form=form) for path in (fixed_labels, moving_labels)
        )

        from engine.registration import run
        from engine.registration.result_folder import check_labels, check_writable, save_result
        from regviewer.cli.guidance import given_guidance, repeated_guidance

        with using_threads(threads):
            masks = fixed_mask, moving_mask, fixed_ignore, moving_ignore
            guidance = given_guidance(output, fixed_scan, moving_scan, masks, initial, landmarks, form)
            guidance = guidance or repeated_guidance(settings, fixed_scan, moving_scan)
            check_writable(output, fixed_scan, moving_scan, on_fixed, on_moving)
            if report:
                from regviewer.report.saved import check_report_names

                check_report_names(output)
            for labels, scan in ((on_fixed, fixed_scan), (on_moving, moving_scan)):
                if labels is not None:
                    check_labels(labels, scan)
            show_notices(fixed_scan, moving_scan, on_fixed, on_moving)
            if on_fixed is not None and on_moving is None:
                warn("Without --moving-labels there is nothing to score against --fixed-labels.")

            with progress_bar() as show:
                result = run.register(
                    fixed_scan,
                    moving_scan,
                    chosen,
                    guidance=guidance,
                    on_progress=lambda progress: show(_SHARE_BEFORE_SAVING * progress.fraction, progress.message),
                    cancel=cancel,
                )
                if cancel.is_set():
                    raise Cancelled
                show(_SHARE_BEFORE_SAVING, "Judging and saving")
                record = save_result(
                    output, result, fixed_scan, moving_scan, moving_labels=on_moving, fixed_labels=on_fixed
                )
                if report:
                    from regviewer.report.saved import report_on

                    show(_SHARE_BEFORE_REPORT, "Writing the report")
                    report_on(output, record, result, fixed_scan, moving_scan, on_fixed, on_moving, anonymous=anonymous)
    print(f"Registered in {time.perf_counter() - started:.1f} s. The result is in {output}")
    _show_quality(record.quality)


def _show_quality(quality: "Quality") -> None:
    print(f"Verdict: {quality.verdict}")
    for finding in quality.findings:
        print(f"  {finding.verdict:<6}  {finding.text}")
    if quality.dice == {}:
        warn("The fixed and moving labels have no value in common, so there is no Dice.")
    if quality.vanished_labels:
        warn(f"No voxel of these labels lands on the fixed scan: {', '.join(map(str, quality.vanished_labels))}.")
