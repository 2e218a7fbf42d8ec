"""The user's own atlases, in named libraries that keep their own copies.

A library is a folder, and each of its atlases a folder within. There is no index that could fall out of step.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import BaseModel, Field

from engine.errors import InputError
from engine.io import write_image
from engine.io.exchange import sync
from engine.io.files import entries_of, os_errors
from engine.io.scratch import scratch_in
from engine.io.text import write_json
from engine.io.validation import read_model
from engine.progress import Steps
from engine.workflows.label.atlas import Atlas, CheckedAtlas, check_atlas, check_together

VERSION = 1
_ENTRY, _IMAGE, _LABELS = "atlas.json", "image.nii.gz", "labels.nii.gz"
_LONGEST_NAME = 50
_UNFIT = re.compile(r"^\W+|[^\w .+()-]+|[ .]+$")


class _Entry(BaseModel, frozen=True):
    """`hashes` are of the files that the image and the labels were copied from."""

    version: int = Field(ge=1)
    hashes: tuple[str, str]
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Libraries:
    """All that `folder` holds. The case of a name does not count, as on many file systems."""

    folder: Path

    def names(self) -> list[str]:
        """The names of the libraries that hold any atlas, in alphabetical order."""
        return [path.name for path in _folders_in(self.folder) if _folders_in(path)]

    def members(self, library: str) -> list[str]:
        """The names of its atlases, even of those that can no longer be read."""
        return [path.name for path in _folders_in(self._existing(library))]

    def atlases(self, library: str) -> list[Atlas]:
        """The atlases of `library`. Raises `InputError` if there is no such library, or one of them is damaged."""
        return [_atlas_in(path) for path in _folders_in(self._existing(library))]

    def add(self, library: str, atlases: Sequence[Atlas], steps: Steps | None = None) -> list[Atlas]:
        """Copy them in, and make the library if it is new. None is added unless all are fit. Returns the copies."""
        library, steps = library.strip(), steps or Steps()
        if not 0 < len(library) <= _LONGEST_NAME or _UNFIT.search(library):
            raise InputError(
                f"A library needs a name of 1 to {_LONGEST_NAME} letters, digits, spaces or the signs _ . + ( ) -. "
                "It starts with a letter or digit, and does not end in a point."
            )
        folder = _find(self.folder, library) or self.folder / library
        new = _fit_for(_folders_in(folder), atlases, steps.part(0, 0.6))
        with _scratch_in(self.folder) as scratch:
            for number, each in enumerate(new):
                steps.say(f"Copying {each.atlas.name}", 0.6 + 0.4 * number / len(new))
                copy = scratch / each.atlas.name
                write_image(copy / _IMAGE, each.atlas.read_image())
                write_image(copy / _LABELS, each.atlas.read_labels())
                entry = _Entry(version=VERSION, hashes=each.hashes, notices=each.notices)
                write_json(copy / _ENTRY, entry.model_dump(mode="json"))
                sync(*copy.iterdir(), copy)
            folder.mkdir(exist_ok=True)
            added = [_atlas_in((scratch / each.atlas.name).rename(folder / each.atlas.name)) for each in new]
            sync(folder, self.folder)
            return added

    def remove(self, library: str, names: Sequence[str] = ()) -> list[str]:
        """Delete the copies of these atlases, or with no names the whole library. Returns the names that went."""
        folder = self._existing(library)
        doomed = {name: _find(folder, name) for name in names or self.members(library)}
        if missing := [name for name, path in doomed.items() if path is None]:
            choices = ", ".join(self.members(library))
            raise InputError(f"The library {folder.name} has no atlas named {missing[0]!r}. It has {choices}.")
        with _scratch_in(self.folder) as scratch:
            gone = [path.rename(scratch / path.name).name for path in dict.fromkeys(doomed.values()) if path]
        with suppress(OSError):  # Only an empty folder goes.
            folder.rmdir()
        return gone

    def _existing(self, library: str) -> Path:
        if (folder := _find(self.folder, library)) is None or not _folders_in(folder):
            choices = f"Choose from {', '.join(self.names())}." if self.names() else "There is none yet."
            raise InputError(f"There is no library of atlases named {library!r}. {choices}")
        return folder


def _fit_for(held: Sequence[Path], atlases: Sequence[Atlas], steps: Steps) -> list[CheckedAtlas]:
    """Checked against each other and against the first of those `held`, under names that are free."""
    known = {_entry_in(path).hashes: path.name for path in held}
    taken, new = {path.name.casefold() for path in held}, []
    for number, atlas in enumerate(atlases):
        steps.say(f"Checking {atlas.name}", number / len(atlases))
        checked = check_atlas(atlas)
        if checked.hashes in known:
            raise InputError(f"{atlas.image} and its labels would be in the library twice: as {known[checked.hashes]}.")
        stem = _UNFIT.sub("_", atlas.name[:_LONGEST_NAME]) or "atlas"
        numbered = (stem if count == 1 else f"{stem} ({count})" for count in itertools.count(1))
        name = next(each for each in numbered if each.casefold() not in taken)
        taken.add(name.casefold())
        known[checked.hashes] = name
        new.append(replace(checked, atlas=replace(atlas, name=name)))
    check_together([*(check_atlas(_atlas_in(path)) for path in held[:1]), *new])
    return new


def _folders_in(folder: Path) -> list[Path]:
    found = (path for path in entries_of(folder) if path.is_dir() and not path.name.startswith("."))
    return sorted(found, key=lambda path: path.name.casefold())


def _find(folder: Path, name: str) -> Path | None:
    return next((path for path in _folders_in(folder) if path.name.casefold() == name.strip().casefold()), None)


def _entry_in(folder: Path) -> _Entry:
    return read_model(folder / _ENTRY, _Entry, VERSION)


def _atlas_in(folder: Path) -> Atlas:
    return Atlas(folder.name, folder / _IMAGE, folder / _LABELS, notices=_entry_in(folder).notices)


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Atlases enter and leave a library by a rename to or from here, so that none is ever seen in part."""
    with os_errors(f"Cannot write to {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_in(folder) as scratch:
            yield scratch
