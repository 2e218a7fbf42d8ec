"""What every task asks before it writes a result or a report."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeAlias

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox

from engine.quality.verdict import Assessment
from regviewer.model.jobs import Job, JobRunner
from regviewer.model.tasks import TaskModel
from regviewer.report import SUFFIXES, ReportOptions
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.widgets import Text, dialog_buttons, fill_dialog, named

Write: TypeAlias = Callable[[list[Path], ReportOptions], object]


def failures_of(assessment: Assessment) -> list[str]:
    failures = [reason.text for reason in assessment.reasons if reason.verdict == "failed"]
    return ["This result failed its checks.", *failures] if failures else []


def confirm_export(dialogs: Dialogs, doubts: Sequence[str], then: Callable[[], object]) -> None:
    """Call `then` at once if there are no doubts about a result, or else if the user wants it despite them."""
    if doubts:
        dialogs.confirm("\n\n".join((*doubts, "Export it anyway?")), "Export anyway", then)
    else:
        then()


class ReportDialog(QDialog):
    def __init__(self, dialogs: Dialogs, model: TaskModel, write: Write, *, offer_crosshair: bool = True) -> None:
        super().__init__(dialogs.parent)
        self.setWindowTitle("Report")
        self._dialogs, self._model, self._write = dialogs, model, write
        self.anonymous = QCheckBox("Leave out patient identifiers")
        self.anonymous.setToolTip(
            "No file names, paths, checksums, dates or comments, nor in the document's properties"
        )
        self.anonymous.setChecked(bool(dialogs.parent.property("anonymous_reports")))
        self.at_crosshair = QCheckBox("Take the slices through the crosshair")
        self.at_crosshair.setToolTip("Otherwise they pass near the middle of the anatomy")
        buttons = dialog_buttons(self, "Cancel")
        save = named(buttons.addButton("Save…", QDialogButtonBox.ButtonRole.AcceptRole), "report.save")
        save.setToolTip("Choose a name for the two files")
        self.accepted.connect(self._choose_file)
        contents = Text("The verdict, pictures, volumes and methods of the run on show,\nas PDF and as HTML.")
        caveat = Text("Label names stay, and the pictures can show a face.", "muted", wrap=True)
        fill_dialog(self, contents, self.anonymous, caveat, self.at_crosshair, buttons, spacing=10)
        self.at_crosshair.setVisible(offer_crosshair)

    def _choose_file(self) -> None:
        dialogs, model, write, view = self._dialogs, self._model, self._write, self._model.view
        through = view.crosshair if self.at_crosshair.isChecked() else None
        options = ReportOptions(self.anonymous.isChecked(), view.convention, through)
        dialogs.parent.setProperty("anonymous_reports", options.anonymous)
        dialogs.choose_new_file(
            "Save the report",
            "Report (*.pdf *.html)",
            "pdf",
            lambda path: _write(dialogs, model.jobs, write, options, path),
        )


def _write(dialogs: Dialogs, jobs: JobRunner, write: Write, options: ReportOptions, chosen: Path) -> None:
    stem = chosen.stem if chosen.suffix.lower() in SUFFIXES else chosen.name
    paths = [chosen if chosen.suffix.lower() == suffix else chosen.with_name(stem + suffix) for suffix in SUFFIXES]

    def start() -> None:
        job = Job(
            "write the report",
            "Writing the report…",
            lambda _: write(paths, options),
            lambda _: dialogs.inform("Report", "The report is written:\n\n" + "\n".join(map(str, paths))),
            writes=True,
        )
        jobs.start("report", job)

    # The file dialog has asked about the name that was typed, but knows nothing of the other.
    if taken := [path.name for path in paths if path != chosen and os.path.lexists(path)]:
        dialogs.confirm(f"{chosen.parent} already holds {' and '.join(taken)}.\n\nReplace?", "Replace", start)
    else:
        start()
