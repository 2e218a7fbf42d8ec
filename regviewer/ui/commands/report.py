"""Writing the report."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QVBoxLayout

from regviewer.model.scene import Scene
from regviewer.report import SUFFIXES, ReportOptions, write_report
from regviewer.ui.commands.command import Command
from regviewer.ui.commands.judge import is_judged
from regviewer.ui.context import Context
from regviewer.ui.dialogs import open_dialog
from regviewer.ui.jobs import Job
from regviewer.ui.widgets import Text, named

Write: TypeAlias = Callable[[list[Path], ReportOptions], object]


class ReportDialog(QDialog):
    def __init__(self, context: Context, write: Write, *, offer_crosshair: bool = True) -> None:
        super().__init__(context.window)
        self.setWindowTitle("Report")
        self._context, self._write = context, write
        self.anonymous = QCheckBox("Leave out patient identifiers")
        self.anonymous.setToolTip(
            "No file names, paths, checksums, dates or comments, nor in the document's properties"
        )
        self.anonymous.setChecked(bool(context.window.property("anonymous_reports")))
        self.at_crosshair = QCheckBox("Take the slices through the crosshair")
        self.at_crosshair.setToolTip("Otherwise they pass near the middle of the anatomy")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        save = named(buttons.addButton("Save…", QDialogButtonBox.ButtonRole.AcceptRole), "report.save")
        save.setToolTip("Choose a name for the two files")
        buttons.accepted.connect(self._choose_file)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addWidget(Text("The verdict, pictures, volumes and methods of the run on show,\nas PDF and as HTML."))
        layout.addWidget(self.anonymous)
        layout.addWidget(Text("Label names stay, and the pictures can show a face.", "muted", wrap=True))
        layout.addWidget(self.at_crosshair)
        self.at_crosshair.setVisible(offer_crosshair)
        layout.addWidget(buttons)

    def _choose_file(self) -> None:
        context, write, view = self._context, self._write, self._context.view
        through = view.crosshair if self.at_crosshair.isChecked() else None
        options = ReportOptions(self.anonymous.isChecked(), view.convention, through)
        context.window.setProperty("anonymous_reports", options.anonymous)
        self.accept()
        context.dialogs.choose_new_file(
            "Save the report", "Report (*.pdf *.html)", "pdf", lambda path: _chosen(context, write, options, path)
        )


def _snapshot(scene: Scene) -> Scene:
    """Styles are the one part of a scene that the user could change while the job draws."""
    fixed, moving = (replace(scan, style=replace(scan.style)) if scan else None for scan in (scene.fixed, scene.moving))
    return replace(scene, fixed=fixed, moving=moving)


def _chosen(context: Context, write: Write, options: ReportOptions, chosen: Path) -> None:
    stem = chosen.stem if chosen.suffix.lower() in SUFFIXES else chosen.name
    paths = [chosen if chosen.suffix.lower() == suffix else chosen.with_name(stem + suffix) for suffix in SUFFIXES]

    def start() -> None:
        job = Job(
            "write the report",
            "Writing the report…",
            lambda _: write(paths, options),
            lambda _: context.dialogs.inform("Report", "The report is written:\n\n" + "\n".join(map(str, paths))),
            writes=True,
        )
        context.jobs.start("report", job)

    # The file dialog has asked about the name that was typed, but knows nothing of the other.
    if taken := [path.name for path in paths if path != chosen and os.path.lexists(path)]:
        context.dialogs.confirm(f"{chosen.parent} already holds {' and '.join(taken)}.\n\nReplace?", "Replace", start)
    else:
        start()


COMMANDS = (
    Command(
        "export.report",
        "Report…",
        lambda context: open_dialog(ReportDialog(context, partial(write_report, _snapshot(context.scene)))),
        menu="File",
        shortcut="Ctrl+P",
        icon="file-document-outline",
        tip="Write a report of one or two pages, as PDF and as HTML",
        enabled=lambda context: is_judged(context) and not context.busy("report"),
    ),
)
