"""The report in a result folder."""

import os
from pathlib import Path

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.quality.verdict import Assessment
from engine.registration.result import Registration
from engine.results.registration import REPORTS, reports_in
from engine.results.run_record import RunRecord
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.result import Result
from regviewer.model.scene import Scene
from regviewer.report import ReportOptions, write_report


def check_report_names(folder: Path) -> None:
    """Raise now if the report would replace anything but an earlier report."""
    for name in REPORTS:
        if os.path.lexists(folder / name) and name not in reports_in(folder):
            raise InputError(
                f"Cannot write {folder / name}: it exists, and RegViewer did not write it. "
                "Move it away, or choose another folder."
            )


def report_on(
    folder: Path,
    record: RunRecord,
    registration: Registration,
    fixed: Volume,
    moving: Volume,
    fixed_labels: LabelMap | None,
    moving_labels: LabelMap | None,
    *,
    anonymous: bool,
) -> None:
    """Add the report to the folder that `save_result` has just written, with the very verdict of its record."""
    quality = record.quality
    figures = {name: value for name, value in quality if type(value) in (int, float)}
    assessment = Assessment(quality.findings, quality.worst_places, figures)
    jacobian = registration.jacobian(include_affine=False)
    scene = Scene(
        fixed=scan_layer(fixed),
        moving=scan_layer(moving),
        fixed_labels=label_layer(fixed_labels) if fixed_labels else None,
        moving_labels=label_layer(moving_labels) if moving_labels else None,
        result=Result(registration, fixed, moving, jacobian, assessment, sum(registration.seconds.values())),
    )
    write_report(scene, [folder / name for name in REPORTS], ReportOptions(anonymous))
