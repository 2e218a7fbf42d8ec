"""The main window."""

from PySide6.QtCore import QCoreApplication, QEvent, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow, QWidget

from regviewer.ui.assessor import Assessor
from regviewer.ui.binding import track
from regviewer.ui.commands import COMMANDS
from regviewer.ui.commands.command import install
from regviewer.ui.context import Context
from regviewer.ui.drops import DropTarget
from regviewer.ui.fixing.aids import install_aids
from regviewer.ui.panels import TASKS
from regviewer.ui.panels.task import TaskTabs
from regviewer.ui.project.menus import install_menus
from regviewer.ui.status_bar import StatusBar
from regviewer.ui.view_area import ViewArea
from regviewer.ui.widgets import row

_PREFERRED_SIZE = (1600, 1000)
_TITLE_BAR_PIXELS = 32
_FIRST_PAINT_MS = 300


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self._may_close = False
        self.context = Context(self)
        install(self.context, COMMANDS)
        install_menus(self.context)
        install_aids(self.context)
        Assessor(self.context)
        track(self, self.context.keeper.project, self._refresh_title, "path", "modified")
        centre = QWidget(self)
        self.setCentralWidget(centre)
        self.tasks, self.views = TaskTabs(self.context, TASKS), ViewArea(self.context, centre)
        centre.setLayout(row(self.tasks, self.views, stretch=self.views, spacing=0))
        self.status = StatusBar(self.context)
        self.setStatusBar(self.status)
        DropTarget(self, self.context.loader.open_dropped)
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

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close and (self.context.keeper.project.modified or self.context.busy("save")):
            event.ignore()
            self.context.keeper.settle(self.close_without_asking)
            return
        self.context.loader.stop()
        self.context.jobs.cancel_all()
        self.context.recovery.close()
        self.views.release()
        super().closeEvent(event)
