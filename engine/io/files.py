"""Opening users' files, and replacing files all at once or not at all."""

import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from engine.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_SCRATCH_PREFIX = ".regviewer-scratch-"


def cause_of(error: OSError) -> str:
    """The system's own words, to end a message with."""
    return (error.strerror or str(error)).lower()


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """An open file that is not empty. The system's errors, and any `InputError` raised inside, name the file."""
    with naming(path):
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError("it is a folder, not a file." if path.is_dir() else "it is not an ordinary file.")
            if status.st_size == 0:
                raise InputError("the file is empty.")
            with path.open("rb") as file:
                yield file
        except FileNotFoundError as error:
            raise InputError("the file does not exist.") from error
        except OSError as error:
            raise InputError(f"{cause_of(error)}.") from error


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """An `InputError` raised inside, about what was read from `path`, names it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    except MemoryError as error:
        raise InputError(f"Cannot read {path}: there is not enough memory for it.") from error


@contextmanager
def os_errors(lead: str) -> Iterator[None]:
    """An `OSError` raised inside becomes an `InputError`: `lead`, such as "Cannot read X", and then the cause."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{lead}: {cause_of(error)}.") from error


def entries_of(folder: Path) -> list[Path]:
    """What `folder` holds, in no order. Nothing, if there is no such folder."""
    with os_errors(f"Cannot read {folder}"), suppress(FileNotFoundError, NotADirectoryError):
        return list(folder.iterdir())
    return []


def refuse_overwriting(inputs: Iterable[Path], targets: Iterable[Path]) -> None:
    """Raise if a target is one of the inputs, under any name."""
    present = [path for path in inputs if os.path.isfile(path)]  # noqa: PTH113 (Path.is_file can raise)
    for target in targets:
        with suppress(OSError):
            if any(target.samefile(path) for path in present):
                raise InputError(f"Cannot write {target}: it is one of the inputs. Choose another place to write to.")


@contextmanager
def replacing(target: Path, *, stale: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch path that becomes `target` when the block ends well. What is written beside it moves with it."""
    with staging(target.parent, stale=stale, shown_as=target) as scratch:
        yield scratch / target.name


@contextmanager
def staging(folder: Path, *, stale: Iterable[str] = (), shown_as: Path | None = None) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` when the block ends well; the `stale` names there then go.

    If anything fails, `folder` is left as it was, and is not left behind if it had to be made.
    """
    if folder.name.startswith(_SCRATCH_PREFIX):  # An outer block is in charge.
        yield folder
        return
    made: list[Path] = []
    try:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        if blocking := [path for path in (folder, *folder.parents) if path.exists() and not path.is_dir()]:
            raise InputError(f"Cannot write to {shown_as or folder}: {blocking[0]} is a file, not a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=folder))
        try:
            yield scratch
            _move_in(scratch, folder, stale)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        cause = "the folder does not accept new files" if isinstance(error, FileNotFoundError) else cause_of(error)
        raise InputError(f"Cannot write to {shown_as or folder}: {cause}.") from error
    finally:
        for path in made:
            with suppress(OSError):  # Only an empty folder goes.
                path.rmdir()


def _move_in(scratch: Path, folder: Path, stale: Iterable[str]) -> None:
    new = sorted(path.name for path in scratch.iterdir())
    old = [name for name in sorted({*new, *stale}) if os.path.lexists(folder / name)]
    for name in old:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: a folder has that name.")
    if len({*new, *old}) == len(new) == 1:
        (scratch / new[0]).replace(folder / new[0])
        return
    # All old files leave before any new one arrives, so that even a killed process cannot leave a mixture.
    kept = Path(tempfile.mkdtemp(dir=scratch))
    moves = [(folder / name, kept / name) for name in old] + [(scratch / name, folder / name) for name in new]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise
