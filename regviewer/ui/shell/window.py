"""The main window, its status bar, and what it does about an error that nothing expected."""

import faulthandler
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from weakref import WeakSet

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QProgressBar, QSizePolicy, QStatusBar

from regviewer.model.installation.fault_log import logged, open_log
from regviewer.model.jobs import Job
from regviewer.model.view_state import readout
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.services.loader import compile_display
from regviewer.ui.shell.switch import TaskSwitch
from regviewer.ui.views.slices import BeforeView
from regviewer.ui.widgets import DropTarget, ElidedText, Text, plain_tip
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.theme import apply_theme

_PREFERRED_SIZE = (1600, 1000)
_TITLE_BAR_PIXELS = 32
_FIRST_PAINT_MS = 300

_WIDEST_ACTIVITY = 380
_WITH_A_BAR = ("register", "run")

_KEPT = "Your work is still open. Save or export it, and then start RegViewer again."


class MainWindow(QMainWindow):
    """Shows one task at a time, and starts with `register`."""

    def __init__(self) -> None:
        super().__init__()
        self._may_close = False
        self.switch = TaskSwitch(self)
        self.services, self.register = self.switch.services, self.switch.register
        self.status = StatusBar(self.switch)
        self.faults = Faults(self.services.dialogs, self.register.autosave.save_now)
        self.setStatusBar(self.status)
        self.setCentralWidget(self.switch)
        self.register.add_submenus()
        track(self, self.register.project.file, self._refresh_title, "path", "modified")
        track(self, self.services.preferences, self._apply_theme, "theme")
        DropTarget(self, self.switch.open_dropped)
        self.switch.front.views.slices["axial"].setFocus()
        room = self.screen().availableSize()
        self.resize(min(_PREFERRED_SIZE[0], room.width()), min(_PREFERRED_SIZE[1], room.height() - _TITLE_BAR_PIXELS))
        QTimer.singleShot(_FIRST_PAINT_MS, self, self._warm_up)

    def _refresh_title(self) -> None:
        project = self.register.project.file
        if project.path is None:
            self.setWindowTitle("Untitled (modified) — RegViewer" if project.modified else "RegViewer")
        else:
            name = project.path.stem.replace("[*]", "[*][*]")  # Qt would take it for a placeholder.
            self.setWindowTitle(f"{name}{' (modified)' * project.modified} — RegViewer")

    def _apply_theme(self) -> None:
        if isinstance(app := QApplication.instance(), QApplication):
            apply_theme(app, self.services.preferences.theme)

    def _warm_up(self) -> None:
        if self.isVisible():
            self.register.jobs.start("warm", Job("prepare the display", "", compile_display, lambda _: None))

    def dispose(self) -> None:
        """Destroy the closed window now. Left to the interpreter's shutdown, the plots' items can crash it."""
        self.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def close_without_asking(self) -> None:
        """Unsaved work is discarded."""
        self._may_close = True
        self.close()

    def finish_jobs(self, timeout_s: float) -> bool:
        """Whether every task's threads have ended."""
        jobs = *(page.task.jobs for page in self.switch.pages.values()), *self.switch.ended_jobs
        return all([each.finish(timeout_s) for each in jobs])  # noqa: C419

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.switch.unsettled and not self._may_close:
            event.ignore()
            self.switch.settle(self.close_without_asking, self.switch.pages)
            return
        for page in self.switch.pages.values():
            page.task.close()
            page.views.release()
        super().closeEvent(event)


class StatusBar(QStatusBar):
    """What lies under the mouse or the crosshair in the task in front, and what its jobs are doing.

    `showMessage` appears on the right, and leaves the read-out in place.
    """

    def __init__(self, switch: TaskSwitch) -> None:
        super().__init__()
        self._switch = switch
        self._followed: WeakSet[QObject] = WeakSet()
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
        self._follow_front()
        switch.switched.connect(self._follow_front)
        self.messageChanged.connect(self._refresh_activity)

    def _follow_front(self) -> None:
        self._model = model = self._switch.front.task.model
        if (page := self._switch.front.widget) not in self._followed:
            self._followed.add(page)
            track(page, model, self._refresh_readout, "scene", "crosshair", "hover", "comparison", "options")
            track(page, model, self._refresh_activity, "jobs", "progress")
        self._refresh_readout()
        self._refresh_activity()

    def _refresh_readout(self) -> None:
        scene, view = self._model.scene, self._model.view
        before = self._switch.front.views.findChild(BeforeView) if view.layout == "before_after" else None
        if view.hover and before and before.hovered:
            parts = ["Before", *readout(scene.unregistered, view)]
        else:
            parts = readout(scene, view, self._model.scan_title)
        self.readout.setText("   |   ".join(parts))

    def _refresh_activity(self) -> None:
        running = self._model.jobs.running
        messages = [job.message for key, job in running.items() if job.message and key not in _WITH_A_BAR]
        self.activity.setText(messages[0] if messages else self.currentMessage())
        self.activity.setToolTip(plain_tip(self.activity.text()))
        self._spinner.setVisible(bool(messages))


class Faults(QObject):
    """Logs an error that nothing expected, says so, calls `keep_work`, and lets the window go on.

    Each place in the code is reported once: a fault in painting would otherwise open dialogs without end.
    """

    _raised = Signal(str)

    def __init__(self, dialogs: Dialogs, keep_work: Callable[[], object]) -> None:
        super().__init__(dialogs.parent)
        self._dialogs, self._keep_work = dialogs, keep_work
        self._seen: set[object] = set()
        self._raised.connect(self._show, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        sys.excepthook = self._report
        threading.excepthook = lambda raised: self._report(raised.exc_type, raised.exc_value, raised.exc_traceback)
        with suppress(OSError):  # A crash in Qt, VTK or a driver leaves its stack there too.
            faulthandler.enable(open_log())

    def _report(self, kind: type[BaseException], error: BaseException | None, stack: TracebackType | None) -> None:
        place = kind, *((frame.filename, frame.lineno) for frame in traceback.extract_tb(stack)[-1:])
        if error is not None and place not in self._seen:
            self._seen.add(place)
            message = logged(error)
            print(message, file=sys.stderr)
            with suppress(RuntimeError):  # The window has gone.
                self._raised.emit(message)

    def _show(self, message: str) -> None:
        self._dialogs.error("Something went wrong", f"{message}\n\n{_KEPT}")
        self._keep_work()
