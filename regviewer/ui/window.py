"""The main window."""

from PySide6.QtCore import QCoreApplication, QEvent, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow

from regviewer.ui.assessor import Assessor
from regviewer.ui.binding import track
from regviewer.ui.context import Context
from regviewer.ui.drops import DropTarget
from regviewer.ui.fixing.aids import install_aids
from regviewer.ui.project.menus import install_menus
from regviewer.ui.status_bar import StatusBar
from regviewer.ui.studies import REGISTER
from regviewer.ui.studies.switch import TaskSwitch

_PREFERRED_SIZE = (1600, 1000)
_TITLE_BAR_PIXELS = 32
_FIRST_PAINT_MS = 300


class MainWindow(QMainWindow):
    """`context`, `tasks` and `views` are those of Register."""

    def __init__(self) -> None:
        super().__init__()
        self._may_close = False
        self.context = Context(self)
        self.status = StatusBar(self.context)
        self.setStatusBar(self.status)
        self.switch = TaskSwitch(self.context, self.status)
        self.setCentralWidget(self.switch)
        self.tasks, self.views = self.switch.front.column, self.switch.front.views
        install_menus(self.context)
        install_aids(self.context)
        Assessor(self.context)
        track(self, self.context.keeper.project, self._refresh_title, "path", "modified")
        DropTarget(self, self.switch.open_dropped)
        self.views.slices["axial"].setFocus()
        room = self.screen().availableSize()
        self.resize(min(_PREFERRED_SIZE[0], room.width()), min(_PREFERRED_SIZE[1], room.height() - _TITLE_BAR_PIXELS))
        QTimer.singleShot(_FIRST_PAINT_MS, self, self._warm_up)

    def _refresh_title(self) -> None:
        project = self.context.keeper.project
        if project.path is None:
            self.setWindowTitle("Untitled (modified) — RegViewer" if project.modified else "RegViewer")
        else:
            name = project.path.stem.replace("[*]", "[*][*]")  # Qt would take it for a placeholder.
            self.setWindowTitle(f"{name}{' (modified)' * project.modified} — RegViewer")

    def _warm_up(self) -> None:
        if self.isVisible():
            self.context.loader.warm_up()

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
        return all([page.context.jobs.finish(timeout_s) for page in self.switch.pages.values()])  # noqa: C419

    def _settle_project(self) -> None:
        if self.context.keeper.project.modified:
            self.switch.choose(REGISTER.name)
        self.context.keeper.settle(self.close_without_asking)

    def closeEvent(self, event: QCloseEvent) -> None:
        unsaved = self.context.keeper.project.modified or self.context.busy("save")
        if not self._may_close and (unsaved or self.switch.unsettled):
            event.ignore()
            self.switch.settle(self._settle_project)
            return
        for page in self.switch.pages.values():
            page.context.loader.stop()
            page.context.jobs.cancel_all()
            page.views.release()
        self.context.recovery.close()
        super().closeEvent(event)
