"""Opening users' files, and replacing files all at once or not at all."""

import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, TypeAlias

from engine.errors import InputError
from engine.io.exchange import exchange, files_under, sync
from engine.io.scratch import check_still_ours, is_scratch, scratch_in

PathLike: TypeAlias = str | os.PathLike[str]

# Of an open `together`: its folder, its scratch folder, and the stale names so far.
_together: ContextVar[tuple[Path, Path, list[str]] | None] = ContextVar("together", default=None)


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

    Both may lie in subfolders. They change in one step, and are on the disk when this returns. If anything fails,
    `folder` is left as it was, and is not left behind if it had to be made.
    """
    if is_scratch(folder):  # An outer block is in charge.
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
    elif (outer := _together.get()) and outer[0] == folder.resolve():
        with _write_errors(shown_as or folder):
            yield outer[1]
        outer[2].extend(stale)
    else:
        with making(folder, shown_as), _write_errors(shown_as or folder), scratch_in(folder) as scratch:
            yield scratch
            _move_in(scratch, folder, stale)


@contextmanager
def together(folder: Path) -> Iterator[None]:
    """All that `staging` writes into `folder` within the block arrives in one step at its end, or none of it does."""
    stale: list[str] = []
    with staging(folder, stale=stale) as scratch:
        token = _together.set((folder.resolve(), scratch, stale))
        try:
            yield
        finally:
            _together.reset(token)


def duplicate(source: Path, target: Path) -> None:
    """Give a file that is about to go a second name, in a folder that is made if need be; or failing that, copy it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source.resolve())
    except OSError:
        shutil.copy2(source, target)


@contextmanager
def making(folder: Path, shown_as: Path | None = None) -> Iterator[None]:
    """`folder` exists within the block. If it had to be made and is still empty, it goes again."""
    made: list[Path] = []
    try:
        with _write_errors(shown_as or folder):
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            if blocking := [path for path in (folder, *folder.parents) if _is_no_folder(path)]:
                raise InputError(f"Cannot write to {shown_as or folder}: {blocking[0]} is a file, not a folder.")
            folder.mkdir(parents=True, exist_ok=True)
            sync(*(path.parent for path in made))
        yield
    finally:
        for path in made:
            with suppress(OSError):  # Only an empty folder goes.
                path.rmdir()


def _is_no_folder(path: Path) -> bool:
    """In one look, since another run may make or remove the folder at any moment."""
    try:
        return not stat.S_ISDIR(path.stat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False


@contextmanager
def _write_errors(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "the folder does not accept new files" if isinstance(error, FileNotFoundError) else cause_of(error)
        raise InputError(f"Cannot write to {place}: {cause}.") from error


def _move_in(scratch: Path, folder: Path, stale: Iterable[str]) -> None:
    check_still_ours(scratch)
    new = files_under(scratch)
    names = {*new, *(name for name in stale if os.path.lexists(folder / name))}
    for name in sorted(names):
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: a folder has that name.")
        if blocking := [each for each in Path(name).parents if _is_no_folder(folder / each)]:
            raise InputError(f"Cannot write {folder / name}: {folder / blocking[0]} is a file, not a folder.")
    sync(*(scratch / name for name in new))
    if len(names) == len(new) == 1 and "/" not in new[0]:
        (scratch / new[0]).replace(folder / new[0])
        sync(folder)
    elif names:
        sync(*{scratch / each for name in new for each in Path(name).parents})
        exchange(scratch.parent, names)
