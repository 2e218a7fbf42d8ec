"""What lies under the mouse or the crosshair, and what is going on in the background."""

from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from regviewer.model.readout import readout
from regviewer.ui.context import Context
from regviewer.ui.slice_view import BeforeView
from regviewer.ui.widgets import ElidedText, Text, plain_tip

_WIDEST_ACTIVITY = 380
_WITH_A_BAR = ("register", "run")


class StatusBar(QStatusBar):
    """`showMessage` appears on the right, and leaves the read-out in place."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._followed: set[Context] = set()
        self.readout, self.activity = Text(wrap=True), ElidedText("", "warning")
        self.readout.setContentsMargins(10, 0, 0, 0)
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.readout.setFixedHeight(2 * self.fontMetrics().lineSpacing())
        self.activity.setMaximumWidth(_WIDEST_ACTIVITY)
        self._spinner = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self._spinner.setFixedSize(80, 10)
        self.setSizeGripEnabled(False)
        self.addPermanentWidget(self.readout, 1)
        self.addPermanentWidget(self.activity)
        self.addPermanentWidget(self._spinner)
        self.follow(context)
        self.messageChanged.connect(self._refresh_activity)

    def follow(self, context: Context) -> None:
        """Speak of the task that is now in front."""
        self._context = context
        if context not in self._followed:
            self._followed.add(context)
            context.track(self, self._refresh_readout, "scene", "crosshair", "hover", "comparison", "options")
            for signal in (context.jobs.changed, context.jobs.progressed):
                signal.connect(self._refresh_activity)
        self._refresh_readout()
        self._refresh_activity()

    def _refresh_readout(self) -> None:
        scene, view = self._context.scene, self._context.view
        before = self._context.window.findChild(BeforeView) if view.layout == "before_after" else None
        if view.hover and before and before.hovered:
            parts = ["Before", *readout(scene.unregistered, view)]
        else:
            parts = readout(scene, view, self._context.scan_title)
        self.readout.setText("   |   ".join(parts))

    def _refresh_activity(self) -> None:
        running = self._context.jobs.running
        messages = [job.message for key, job in running.items() if job.message and key not in _WITH_A_BAR]
        self.activity.setText(messages[0] if messages else self.currentMessage())
        self.activity.setToolTip(plain_tip(self.activity.text()))
        self._spinner.setVisible(bool(messages))
