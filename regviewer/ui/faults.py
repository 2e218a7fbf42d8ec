"""What the window does about an error that nothing expected: it logs it, keeps the work, says so, and goes on."""

import faulthandler
import sys
import threading
import traceback
from contextlib import suppress
from types import TracebackType

from PySide6.QtCore import QObject, Qt, Signal

from regviewer.model.installation.fault_log import logged, open_log
from regviewer.ui.context import Context

_KEPT = "Your work is still open. Save or export it, and then start RegViewer again."


class Faults(QObject):
    """Each place in the code is reported once: a fault in painting would otherwise open dialogs without end."""

    _met = Signal(str)

    def __init__(self, context: Context) -> None:
        super().__init__(context.window)
        self._context = context
        self._seen: set[object] = set()
        self._met.connect(self._show, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        sys.excepthook = self.meet
        threading.excepthook = lambda raised: self.meet(raised.exc_type, raised.exc_value, raised.exc_traceback)
        with suppress(OSError):  # A crash in Qt, VTK or a driver leaves its stack there too.
            faulthandler.enable(open_log())

    def meet(self, kind: type[BaseException], error: BaseException | None, stack: TracebackType | None) -> None:
        place = kind, *((frame.filename, frame.lineno) for frame in traceback.extract_tb(stack)[-1:])
        if error is not None and place not in self._seen:
            self._seen.add(place)
            message = logged(error)
            print(message, file=sys.stderr)
            with suppress(RuntimeError):  # The window has gone.
                self._met.emit(message)

    def _show(self, message: str) -> None:
        self._context.dialogs.error("Something went wrong", f"{message}\n\n{_KEPT}")
        self._context.recovery.save_now()
