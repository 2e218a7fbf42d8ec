"""Autosaves unsaved work, and offers back what a window that crashed has left."""

import shutil
import uuid
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QLockFile, QTimer

from engine.errors import InputError
from regviewer.model.jobs import Job
from regviewer.model.project.saving import INDEX, autosaves_folder, describe_autosave, write_autosave
from regviewer.model.project.snapshot import snapshot
from regviewer.model.tasks import TaskModel
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.services.jobs import Jobs
from regviewer.ui.services.project import Project, Recovery

_DELAY_MS = 3000
_WIND_DOWN_S = 5.0


class LockedFolder:
    """A folder of autosaved work. Its lock lasts as long as this process, so no other window takes it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = QLockFile(f"{folder}.lock")
        self._lock.setStaleLockTime(0)  # Only the death of its owner frees it, and not its age.

    def acquire(self) -> bool:
        return self._lock.tryLock(0)

    def release(self) -> None:
        self._lock.unlock()

    def remove(self) -> None:
        with suppress(OSError):  # First, so that what is half removed is never offered.
            (self.folder / INDEX).unlink()
        shutil.rmtree(self.folder, ignore_errors=True)
        self.release()


class Autosave:
    """Its jobs are apart from the window's: nothing waits for them, and the status bar does not show them."""

    def __init__(self, model: TaskModel, dialogs: Dialogs, project: Project) -> None:
        self._model, self._dialogs, self._project, self._file = model, dialogs, project, project.file
        self.jobs = Jobs()
        self.jobs.failed.connect(self._warn)
        self.timer = QTimer(dialogs.parent, singleShot=True, interval=_DELAY_MS)
        self.timer.timeout.connect(self.save_now)
        self.locked: LockedFolder | None = None
        self._warned = False
        self._file.watch(self._follow, "work")

    def offer(self) -> None:
        """The newest first. The others follow if it is discarded, and otherwise wait for the next window."""
        found = []
        with suppress(OSError):
            found = [folder for folder in autosaves_folder().iterdir() if folder.is_dir()]
        for saved_at, folder in sorted(((_saved_at(folder), folder) for folder in found), reverse=True):
            if not (locked := LockedFolder(folder)).acquire():
                continue
            if _saved_at(folder):
                self._offer(locked, datetime.fromtimestamp(saved_at))
                return
            self._remove(locked)

    def close(self) -> None:
        """The window is closing by the user's wish, so there is nothing to offer back."""
        self.timer.stop()
        self.jobs.finish(_WIND_DOWN_S)
        if self.locked is not None:
            self.locked.remove()
            self.locked = None

    def _offer(self, locked: LockedFolder, saved_at: datetime) -> None:
        def taken() -> None:
            self.jobs.cancel("autosave")
            if self.locked is not None:
                self._remove(self.locked)
            self.locked = locked
            self._follow()

        def discard() -> None:
            self._remove(locked)
            self.offer()

        what = describe_autosave(locked.folder) or "It may be damaged, or from a newer RegViewer"
        question = f"RegViewer did not close properly, and work from {saved_at:%d %B, %H:%M} was not saved.\n\n{what}."
        answers = {
            "Recover": lambda: self._project.open(locked.folder / INDEX, Recovery(taken, locked.release)),
            "Discard": discard,
            "Not now": locked.release,
        }
        self._dialogs.ask("Recover unsaved work", question, answers, risky="Discard")

    def _remove(self, locked: LockedFolder) -> None:
        job = Job("remove an autosave", "", lambda _: locked.remove(), lambda _: None, writes=True)
        self.jobs.start(locked.folder.name, job)

    def _follow(self) -> None:
        if not self._file.modified:
            self.save_now()
        elif not self.timer.isActive():
            self.timer.start()

    def save_now(self) -> None:
        if "autosave" in self.jobs.running:
            self.timer.start()
        elif not self._file.modified:
            if self.locked is not None:  # The pieces stay, for the next change.
                with suppress(OSError):
                    (self.locked.folder / INDEX).unlink()
        else:
            try:
                folder = self._own_folder()
            except InputError as error:
                self._warn("Could not autosave", str(error))
                return
            work = snapshot(self._model.workspace, self._model.view)
            path, revision = self._file.path, self._file.revision
            self.jobs.start(
                "autosave",
                Job(
                    "autosave", "", lambda job: write_autosave(folder, work, path, revision, job.cancel), lambda _: None
                ),
            )

    def _own_folder(self) -> Path:
        if self.locked is None:
            locked = LockedFolder(autosaves_folder() / uuid.uuid4().hex)
            with suppress(OSError):
                locked.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not locked.acquire():
                raise InputError(f"Cannot write to {locked.folder.parent}.")
            self.locked = locked
        return self.locked.folder

    def _warn(self, title: str, cause: str) -> None:
        if not self._warned:
            self._warned = True
            self._dialogs.error(title, f"{cause}\n\nA crash would lose unsaved work, so save it now and then.")


def _saved_at(folder: Path) -> float:
    try:
        return (folder / INDEX).stat().st_mtime
    except OSError:
        return 0
