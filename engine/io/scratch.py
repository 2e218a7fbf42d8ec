"""Hidden folders to write in, beside the place that their files will take, and clearing those of killed processes."""

import hashlib
import platform
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from engine.io.exchange import NEW, SCRATCH_PREFIX, is_unsettled, recover
from engine.io.locks import Lock

_OWNER = "lock"
# Some network file systems keep each machine's locks to itself, so a scratch folder's name says where it was made.
_FROM_HERE = f"{SCRATCH_PREFIX}{hashlib.sha256(platform.node().encode(errors='replace')).hexdigest()[:4]}-"
_OF_VERSION_0_1 = ".regviewer-earlier-"


def is_scratch(path: Path) -> bool:
    """Whether `path` lies in a scratch folder."""
    return any(part.startswith(SCRATCH_PREFIX) for part in path.parts)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """An empty folder, within a scratch folder in `folder` that lasts as long as the block.

    It inherits the permissions of `folder`. On Windows, `tempfile.mkdtemp` would shut out all but its owner, and files
    keep that when they are moved out.
    """
    clear_litter(folder)
    while True:
        scratch = folder / f"{_FROM_HERE}{secrets.token_hex(4)}"
        scratch.mkdir()
        lock = Lock(scratch / _OWNER)
        try:
            if _take_new(lock):
                (scratch / NEW).mkdir()
                yield scratch / NEW
                return
        finally:
            _remove(scratch, lock)


def check_still_ours(new: Path) -> None:
    """Raise if the folder from `scratch_in` was taken for litter meanwhile, as it can be where locks do not work."""
    if not (new.parent / _OWNER).exists():
        raise OSError("another run has removed the unfinished files")


def has_litter(folder: Path) -> bool:
    """Whether `folder` holds a scratch folder. Unless a run is at work there, one was killed."""
    return any(folder.glob(f"{SCRATCH_PREFIX}*"))


def clear_litter(folder: Path, *, is_ours: bool = False) -> None:
    """Settle what killed processes left in `folder`, and remove their scratch folders.

    One whose process may be alive on another machine goes only if the folder `is_ours`, to the exclusion of other runs.
    """
    recover(folder)
    with suppress(OSError):
        for path in list(folder.glob(".regviewer-*")):
            if path.name.startswith((SCRATCH_PREFIX, _OF_VERSION_0_1) if is_ours else _FROM_HERE):
                lock = Lock(path / _OWNER)
                with suppress(OSError):
                    if not path.is_symlink() and lock.take() and (lock.is_enforced or is_ours):
                        _remove(path, lock)
                lock.drop()


def _take_new(lock: Lock) -> bool:
    """False if another process took the folder for litter in the moment before it was locked."""
    try:
        return lock.take()
    except FileNotFoundError:
        return False


def _remove(scratch: Path, lock: Lock) -> None:
    """It goes while locked, so that no process begins in it. Windows and NFS keep the lock's file until it closes."""
    is_done = not is_unsettled(scratch)
    if is_done:
        shutil.rmtree(scratch, ignore_errors=True)
    lock.drop()
    if is_done:
        shutil.rmtree(scratch, ignore_errors=True)
