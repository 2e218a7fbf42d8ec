"""Replacing several files of a folder in one step, which neither a kill nor a power cut can leave half done.

The new files lie in `new`, in a scratch folder inside that folder. The steps are:

1. Each earlier file gets a second name in `old`, and its own name becomes a symbolic link to it, by way of `current`.
2. One rename turns `current` from `old` to `new`. Every name now shows the new file.
3. The new files take the places of the links.

So any program finds all the old files or all the new ones, at any moment. Without symbolic links, as on Windows, step 1
moves the files away instead, and step 2 leaves a mark. Files are then missing for a moment, but never mixed. Either
way, `recover` undoes what was killed before step 2, and completes what was killed after it.
"""

import errno
import os
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from engine.io.locks import Lock

SCRATCH_PREFIX, NEW = ".regviewer-scratch-", "new"
_OLD, _CURRENT, _LOCK = "old", "current", ".regviewer-moving"
_LOCK_TRIES, _LOCK_PAUSE_S = 600, 0.05


def files_under(folder: Path) -> list[str]:
    """The files in `folder` and its subfolders, by their names from there."""
    return [Path(root, name).relative_to(folder).as_posix() for root, _, names in os.walk(folder) for name in names]


def sync(*paths: Path) -> None:
    """Wait until these files, or the entries of these folders, are on the disk. Some file systems cannot say."""
    for path in paths:
        with suppress(PermissionError, FileNotFoundError):  # Windows opens no folder.
            descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
            try:
                os.fsync(descriptor)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF):
                    raise
            finally:
                os.close(descriptor)


def exchange(scratch: Path, names: Collection[str]) -> None:
    """Each of `names`, in the folder that holds `scratch`, becomes the file in `new`, or goes if there is none.

    If this raises, it is undone.
    """
    with _alone_in(scratch.parent):
        moves = _Exchange(scratch, names)
        try:
            moves.begin()
            moves.withdraw(_OLD)
            moves.turn(NEW)
            moves.settle()
        except BaseException:
            if moves.side() == NEW:
                moves.withdraw(NEW)
                moves.turn(_OLD)
            moves.settle()
            moves.end()
            raise
        moves.end()


def is_unsettled(scratch: Path) -> bool:
    """Whether an exchange has begun in `scratch` and not ended. It then holds files that must not be lost."""
    return os.path.isdir(scratch / _OLD)  # noqa: PTH112 (Path.is_dir can raise)


def recover(folder: Path) -> None:
    """Wait for any exchange in `folder`, and settle any that was killed. One that cannot be written is left alone."""
    with suppress(OSError):
        if os.path.lexists(folder / _LOCK) or any(map(is_unsettled, folder.glob(f"{SCRATCH_PREFIX}*"))):
            with _alone_in(folder):
                pass


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Only one exchange runs in a folder at a time, so any other that is found there was killed."""
    lock, tries = Lock(folder / _LOCK), _LOCK_TRIES
    try:
        while not lock.take():
            if (tries := tries - 1) < 0:
                raise OSError(errno.EBUSY, "Another run is replacing files there")
            time.sleep(_LOCK_PAUSE_S)
        for scratch in filter(is_unsettled, list(folder.glob(f"{SCRATCH_PREFIX}*"))):
            if not any(path.is_symlink() for path in (scratch, scratch / _OLD, scratch / NEW)):
                moves = _Exchange(scratch, [*files_under(scratch / _OLD), *files_under(scratch / NEW)])
                moves.settle()
                moves.end()
        yield
    finally:
        lock.release()


class _Exchange:
    def __init__(self, scratch: Path, names: Iterable[str]) -> None:
        self._scratch, self._folder, self._current = scratch, scratch.parent, scratch / _CURRENT
        # Records, which are JSON, leave first and arrive last, so that none vouches for files that are missing.
        self._names = sorted(set(names), key=lambda name: (name.endswith(".json"), "/" not in name, name))
        self._subfolders = sorted({each for name in self._names for each in Path(name).parents[:-1]}, reverse=True)

    def begin(self) -> None:
        (self._scratch / _OLD).mkdir()
        if sys.platform != "win32":  # It cannot rename one link to a folder over another.
            with suppress(OSError):
                self._current.symlink_to(_OLD)

    def side(self) -> str:
        """Which files count."""
        if self._current.is_symlink():
            return NEW if self._current.readlink().name == NEW else _OLD
        return NEW if self._current.exists() else _OLD

    def withdraw(self, side: str) -> None:
        """Put the folder's files into `side`, and leave links in their places if there can be any."""
        has_links = self._current.is_symlink()
        for name in reversed(self._names):
            if not self._is_vacant(place := self._folder / name):
                (kept := self._scratch / side / name).parent.mkdir(parents=True, exist_ok=True)
                if not (has_links and _linked(place, kept)):
                    place.replace(kept)
        self._sync(self._scratch / side)
        sync(self._scratch, self._folder)
        for name in self._names if has_links else ():
            (place := self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            self._point(place, os.path.relpath(self._scratch.resolve() / _CURRENT / name, place.parent.resolve()))
        self._sync(self._folder)

    def turn(self, side: str) -> None:
        if self._current.is_symlink():
            self._point(self._current, side)
        elif side == NEW:
            self._current.touch()
        else:
            self._current.unlink()
        sync(self._scratch)

    def settle(self) -> None:
        """Put the files that count in their places."""
        side = self._scratch / self.side()
        for name in self._names:
            if self._is_vacant(place := self._folder / name):
                if os.path.lexists(side / name):
                    place.parent.mkdir(parents=True, exist_ok=True)
                    (side / name).replace(place)
                elif place.is_symlink():
                    place.unlink()
        for each in self._subfolders:
            with suppress(OSError):  # Only an empty folder goes.
                (self._folder / each).rmdir()
        self._sync(self._folder)

    def end(self) -> None:
        """After this, the scratch folder may be removed in any order. If it fails, the next `recover` does it."""
        with suppress(OSError):
            (self._scratch / _OLD).rename(self._scratch / "replaced")
            sync(self._scratch)

    def _is_vacant(self, place: Path) -> bool:
        return self._scratch.name in place.readlink().parts if place.is_symlink() else not place.exists()

    def _point(self, place: Path, target: str) -> None:
        (link := self._scratch / "link").unlink(missing_ok=True)
        link.symlink_to(target)
        link.replace(place)

    def _sync(self, top: Path) -> None:
        sync(*filter(Path.is_dir, (top / each for each in self._subfolders)), top)


def _linked(path: Path, second: Path) -> bool:
    """Give a file a second name, if the file system lets us."""
    try:
        os.link(path, second, follow_symlinks=False)
    except (OSError, NotImplementedError):
        return False
    return True
