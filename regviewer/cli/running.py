"""`register` and `inspect`, once their options are understood: the last checks, the run, and what to tell the user."""

import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from engine.errors import Cancelled, InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.registration import run
from engine.registration.channels import Data
from engine.registration.guidance import Guidance
from engine.registration.memory import TooLarge, coarser
from engine.registration.pyramid import keeping_pyramids
from engine.registration.result import Registration
from engine.registration.settings import Settings
from engine.results.channel_files import data_of
from engine.results.exports import EXTRAS, export_extras, unavailable
from engine.results.extra_files import read_extras
from engine.results.registration import check_labels, check_writable, save_result
from engine.results.run_record import RunRecord
from regviewer.cli.options import check_anonymous
from regviewer.cli.pairings import check_pairings
from regviewer.cli.sources import differ_in_patient, warn_of_pair
from regviewer.cli.terminal import progress_bar, show_notices, verdict_lines, warn

_SHARE_BEFORE_SAVING, _SHARE_BEFORE_EXPORTS, _SHARE_BEFORE_REPORT = 0.9, 0.93, 0.95


@dataclass(frozen=True)
class Subject:
    """`scan` is the FA of `tensors`, if there are any."""

    scan: Volume
    tensors: TensorVolume | None
    labels: LabelMap | None

    def coarser(self, voxel_mm: float | None) -> Self:
        if voxel_mm is None:
            return self
        if self.tensors is not None:
            raise InputError("--voxel-size is for scans: tensors and DWI are registered on their own grids.")
        return replace(self, scan=coarser(self.scan, voxel_mm))


@dataclass(frozen=True)
class Outputs:
    """The result folder, and what it gets beyond the usual files."""

    folder: Path
    extras: tuple[str, ...]
    report: bool
    anonymous: bool

    @classmethod
    def of(cls, folder: Path, extras: Sequence[str] | None, *, report: bool, anonymous: bool) -> Self:
        check_anonymous(report=report, anonymous=anonymous)
        kinds = tuple(dict.fromkeys(kind.strip().lower() for each in extras or () for kind in each.split(",")))
        if unknown := [kind for kind in kinds if kind not in EXTRAS]:
            raise InputError(f"--export cannot be {unknown[0]!r}. Choose from {', '.join(EXTRAS)}.")
        return cls(folder, kinds, report, anonymous)

    def refuse_coarser(self) -> None:
        if tied := [kind for kind in self.extras if kind == "fsl" or "dicom" in EXTRAS[kind].needs]:
            raise InputError(
                f"--export {tied[0]} is tied to the scans' own grids, and --voxel-size changes them. "
                "Leave it out, and make it from the result with `regviewer convert`."
            )


def check_run(outputs: Outputs, fixed: Subject, moving: Subject, settings: Settings, guidance: Guidance) -> None:
    check_pairings(settings, guidance, fixed.scan, moving.scan)
    check_outputs(outputs, fixed, moving, *data_of(guidance))


def check_outputs(outputs: Outputs, fixed: Subject, moving: Subject, *others: Data) -> None:
    for kind in outputs.extras:
        if reason := unavailable(kind, fixed.scan, moving.scan, moving_labels=moving.labels):
            raise InputError(f"Cannot --export {kind}. {reason}")
        if "dicom" in EXTRAS[kind].needs and differ_in_patient(
            fixed.scan, moving.labels if kind == "dicom-seg" else moving.scan
        ):
            raise InputError(
                f"Cannot --export {kind}: the inputs name different patients, and it would be filed under the fixed "
                "scan's. If you mean that, make it from the result with `regviewer convert --other-patient`."
            )
    inputs = fixed.scan, moving.scan, fixed.labels, moving.labels, *others
    check_writable(outputs.folder, *inputs)
    if outputs.report:
        from regviewer.report.saved import check_report_names

        check_report_names(outputs.folder)
    for subject in (fixed, moving):
        if subject.labels is not None:
            check_labels(subject.labels, subject.scan)
    show_notices(*inputs)
    warn_of_pair(fixed.scan, moving.scan)
    if fixed.labels is not None and moving.labels is None:
        warn("Without --moving-labels there is nothing to score against --fixed-labels.")


def run_and_save(
    outputs: Outputs, fixed: Subject, moving: Subject, settings: Settings, guidance: Guidance, cancel: threading.Event
) -> RunRecord:
    # Beside a warp they would raise the peak of memory, and save little of the whole.
    with progress_bar() as show, keeping_pyramids() if settings.stages[-1].is_linear else nullcontext():
        try:
            result = run.register(
                fixed.scan,
                moving.scan,
                settings,
                guidance=guidance,
                on_progress=lambda progress: show(_SHARE_BEFORE_SAVING * progress.fraction, progress.message),
                cancel=cancel,
            )
        except TooLarge as error:
            raise InputError(f"{error} Add --voxel-size {error.voxel_mm:g} to work on that grid.") from error
        if cancel.is_set():
            raise Cancelled
        return save(outputs, result, fixed, moving, show)


def save(
    outputs: Outputs, result: Registration, fixed: Subject, moving: Subject, show: Callable[[float, str], None]
) -> RunRecord:
    folder, scans = outputs.folder, (fixed.scan, moving.scan)
    show(_SHARE_BEFORE_SAVING, "Judging and saving")
    record = save_result(
        folder,
        result,
        *scans,
        moving_labels=moving.labels,
        fixed_labels=fixed.labels,
        moving_tensors=moving.tensors,
        fixed_tensors=fixed.tensors,
    )
    if outputs.extras:
        show(_SHARE_BEFORE_EXPORTS, "Exporting")
        export_extras(folder, result, *scans, outputs.extras, moving_labels=moving.labels, fixed_labels=fixed.labels)
    if outputs.report:
        from regviewer.report.saved import report_on

        show(_SHARE_BEFORE_REPORT, "Writing the report")
        report_on(folder, record, result, *scans, fixed.labels, moving.labels, anonymous=outputs.anonymous)
    return record


def show_outcome(outputs: Outputs, record: RunRecord) -> None:
    output, listed = outputs.folder, read_extras(outputs.folder)
    for kind in outputs.extras:
        names = dict.fromkeys("".join(name.partition("/")[:2]) for name in listed.get(kind, ()))
        print(f"Exported {kind}: {', '.join(names)}")
    for number, channel in enumerate(record.channels, 1):
        for role, alignment in (("fixed", channel.fixed_alignment), ("moving", channel.moving_alignment)):
            if alignment is not None:
                name = output / f"Channel{number}{role.capitalize()}Aligned.nii.gz"
                print(f"Channel {number} was first aligned with the {role} scan. For `regviewer apply`, use {name}")
    if record.geodesic_length_mm is not None:
        print(f"Geodesic length: {record.geodesic_length_mm:.2f} mm")
    quality = record.quality
    if quality.verdict is not None:
        print(*verdict_lines(quality.verdict, quality.findings), sep="\n")
    if quality.dice == {}:
        warn("The fixed and moving labels have no value in common, so there is no Dice.")
    if quality.vanished_labels:
        warn(f"No voxel of these labels lands on the fixed scan: {', '.join(map(str, quality.vanished_labels))}.")
