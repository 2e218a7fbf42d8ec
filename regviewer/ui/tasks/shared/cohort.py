"""The base of a task that works on a cohort, its list of subjects, and the choice of where the work runs."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from engine.errors import InputError
from regviewer.model.tasks.cohort import CohortStudy, SubjectList
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import IMAGES, Dialogs, open_dialog
from regviewer.ui.tasks.shared.fields import add, button, container, fill_table, text_box, text_field
from regviewer.ui.tasks.shared.study import StudyPanel, StudyTask, file_command
from regviewer.ui.widgets import (
    DropTarget,
    ElidedText,
    Text,
    column,
    icon_button,
    named,
    plain_tip,
    row,
    small,
    tool_button,
)
from regviewer.ui.widgets.binding import titled, track
from regviewer.ui.widgets.tables import table
from regviewer.ui.widgets.theme import icon

CohortModel = TypeVar("CohortModel", bound=CohortStudy[Any], covariant=True)

_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)"
_COLUMNS = {"Subject": "Click a subject to see it", "Has": "The values and the files that were given for it"}
_OFFERS = {"add": "Scans…", "table": "Table…", "folder": "Folder…"}
_TLS_FILES = {"authority": "Authority's certificate", "certificate": "Your certificate", "key": "Its key, if apart"}
_LEAST_ROWS, _MOST_ROWS, _FAULT_LINES, _LONGEST_NOTICE = 2, 6, 9, 300


class CohortTask(StudyTask[CohortModel]):
    """Its `panels` hold a `CohortPanel`, and a `SchedulerField` among the run's choices.

    `folder_title` heads the dialog that asks for the run's folder.
    """

    folder_title: str
    holds_cohort = True

    def own_commands(self) -> Sequence[Command]:
        model, dialogs = self.model, self.dialogs

        def open_one(path: Path) -> None:
            self.add_files([path])

        return [
            file_command(
                "cohort.add",
                "Add scans…",
                lambda: dialogs.choose_files("Add scans", IMAGES, self.add_files),
                shortcut="Ctrl+O",
                icon="file-plus-outline",
                tip="Add scans, one for each subject. Files named like labels or masks go with their scans",
            ),
            file_command(
                "cohort.labels",
                "Add labels…",
                lambda: dialogs.choose_files("Add the scans' labels", IMAGES, partial(self.add_files, column="labels")),
                icon="tag-plus-outline",
                tip="Add the labels of the listed scans. Each goes with the scan that it is named after",
                enabled=lambda: model.takes_labels,
            ),
            file_command(
                "cohort.table",
                "Open a table…",
                lambda: dialogs.choose_file("Open a table", _TABLES, open_one),
                icon="table",
                tip="Open a CSV or Excel table with a row for each subject",
            ),
            file_command(
                "cohort.folder",
                "Open a folder…",
                lambda: dialogs.choose_folder("Open a folder of subjects", lambda path: self.open_dropped([path])),
                shortcut="Ctrl+Shift+D",
                icon="folder-open-outline",
                tip="Open a BIDS folder, or add a folder of scans or one subject's DICOM series",
            ),
            file_command(
                "cohort.reload",
                "Read the subjects again",
                lambda: self.settle(model.read_again),
                shortcut="F5",
                icon="refresh",
                tip="Read the subjects again, once the table or the files are mended",
                enabled=lambda: not model.subject_list.is_empty,
            ),
            Command(
                "cohort.remove",
                "Leave the subject out",
                lambda: self.settle(partial(model.remove_subject, model.selected)),
                icon="close",
                enabled=lambda: bool(model.subject_list.subjects) and not model.busy("load"),
            ),
            file_command(
                "cohort.clear",
                "Close all subjects",
                lambda: self.settle(lambda: model.edit(lambda *_: SubjectList())),
                shortcut="Ctrl+N",
                icon="playlist-remove",
                enabled=lambda: not model.subject_list.is_empty,
            ),
        ]

    def add_files(self, paths: Sequence[Path], column: str | None = None) -> None:
        """Give files to the list of subjects, after asking about the result that this ends."""
        self.settle(lambda: self.model.add_files(paths, column))

    def open_dropped(self, paths: Sequence[Path]) -> None:
        self.add_files(paths)

    def choose_folder(self, then: Callable[[], object] = lambda: None) -> None:
        """Ask for the folder that the run works in. `then` follows once the model has one."""

        def take(folder: Path) -> None:
            self.model.use_folder(folder)
            then()

        def chosen(folder: Path) -> None:
            with self.dialogs.reporting("Could not use the folder"):
                self.model.check_folder(folder)
                self.confirm_folder(folder, lambda: take(folder))

        self.dialogs.choose_folder(self.folder_title, chosen)

    def confirm_folder(self, folder: Path, then: Callable[[], object]) -> None:
        """A subclass may ask about what the chosen folder holds before it calls `then`."""
        then()

    def run(self) -> None:
        if self.model.needs_folder:
            self.choose_folder(self.run)
        else:
            self.run_in_folder()

    def run_in_folder(self) -> None:
        """Start the run, now that it has a folder or needs none."""
        super().run()


class CohortPanel(StudyPanel[CohortStudy[Any]]):
    """The list of subjects, and all that is wrong with it."""

    title = "Subjects"

    def __init__(self, task: CohortTask[Any]) -> None:
        super().__init__(task)
        self._listed: SubjectList | None = None
        self.header.setSpacing(1)
        self.header.insertSpacing(1, 7)
        for name in ("remove", "clear", "reload", "labels", "folder", "table", "add"):
            self.header.addWidget(small(icon_button(task.actions[f"cohort.{name}"])))
        self.table = named(table(_COLUMNS, (0, 1)), "subjects")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.currentCellChanged.connect(lambda index, *_: self.study.select(index))
        self.table.cellActivated.connect(lambda index, _: self.study.select(index))
        DropTarget(self.table.viewport(), task.open_dropped)
        self.summary, self.hint = ElidedText("", "muted"), Text("", "muted", wrap=True)
        self.bids_filter = text_field(
            "cohort.bids",
            "Which scans: T1w, or such as T2w or run-2",
            "What the names of the BIDS folder's scans must hold",
        )
        self.bids_filter.editingFinished.connect(self._take_filter)
        self.refusal, self.notices = Text("", "failed", wrap=True), Text("", "warning", wrap=True)
        self.faults = text_box("cohort.faults", "All that is wrong with the subjects", _FAULT_LINES)
        # In words, for one who does not know the icons yet.
        offers = {title: task.actions[f"cohort.{name}"] for name, title in _OFFERS.items()}
        buttons = (button("", title, action.toolTip(), action.trigger) for title, action in offers.items())
        self._offers = container(row(*buttons, spacing=3))
        self.body.setSpacing(3)
        add(self.body, self._offers, self.table, self.summary, self.hint, self.bids_filter)
        add(self.body, self.refusal, self.faults, self.notices)
        track(self, self.study, self._refresh, "study")

    def _refresh(self) -> None:
        study, listed = self.study, self.study.subject_list
        with QSignalBlocker(self.table):
            if listed is not self._listed:
                self._list(listed)
            if self.table.currentRow() != study.selected or not self.table.selectedItems():
                self.table.selectRow(study.selected)
        wanted = f"Drop scans, a BIDS folder, or a table with the columns {study.columns().listing()}."
        self._offers.setVisible(listed.is_empty)
        self.hint.say(wanted if listed.is_empty else "")
        said = "\n".join(filter(None, (study.preview.fault, *listed.notices)))
        self.notices.say(said if len(said) <= _LONGEST_NOTICE else said[:_LONGEST_NOTICE] + "…")
        self.notices.setToolTip(plain_tip(said))

    def _list(self, listed: SubjectList) -> None:
        self._listed, subjects, source = listed, listed.subjects, listed.source
        rows = [(each.name, ", ".join((*each.values.values(), *each.files))) for each in subjects]
        tips = ["\n".join(f"{name}: {at}" for name, at in {**each.values, **each.files}.items()) for each in subjects]
        fill_table(self.table, rows, tips, _LEAST_ROWS, _MOST_ROWS)
        self.table.setVisible(bool(rows))
        parts = [f"{len(rows):,} subject{'s' * (len(rows) != 1)}"] if rows else []
        parts += [f"{len(listed.left_out):,} left out"] if listed.left_out else []
        self.summary.say(" · ".join([*parts, *([source.name] if source else [])]))
        self.summary.setToolTip(plain_tip(str(source or "")))
        self.bids_filter.setVisible(listed.is_bids)
        self.bids_filter.setText(listed.bids_filter)
        faults = f"{len(listed.faults):,} faults" if len(listed.faults) > 1 else "this"
        self.refusal.say(f"Mend {faults}, and read the subjects again (F5):" if listed.faults else "")
        folder = source and (source if listed.is_bids else source.parent)
        lines = (line.replace(f" {folder}{os.sep}", " ") if folder else line for line in listed.faults)
        self.faults.setPlainText("\n".join(f"• {line}" for line in lines))
        self.faults.setVisible(bool(listed.faults))

    def _take_filter(self) -> None:
        text, before = self.bids_filter.text().strip(), self.study.subject_list.bids_filter
        self.bids_filter.setText(before)  # It shows the new one only once that counts.
        if text != before:
            self.task.settle(lambda: self.study.filter_scans(text))


class SchedulerField(QWidget):
    """Where the work runs: on this computer, or on a Dask cluster."""

    def __init__(self, task: StudyTask[CohortStudy[Any]]) -> None:
        super().__init__()
        self._study = study = task.model
        self.fault = Text("", "failed", wrap=True)
        self.address = text_field(
            "cohort.scheduler",
            "this computer",
            "Leave it empty to work here. For many machines, give a Dask scheduler's address, such as "
            "tls://HOST:8786. They must all see the scans and the result's folder under the same paths",
        )
        self.address.textChanged.connect(
            lambda text: study.update(cluster=replace(study.cluster, address=text.strip()))
        )
        self.address.editingFinished.connect(lambda: self.fault.say(study.cluster.fault))
        tip = "The certificates of an encrypted cluster"
        self._tls = button("cohort.tls", "TLS…", tip, lambda: open_dialog(TlsDialog(study, task.dialogs.parent)))
        self._tls.setProperty("kind", "small")
        self.setLayout(layout := column())
        add(layout, line := titled("Run on", self.address), self.fault)
        line.addWidget(self._tls)
        track(self, study, self._refresh, "cluster")

    def _refresh(self) -> None:
        self._tls.setVisible(bool(self._study.cluster.address))
        self.fault.say("")


class TlsDialog(QDialog):
    """The certificates of an encrypted cluster."""

    def __init__(self, study: CohortStudy[Any], parent: QWidget) -> None:
        super().__init__(parent)
        self._study, self._dialogs = study, Dialogs(self)
        self.setWindowTitle("Certificates for the cluster")
        self.setMinimumWidth(520)
        form = QFormLayout(self)
        form.addRow(Text("PEM files, from whoever runs the cluster. Leave all empty to use none.", "muted", wrap=True))
        self.fields = {name: self._add_field(form, name) for name in _TLS_FILES}
        self.fault = Text("", "failed", wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self._take)
        buttons.rejected.connect(self.reject)
        form.addRow(self.fault)
        form.addRow(buttons)

    def _add_field(self, form: QFormLayout, name: str) -> QLineEdit:
        field, title = QLineEdit(str(getattr(self._study.cluster.tls, name, None) or "")), _TLS_FILES[name]
        browse = tool_button(icon("folder-open-outline"), "Choose the file")
        browse.clicked.connect(
            lambda: self._dialogs.choose_file(title, "All files (*)", lambda at: field.setText(str(at)))
        )
        form.addRow(title, row(field, browse, stretch=field))
        return field

    def _take(self) -> None:
        texts = (field.text().strip() for field in self.fields.values())
        try:
            self._study.use_certificates(*(Path(text).absolute() if text else None for text in texts))
        except InputError as error:
            self.fault.say(str(error))
        else:
            self.accept()
