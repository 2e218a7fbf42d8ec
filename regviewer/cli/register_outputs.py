"""What `register` and `inspect` write: the checks of their folder, the run, the exports and what to tell the user."""

import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from engine.errors import Cancelled, InputError
from engine.io.files import together
from engine.progress import Steps
from engine.registration.memory import TooLarge
from engine.registration.pyramid import cached_pyramids
from engine.results.exports import EXTRAS, export_extras, unavailable
from engine.results.folder import claimed, locked
from engine.results.registration import check_writable, read_extras
from engine.results.run_record import RunRecord
from engine.workflows.register import RegistrationRequest, RegistrationRun, run_registration
from regviewer.cli.options import check_anonymous
from regviewer.cli.terminal import progress_bar, show_notices, verdict_lines, warn

_SHARE_BEFORE_SAVING, _SHARE_BEFORE_EXPORTS, _SHARE_BEFORE_REPORT = 0.9, 0.93, 0.95


@dataclass(frozen=True)
class Outputs:
    """The result folder, and what it gets beyond the usual files."""

    folder: Path
    extras: tuple[str, ...]
    report: bool
    anonymous: bool

    @classmethod
    def of(cls, folder: Path, extras: Sequence[str] | None, *, report: bool, anonymous: bool) -> Self:
        """From the options as given. Each of `extras` may name several kinds, with commas between them."""
        check_anonymous(report=report, anonymous=anonymous)
        kinds = tuple(dict.fromkeys(kind.strip().lower() for each in extras or () for kind in each.split(",")))
        if unknown := [kind for kind in kinds if kind not in EXTRAS]:
            raise InputError(f"--export cannot be {unknown[0]!r}. Choose from {', '.join(EXTRAS)}.")
        return cls(folder, kinds, report, anonymous)

    def refuse_coarser(self) -> None:
        """Refuse the exports that a run on a coarser grid could not give."""
        if tied := [kind for kind in self.extras if kind == "fsl" or "dicom" in EXTRAS[kind].needs]:
            raise InputError(
                f"--export {tied[0]} is tied to the scans' own grids, and --voxel-size changes them. "
                "Leave it out, and make it from the result with `regviewer convert`."
            )

    def check(self, request: RegistrationRequest) -> None:
        """Raise now if any of this could not be written for the request, and warn of what is odd about its inputs."""
        for kind in self.extras:
            if reason := unavailable(kind, request.fixed, request.moving, moving_labels=request.moving_labels):
                raise InputError(f"Cannot --export {kind}. {reason}")
            filed = request.moving_labels if kind == "dicom-seg" else request.moving
            if filed is not None and "dicom" in EXTRAS[kind].needs:
                from engine.io.dicom_export.reference import refuse_other_patient

                advice = " If you mean that, make it from the result with `regviewer convert --other-patient`."
                refuse_other_patient(request.fixed, filed, advice)
        check_writable(self.folder, *request.inputs)
        if self.report:
            from regviewer.report import check_report_names

            check_report_names(self.folder)
        show_notices(*request.inputs)
        for warning in request.warnings:
            warn(warning)
        if request.fixed_labels is not None and request.moving_labels is None:
            warn("Without --moving-labels there is nothing to score against --fixed-labels.")

    def run_and_save(self, request: RegistrationRequest, cancel: threading.Event) -> RunRecord:
        """Run the request under a progress bar, and write everything. Returns the record that was written."""
        # Beside a warp, kept pyramids would raise the peak of memory, and save little of the whole.
        pyramids = cached_pyramids() if request.settings.is_linear else nullcontext()
        with progress_bar() as show, claimed(self.folder, Steps(lambda at: show(0, at.message), cancel)), pyramids:
            try:
                run = run_registration(
                    request, on_progress=lambda at: show(_SHARE_BEFORE_SAVING * at.fraction, at.message), cancel=cancel
                )
            except TooLarge as error:
                raise InputError(f"{error} Add --voxel-size {error.voxel_mm:g} to work on that grid.") from error
            if cancel.is_set():
                raise Cancelled
            return self.save(run, show)

    def save(self, run: RegistrationRun, show: Callable[[float, str], None]) -> RunRecord:
        """Write the result, its exports and its report, or none. `show` takes the share that is done, and a message."""
        with locked(self.folder, Steps(lambda at: show(0, at.message))), together(self.folder):
            return self._write(run, show)

    def _write(self, run: RegistrationRun, show: Callable[[float, str], None]) -> RunRecord:
        request, result = run.request, run.registration
        scans, on_fixed, on_moving = (request.fixed, request.moving), request.fixed_labels, request.moving_labels
        show(_SHARE_BEFORE_SAVING, "Judging and saving")
        record = run.save(self.folder)
        if self.extras:
            show(_SHARE_BEFORE_EXPORTS, "Exporting")
            export_extras(self.folder, result, *scans, self.extras, moving_labels=on_moving, fixed_labels=on_fixed)
        if self.report:
            from regviewer.report import add_report
            from regviewer.report.register import saved_scene

            show(_SHARE_BEFORE_REPORT, "Writing the report")
            add_report("register", saved_scene(run, record), self.folder, anonymous=self.anonymous)
        return record

    def show(self, record: RunRecord) -> None:
        """Print what was exported, and the verdict."""
        output, listed = self.folder, read_extras(self.folder)
        for kind in self.extras:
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
