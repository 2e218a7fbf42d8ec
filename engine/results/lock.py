"""One run at a time in a folder. The system drops the lock when its process dies, so none is ever left behind."""

import errno
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import InputError
from engine.io.files import cause_of
from engine.progress import Steps

LOCK = ".lock"
# A run that was just cancelled holds on until its next iteration.
_TRIES, _PAUSE_S = 50, 0.2


class Busy(InputError):
    """Another run holds the folder."""


def _take(descriptor: int) -> bool:
    """True also where the file system has no locks, as on some clusters."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


@contextmanager
def sole_run(folder: Path, steps: Steps, *, wait: bool = True) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / LOCK).open("ab")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {cause_of(error)}.") from error
    with file:
        tries = _TRIES if wait else 0
        while not _take(file.fileno()):
            if (tries := tries - 1) < 0:
                raise Busy(f"Another run is at work in {folder}. Let it end or stop it, or choose another folder.")
            steps.say("Waiting for another run in this folder")
            time.sleep(_PAUSE_S)
        yield
