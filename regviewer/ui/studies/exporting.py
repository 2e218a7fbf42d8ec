"""Writing a study's result to a folder, and its report."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.results.folder import kind_of, refuse_other_kind
from regviewer.model.jobs import Job
from regviewer.report import ReportOptions
from regviewer.ui.services.dialogs import open_dialog
from regviewer.ui.services.export import ReportDialog, failures_of
from regviewer.ui.studies.study import Study


def export(study: Study[Any], then: Callable[[], object] = lambda: None) -> None:
    """`then` follows an export that succeeded."""
    result = study.result  # What was on show when the user asked.

    def start(folder: Path) -> None:
        def done(_: object) -> None:
            if study.result is result:
                study.held.folder = folder
                then()

        job = Job("export the result", f"Writing to {folder}…", lambda _: study.save(folder, result), done, writes=True)
        study.jobs.start("export", job)

    def chosen(folder: Path) -> None:
        try:
            refuse_other_kind(folder, study.name)
        except InputError as error:
            study.dialogs.error("Could not export the result", str(error))
            return
        if kind_of(folder):
            question = f"{folder} already holds a {study.noun}.\n\nReplace the earlier result?"
            study.dialogs.confirm(question, "Replace", lambda: start(folder))
        else:
            start(folder)

    def choose() -> None:
        study.dialogs.choose_folder("Export to a folder", chosen)

    if doubts := failures_of(study.assessment(result)):
        study.dialogs.confirm("\n\n".join((*doubts, "Export it anyway?")), "Export anyway", choose)
    else:
        choose()


def report(study: Study[Any]) -> None:
    result = study.result

    def write(paths: list[Path], options: ReportOptions) -> None:
        study.write_report(paths, result, options)

    open_dialog(ReportDialog(study.dialogs, study, write, offer_crosshair=False))
