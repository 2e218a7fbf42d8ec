"""Locks on files, which keep out other threads and processes, and which the system drops when their process dies."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


class Lock:
    """Its file exists only while it is held, or after its holder was killed.

    Where the file system has no locks, as on some clusters, anyone can take it, and `is_enforced` is then false.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.is_enforced = path, True
        self._file: BinaryIO | None = None

    def take(self) -> bool:
        """False if another holds it. It does not wait. Raises `OSError` if the file cannot be made."""
        while True:
            self._file = file = _opened(self.path)
            try:
                _lock(file.fileno())
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    self.drop()
                    return False
                self.is_enforced = False
            if self.is_held():
                return True
            self.drop()  # The last holder removed this file after we had opened it.

    def is_held(self) -> bool:
        """Whether it was taken, and its file is still in place."""
        try:
            return self._file is not None and os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        except FileNotFoundError:
            return False

    def release(self) -> None:
        """Give it up, and remove its file."""
        with suppress(OSError):
            if self.is_held():
                if sys.platform == "win32":  # It removes no open file, and so none that the next holder has.
                    self.drop()
                self.path.unlink()
        self.drop()

    def drop(self) -> None:
        """Give it up, and leave its file."""
        if self._file is not None:
            self._file.close()
            self._file = None


def _opened(path: Path) -> BinaryIO:
    """NFS locks only a file that is open for writing, but another user's can only be read."""
    try:
        return path.open("ab")
    except PermissionError:
        if not path.is_file():
            raise
        return path.open("rb")


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
