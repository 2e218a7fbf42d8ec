"""Shares out the window's thread: slow work goes to background threads, and the views are painted in turns."""

import threading
import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget

from engine.errors import Cancelled, InputError
from engine.progress import Progress
from regviewer.model.installation.fault_log import logged
from regviewer.model.jobs import Control, Job

# With no rest, Qt runs the next paint ahead of timers that are already due.
_REST_MS = 2


class Jobs(QObject):
    """At most one job under each key. Cancelling lets go of a job at once, while its thread winds down unheard."""

    changed = Signal()
    progressed = Signal()
    failed = Signal(str, str)
    _posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.running: dict[str, Job[Any]] = {}
        self._threads: dict[threading.Thread, bool] = {}
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def start(self, key: str, job: Job[Any]) -> None:
        self.cancel(key)
        self.running[key] = job
        thread = threading.Thread(target=self._run, args=(key, job), name=key, daemon=True)
        self._threads = {old: writes for old, writes in self._threads.items() if old.is_alive()} | {thread: job.writes}
        self.changed.emit()
        thread.start()

    def cancel(self, key: str) -> None:
        if job := self.running.pop(key, None):
            job.cancel.set()
            job.on_stop()
            self.changed.emit()

    def cancel_all(self) -> None:
        while self.running:
            self.cancel(next(iter(self.running)))

    def finish(self, timeout_s: float) -> bool:
        """Cancel everything, and say whether every thread has ended. Those that write get as long as they need."""
        self.cancel_all()
        deadline = time.monotonic() + timeout_s
        for thread, writes in self._threads.items():
            thread.join(None if writes else max(0, deadline - time.monotonic()))
        return not any(thread.is_alive() for thread in self._threads)

    def _run(self, key: str, job: Job[Any]) -> None:
        def post(handle: Callable[[str, Job[Any], Any], None], value: Any) -> None:
            if not job.cancel.is_set():
                self._posted.emit(lambda: handle(key, job, value) if self.running.get(key) is job else None)

        try:
            post(self._done, job.work(Control(lambda progress: post(self._progress, progress), job.cancel)))
        except Cancelled:
            post(self._fail, "")
        except InputError as error:
            post(self._fail, str(error))
        except MemoryError:
            post(self._fail, "There is not enough memory. Close other programs, or use smaller scans.")
        except Exception as error:
            post(self._fail, logged(error))

    def _deliver(self, call: Callable[[], None]) -> None:
        call()

    def _progress(self, _: str, job: Job[Any], progress: Progress) -> None:
        job.fraction, job.message = progress.fraction, progress.message
        job.on_progress(progress)
        self.progressed.emit()

    def _done(self, key: str, job: Job[Any], outcome: Any) -> None:
        del self.running[key]
        job.on_done(outcome)
        self.changed.emit()

    def _fail(self, key: str, job: Job[Any], cause: str) -> None:
        self.cancel(key)
        if cause:
            self.failed.emit(f"Could not {job.title}", cause)


class Repaints(QObject):
    """Paints one widget for each turn of the event loop, so that input is heard however many views have changed."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.waiting: list[QWidget] = []
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._paint_next)

    def request(self, widget: QWidget) -> None:
        if widget not in self.waiting:
            self.waiting.append(widget)
            if not self._timer.isActive():
                self._timer.start(0)

    def forget(self, ancestor: QWidget) -> None:
        """Paint none of the widgets inside this one, which is about to be destroyed."""
        self.waiting = [widget for widget in self.waiting if not ancestor.isAncestorOf(widget)]

    def _paint_next(self) -> None:
        try:
            if self.waiting:
                self.waiting.pop(0).repaint()
        finally:
            if self.waiting:
                self._timer.start(_REST_MS)
