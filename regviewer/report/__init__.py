"""Reports, as HTML and as PDF. Needs no display; matplotlib, jinja2 and ReportLab are imported on use.

Each workflow's report is the module that `Workflow.module` names here. `document` says how to write one.
"""

import os
import threading
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from engine.errors import InputError
from engine.io.files import refuse_overwriting, staging
from engine.results.folder import REPORTS, reports_in
from engine.workflows.registry import WORKFLOWS
from regviewer.report.document import ReportOptions as ReportOptions

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

SUFFIXES = (".pdf", ".html")
# matplotlib's settings and ReportLab's fonts belong to the whole process.
_DRAWING = threading.Lock()


def report_module(task: str) -> ModuleType:
    """The module that holds the report of the workflow with this name."""
    return import_module(f"{__name__}.{WORKFLOWS[task].module}")


def save_report(task: str, result: object, paths: Paths, options: ReportOptions | None = None) -> None:
    """Write the report on a `result` of the workflow named `task`. For "register", the result is a `Scene`.

    The end of each path's name, .pdf or .html, chooses the form. They lie in one folder, and all are written or none.
    Raises `InputError` if one cannot be written, or is a file that the result was made from.
    """
    targets = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if len({path.parent for path in targets}) != 1:
        raise InputError("Give at least one name for the report, and all of them in one folder.")
    if unknown := [path for path in targets if path.suffix.lower() not in SUFFIXES]:
        raise InputError(f"Cannot write {unknown[0]}: the name of a report ends in .pdf or .html.")
    module = report_module(task)
    refuse_overwriting(module.input_files(result), targets)

    from matplotlib import style

    from regviewer.report.html import as_html
    from regviewer.report.pdf import as_pdf

    with _DRAWING, style.context(["default", {"text.parse_math": False}]), staging(targets[0].parent) as scratch:
        report = module.compose(result, options or ReportOptions())
        for path in targets:
            (scratch / path.name).write_bytes(as_pdf(report) if path.suffix.lower() == ".pdf" else as_html(report))


def check_report_names(folder: Path) -> None:
    """Raise `InputError` now if `add_report` would replace anything in this folder but an earlier report."""
    for name in REPORTS:
        if os.path.lexists(folder / name) and name not in reports_in(folder):
            raise InputError(
                f"Cannot write {folder / name}: it exists, and RegViewer did not write it. "
                "Move it away, or choose another folder."
            )


def add_report(task: str, result: object, folder: Path, *, anonymous: bool = False) -> None:
    """Write `report.html` and `report.pdf` into the result's folder."""
    save_report(task, result, [folder / name for name in REPORTS], ReportOptions(anonymous))
