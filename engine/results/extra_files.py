"""`extras.json` lists the further exports of a result, so that a later result can clear them away."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from engine.errors import InputError
from engine.io.text import read_json, write_json

EXTRAS_RECORD = "extras.json"
_VERSION = 1


def read_extras(folder: Path) -> dict[str, list[str]]:
    """The files of each kind that are still there. A name that leads out of the folder is passed over."""
    try:
        kinds = read_json(folder / EXTRAS_RECORD).get("extras")
    except InputError:
        return {}
    if not isinstance(kinds, dict):
        return {}
    listed = {kind: names for kind, names in kinds.items() if isinstance(names, list)}
    return {kind: [name for name in names if _lies_in(folder, name)] for kind, names in listed.items()}


def _lies_in(folder: Path, name: object) -> bool:
    if not isinstance(name, str) or Path(name).anchor or ".." in Path(name).parts:
        return False
    return os.path.isfile(folder / name) and (folder / name).resolve().is_relative_to(folder.resolve())  # noqa: PTH113


def write_extras(folder: Path, kinds: Mapping[str, Sequence[str]]) -> None:
    write_json(folder / EXTRAS_RECORD, {"version": _VERSION, "extras": kinds})


def extra_files_in(folder: Path) -> list[str]:
    kinds = read_extras(folder)
    return sorted({*(name for names in kinds.values() for name in names), EXTRAS_RECORD}) if kinds else []


def refuse_replacing_series(inputs: Iterable[Path], folder: Path, names: Iterable[str]) -> None:
    """An exported series may have been opened again, by its folder."""
    opened = {path.resolve() for path in inputs}
    for inner in {(folder / name).parent for name in names} - {folder}:
        if inner.resolve() in opened:
            raise InputError(f"Cannot write {inner}: it is one of the inputs. Choose another place to write to.")


@contextmanager
def exchanging(folder: Path, old: Iterable[str], new: Mapping[str, Path]) -> Iterator[None]:
    """The `old` files of `folder` leave and the `new` arrive, in subfolders too. If the block fails, that is undone."""
    leaving = [folder / name for name in sorted({*old, *new}) if os.path.lexists(folder / name)]
    if blocking := [path for path in leaving if path.is_dir()]:
        raise InputError(f"Cannot write {blocking[0]}: a folder has that name.")
    with tempfile.TemporaryDirectory(prefix=".regviewer-earlier-", dir=folder) as kept:
        moves = [(path, Path(kept, str(number))) for number, path in enumerate(leaving)]
        moves += [(path, folder / name) for name, path in new.items()]
        done = []
        try:
            for source, target in moves:
                target.parent.mkdir(exist_ok=True)
                source.replace(target)
                done.append((source, target))
            yield
        except BaseException:
            for source, target in reversed(done):
                target.replace(source)
            raise
        finally:
            for inner in {path.parent for path in (*leaving, *(folder / name for name in new))} - {folder}:
                with suppress(OSError):  # Only an empty folder goes.
                    inner.rmdir()
