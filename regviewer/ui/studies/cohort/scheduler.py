"""Where a cohort's work runs: this computer, or a Dask cluster."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QPushButton, QVBoxLayout, QWidget

from engine.cohort.running import Tls
from engine.cohort.running.opening import scheduler_address
from engine.errors import InputError
from regviewer.ui.services.dialogs import Dialogs, open_dialog
from regviewer.ui.studies.cohort.study import CohortStudy
from regviewer.ui.widgets import Text, named, row, tool_button
from regviewer.ui.widgets.binding import titled, track
from regviewer.ui.widgets.theme import icon

_FILES = {"authority": "Authority's certificate", "certificate": "Your certificate", "key": "Its key, if apart"}


class SchedulerField(QWidget):
    def __init__(self, study: CohortStudy[Any]) -> None:
        super().__init__()
        self._study = study
        self.address = named(QLineEdit(placeholderText="this computer"), "cohort.scheduler")
        self.address.setToolTip(
            "Leave it empty to work here. For many machines, give a Dask scheduler's address, such as "
            "tls://HOST:8786. They must all see the scans and the result's folder under the same paths"
        )
        self.address.setAcceptDrops(False)
        self.address.textChanged.connect(
            lambda text: study.subjects.update(cluster=replace(study.cluster, address=text.strip()))
        )
        self.address.editingFinished.connect(self._check)
        self._tls = named(QPushButton("TLS…"), "cohort.tls")
        self._tls.setProperty("kind", "small")
        self._tls.setToolTip("The certificates of an encrypted cluster")
        self._tls.clicked.connect(lambda: open_dialog(TlsDialog(study)))
        self.fault = Text("", "failed", wrap=True)
        line, layout = titled("Run on", self.address), QVBoxLayout(self)
        line.addWidget(self._tls)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(line)
        layout.addWidget(self.fault)
        track(self, study.subjects, self._refresh, "cluster")

    def _refresh(self) -> None:
        self._tls.setVisible(bool(self._study.cluster.address))
        self.fault.say("")

    def _check(self) -> None:
        try:
            if self._study.cluster.address:
                scheduler_address(self._study.cluster.address, self._study.cluster.tls)
        except InputError as error:
            self.fault.say(str(error))


class TlsDialog(QDialog):
    def __init__(self, study: CohortStudy[Any]) -> None:
        super().__init__(study.dialogs.parent)
        self._study, self._dialogs = study, Dialogs(self)
        self.setWindowTitle("Certificates for the cluster")
        self.setMinimumWidth(520)
        form = QFormLayout(self)
        form.addRow(Text("PEM files, from whoever runs the cluster. Leave all empty to use none.", "muted", wrap=True))
        self.fields = {name: self._add_field(form, name) for name in _FILES}
        self.fault = Text("", "failed", wrap=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self._take)
        buttons.rejected.connect(self.reject)
        form.addRow(self.fault)
        form.addRow(buttons)

    def _add_field(self, form: QFormLayout, name: str) -> QLineEdit:
        field = QLineEdit(str(getattr(self._study.cluster.tls, name, None) or ""))
        browse = tool_button(icon("folder-open-outline"), "Choose the file")
        browse.clicked.connect(
            lambda: self._dialogs.choose_file(_FILES[name], "All files (*)", lambda path: field.setText(str(path)))
        )
        form.addRow(_FILES[name], row(field, browse, stretch=field))
        return field

    def _take(self) -> None:
        texts = (field.text().strip() for field in self.fields.values())
        authority, certificate, key = (Path(text).absolute() if text else None for text in texts)
        tls = Tls(authority, certificate, key) if authority and certificate else None
        try:
            if tls:
                tls.check()
            elif authority or certificate or key:
                raise InputError("TLS needs both the authority's certificate and yours.")
        except InputError as error:
            self.fault.say(str(error))
            return
        self._study.subjects.cluster = replace(self._study.cluster, tls=tls)
        self.accept()
