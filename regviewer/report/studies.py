"""The studies' reports. The end of a path's name, .pdf or .html, chooses the form; several lie in one folder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from engine.io.images.reading import files_of
from engine.workflows.change.result import Change
from engine.workflows.label.result import Labelling
from regviewer.model.planes import Convention
from regviewer.report import ReportOptions, publish
from regviewer.report.frame import Report

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def write_label_report(
    path: Paths, labelling: Labelling, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    atlases = [Path(name) for atlas in labelling.atlases for name in (atlas.image, atlas.labels)]
    files = [*files_of(labelling.scan), *atlases]

    def compose() -> Report:
        from regviewer.report.labelling import label_report

        return label_report(labelling, files, ReportOptions(anonymous, convention))

    publish(compose, _listed(path), files)


def write_change_report(
    path: Paths, change: Change, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    files = files_of(*(visit.scan for visit in change.visits), change.mask, change.labels)

    def compose() -> Report:
        from regviewer.report.change import change_report

        return change_report(change, files, ReportOptions(anonymous, convention))

    publish(compose, _listed(path), files)


def _listed(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
