"""The findings of `regviewer doctor`, as they come."""

from PySide6.QtWidgets import QApplication, QDialog, QDialogButtonBox, QPlainTextEdit, QVBoxLayout

from engine.progress import Progress
from regviewer.ui.context import Context
from regviewer.ui.jobs import Control, Job
from regviewer.ui.widgets import Text


def _examine(control: Control) -> str:
    from regviewer.model.installation.doctor import conclusion, examine

    findings = []
    for finding in examine(control.cancel):
        findings.append(finding)
        control.report(Progress(0, str(finding)))
    return conclusion(findings)


class DoctorDialog(QDialog):
    def __init__(self, context: Context) -> None:
        super().__init__(context.window)
        self.setWindowTitle("Check this installation")
        self.outcome = Text("Checking… The first time, this takes half a minute.", "strong")
        self.findings = QPlainTextEdit(readOnly=True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.addButton("Copy", QDialogButtonBox.ButtonRole.ActionRole).clicked.connect(self._copy)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for part in (self.outcome, self.findings, buttons):
            layout.addWidget(part)
        self.resize(720, 420)
        job = Job("check the installation", "Checking the installation…", _examine, self.outcome.setText)

        def show(progress: Progress) -> None:
            job.message = "Checking the installation…"
            self.findings.appendPlainText(f"{progress.message}\n")

        job.on_progress, job.on_stop = show, lambda: self.outcome.setText("The check did not finish.")
        self.finished.connect(lambda: context.jobs.cancel("doctor"))
        context.jobs.start("doctor", job)

    def _copy(self) -> None:
        QApplication.clipboard().setText(f"{self.findings.toPlainText()}\n{self.outcome.text()}")
