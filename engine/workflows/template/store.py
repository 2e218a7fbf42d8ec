"""What an unfinished template keeps on disk. Each file appears whole or not at all, so one that exists is done."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.io.files import replacing
from engine.io.text import read_json, write_json

Image: TypeAlias = Volume | LabelMap | TensorVolume
Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Store:
    """Subjects and rounds go by number. A round's own folder goes once the next round is done."""

    folder: Path

    def given(self, subject: int) -> Path:
        """The working copies of its images."""
        return self.folder / "given" / f"{subject}.npz"

    def survey(self, subject: int) -> Path:
        return self.folder / "given" / f"{subject}.json"

    def round(self, number: int) -> Path:
        return self.folder / f"round-{number}"

    def found(self, number: int, subject: int) -> Path:
        """Its map, before the shape update."""
        return self.round(number) / f"found-{subject}.npz"

    def update(self, number: int) -> Path:
        return self.round(number) / "update.npz"

    def seen(self, number: int, subject: int) -> Path:
        """Its images on the template's grid."""
        return self.round(number) / "seen" / f"{subject}.npz"

    def target(self, number: int) -> Path:
        """The template of that round, with its channels."""
        return self.round(number) / "template.npz"

    def average(self, number: int) -> Path:
        """The mean before any sharpening, and the standard deviation."""
        return self.folder / "averages" / f"{number}.npz"

    def figures(self, number: int) -> Path:
        """The last that a round writes."""
        return self.folder / "averages" / f"{number}.json"

    @property
    def published(self) -> Path:
        """It exists once the template's own images are in their final place."""
        return self.folder / "published.json"

    def saved(self, subject: int) -> Path:
        """It exists once the subject's registration is."""
        return self.folder / "saved" / f"{subject}.json"


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch:
        np.savez(scratch, **arrays)


@contextmanager
def arrays_in(path: Path) -> Iterator[Mapping[str, AnyArray]]:
    """Each is read when it is asked for."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            yield arrays
    except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
        raise _damaged(path) from error


def write_images(path: Path, images: Mapping[str, Image], **numbers: float) -> None:
    arrays: dict[str, Any] = dict(numbers)
    for name, image in images.items():
        is_small = isinstance(image, LabelMap) and image.data.min() >= 0 and image.data.max() < 256
        arrays[name] = image.data.astype(np.uint8) if is_small else image.data
        arrays[f"{name}.grid"] = image.grid.world_from_ijk
    write_arrays(path, arrays)


def read_images(path: Path, *names: str) -> dict[str, Image]:
    """Those of `names` that the file has, or with no names all."""
    images: dict[str, Image] = {}
    with arrays_in(path) as arrays:
        for name in names or list(arrays):
            if f"{name}.grid" in arrays:
                data = arrays[name]
                kind = TensorVolume if data.ndim == 4 else Volume if data.dtype.kind == "f" else LabelMap
                images[name] = kind(data, Grid(data.shape[:3], arrays[f"{name}.grid"]))
    return images


def read_image(path: Path, name: str, kind: type[Kind]) -> Kind:
    if not isinstance(image := read_images(path, name).get(name), kind):
        raise _damaged(path)
    return image


def write_note(path: Path, note: object) -> None:
    """Of a dataclass."""
    write_json(path, TypeAdapter(type(note)).dump_python(note, mode="json"))


def read_note(path: Path, kind: type[Kind]) -> Kind:
    try:
        return TypeAdapter(kind).validate_python(read_json(path))
    except (InputError, ValidationError) as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    work = next((each for each in path.parents if each.parent.name == "unfinished"), path.parent)
    return InputError(f"Cannot read {path}: it is missing or damaged. Delete {work}, and the template is built afresh.")
