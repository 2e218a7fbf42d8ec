"""`regviewer register`, once its options are understood: the last checks, the run, and what to tell the user."""

import threading
from dataclasses import dataclass
from pathlib import Path

from engine.errors import Cancelled
from engine.image import LabelMap, TensorVolume, Volume
from engine.registration import run
from engine.registration.channel_files import data_of
from engine.registration.guidance import Guidance
from engine.registration.result_folder import check_labels, check_writable, save_result
from engine.registration.run_record import RunRecord
from engine.registration.settings import Settings
from regviewer.cli.pairings import check_pairings
from regviewer.cli.terminal import progress_bar, show_notices, warn

_SHARE_BEFORE_SAVING, _SHARE_BEFORE_REPORT = 0.9, 0.95


@dataclass(frozen=True)
class Subject:
    """`scan` is the FA of `tensors`, if there are any."""

    scan: Volume
    tensors: TensorVolume | None
    labels: LabelMap | None


def check_run(
    output: Path, fixed: Subject, moving: Subject, settings: Settings, guidance: Guidance, *, report: bool
) -> None:
    check_pairings(settings, guidance, fixed.scan, moving.scan)
    inputs = fixed.scan, moving.scan, fixed.labels, moving.labels, *data_of(guidance)
    check_writable(output, *inputs)
    if report:
        from regviewer.report.saved import check_report_names

        check_report_names(output)
    for subject in (fixed, moving):
        if subject.labels is not None:
            check_labels(subject.labels, subject.scan)
    show_notices(*inputs)
    if fixed.labels is not None and moving.labels is None:
        warn("Without --moving-labels there is nothing to score against --fixed-labels.")


def run_and_save(
    output: Path,
    fixed: Subject,
    moving: Subject,
    settings: Settings,
    guidance: Guidance,
    cancel: threading.Event,
    *,
    report: bool,
    anonymous: bool,
) -> RunRecord:
    with progress_bar() as show:
        result = run.register(
            fixed.scan,
            moving.scan,
            settings,
            guidance=guidance,
            on_progress=lambda progress: show(_SHARE_BEFORE_SAVING * progress.fraction, progress.message),
            cancel=cancel,
        )
        if cancel.is_set():
            raise Cancelled
        show(_SHARE_BEFORE_SAVING, "Judging and saving")
        record = save_result(
            output,
            result,
            fixed.scan,
            moving.scan,
            moving_labels=moving.labels,
            fixed_labels=fixed.labels,
            moving_tensors=moving.tensors,
            fixed_tensors=fixed.tensors,
        )
        if report:
            from regviewer.report.saved import report_on

            show(_SHARE_BEFORE_REPORT, "Writing the report")
            report_on(output, record, result, fixed.scan, moving.scan, fixed.labels, moving.labels, anonymous=anonymous)
    return record


def show_outcome(output: Path, record: RunRecord) -> None:
    for number, channel in enumerate(record.channels, 1):
        for role, alignment in (("fixed", channel.fixed_alignment), ("moving", channel.moving_alignment)):
            if alignment is not None:
                name = output / f"Channel{number}{role.capitalize()}Aligned.nii.gz"
                print(f"Channel {number} was first aligned with the {role} scan. For `regviewer apply`, use {name}")
    if record.geodesic_length_mm is not None:
        print(f"Geodesic length: {record.geodesic_length_mm:.2f} mm")
    quality = record.quality
    print(f"Verdict: {quality.verdict}")
    for finding in quality.findings:
        print(f"  {finding.verdict:<6}  {finding.text}")
    if quality.dice == {}:
        warn("The fixed and moving labels have no value in common, so there is no Dice.")
    if quality.vanished_labels:
        warn(f"No voxel of these labels lands on the fixed scan: {', '.join(map(str, quality.vanished_labels))}.")
