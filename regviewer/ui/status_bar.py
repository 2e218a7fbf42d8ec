"""What lies under the crosshair, and what is going on in the background."""

from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from regviewer.model.readout import readout
from regviewer.ui.context import Context
from regviewer.ui.widgets import ElidedText


class StatusBar(QStatusBar):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.readout, self.activity = ElidedText(), ElidedText("", "warning")
        self.readout.setContentsMargins(10, 0, 0, 0)
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._spinner = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self._spinner.setFixedSize(80, 10)
        self.setSizeGripEnabled(False)
        self.addPermanentWidget(self.readout, 1)
        self.addPermanentWidget(self.activity)
        self.addPermanentWidget(self._spinner)
        context.track(self, self._refresh_readout, "scene", "crosshair", "comparison", "options")
        context.jobs.changed.connect(self._refresh_activity)
        context.jobs.progressed.connect(self._refresh_activity)
        self._refresh_activity()

    def _refresh_readout(self) -> None:
        self.readout.setText("   |   ".join(readout(self._context.scene, self._context.view)))

    def _refresh_activity(self) -> None:
        # A registration has its own progress bar.
        messages = [job.message for key, job in self._context.jobs.running.items() if job.message and key != "register"]
        self.activity.setText(messages[0] if messages else "")
        self._spinner.setVisible(bool(messages))
