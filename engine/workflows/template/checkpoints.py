"""The files of an unfinished template. Each appears whole or not at all, so one that exists is done."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from pydantic import TypeAdapter

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.io.files import replacing
from engine.io.text import read_json, write_json

Image: TypeAlias = Volume | LabelMap | TensorVolume
_Kind = TypeVar("_Kind")


@dataclass(frozen=True)
class Checkpoint:
    """One file under `root`: named arrays, or a dataclass as JSON. If it is damaged, reading raises `InputError`."""

    root: Path
    path: Path

    def exists(self) -> bool:
        return self.path.exists()

    def write(self, content: object) -> None:
        write_json(self.path, TypeAdapter(type(content)).dump_python(content, mode="json"))

    def read(self, kind: type[_Kind]) -> _Kind:
        try:
            return TypeAdapter(kind).validate_python(read_json(self.path))
        except ValueError as error:
            raise self._damaged() from error

    def write_arrays(self, **arrays: Any) -> None:
        with replacing(self.path) as scratch:
            np.savez(scratch, **arrays)

    def array(self, name: str) -> AnyArray:
        with self._arrays() as arrays:
            return arrays[name]

    def write_images(self, images: Mapping[str, Image], **numbers: float) -> None:
        """Each is stored with its grid. `numbers` are stored as arrays."""
        arrays: dict[str, Any] = dict(numbers)
        for name, image in images.items():
            is_small = isinstance(image, LabelMap) and image.data.min() >= 0 and image.data.max() < 256
            arrays[name] = image.data.astype(np.uint8) if is_small else image.data
            arrays[f"{name}.grid"] = image.grid.world_from_ijk
        self.write_arrays(**arrays)

    def images(self, *names: str) -> dict[str, Image]:
        """Those of `names` that it has, or with no names all its images."""
        images: dict[str, Image] = {}
        with self._arrays() as arrays:
            for name in names or list(arrays):
                if f"{name}.grid" in arrays:
                    data = arrays[name]
                    kind = TensorVolume if data.ndim == 4 else Volume if data.dtype.kind == "f" else LabelMap
                    images[name] = kind(data, Grid(data.shape[:3], arrays[f"{name}.grid"]))
        return images

    def image(self, name: str, kind: type[_Kind]) -> _Kind:
        """One image, which must be there and be a `kind`."""
        if not isinstance(image := self.images(name).get(name), kind):
            raise self._damaged()
        return image

    @contextmanager
    def _arrays(self) -> Iterator[Mapping[str, AnyArray]]:
        try:
            with self.path.open("rb") as file, np.load(file) as arrays:
                yield arrays
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
            raise self._damaged() from error

    def _damaged(self) -> InputError:
        advice = f"Delete {self.root}, and the template is built afresh."
        return InputError(f"Cannot read {self.path}: it is missing or damaged. {advice}")


class Part(Enum):
    """Each kind of checkpoint, with its path. Rounds and subjects go by number, in that order."""

    WORKING_COPY = "given/{}.npz"  # A subject's images, ready to register.
    SUMMARY = "given/{}.json"  # It is written after the working copy.
    TRANSFORM = "round-{}/found-{}.npz"  # A subject's, before the round's shape update.
    UPDATE = "round-{}/update.npz"
    RESAMPLED = "round-{}/seen/{}.npz"  # A subject's images on the template's grid.
    TARGET = "round-{}/template.npz"  # The template of that round, with its channels.
    AVERAGE = "averages/{}.npz"  # A round's mean before any sharpening, and the standard deviation.
    FIGURES = "averages/{}.json"  # The last that a round writes.
    PUBLISHED = "published.json"  # The template's own images are ready.
    SAVED = "saved/{}.json"  # So is this subject's registration.

    def under(self, root: Path, *numbers: int) -> Checkpoint:
        return Checkpoint(root, root / self.value.format(*numbers))
