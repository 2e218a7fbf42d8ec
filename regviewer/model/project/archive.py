"""A zip file of one JSON manifest and raw arrays. Nothing in it is run, and no size that it claims is believed."""

import json
import math
import os
import re
import threading
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import AnyArray
from engine.errors import Cancelled, InputError
from engine.io.files import reading, replacing

MANIFEST = "project.json"

_PIECE_BYTES = 1 << 20
_LARGEST_MANIFEST_BYTES = 64 << 20
_MOST_VALUES = 3 << 30  # A warp of 1024 x 1024 x 1024 voxels.
_BEST_RATIOS = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1032}
_ARRAY_NAME = re.compile(r"[\w-]{1,80}", re.ASCII)


def damaged(cause: str) -> InputError:
    """The error to raise for a project that cannot be believed."""
    return InputError(f"the project is damaged: {cause}")


def write_archive(
    path: Path, manifest: Mapping[str, Any], arrays: Mapping[str, AnyArray], cancel: threading.Event | None = None
) -> None:
    """Whole or not at all, even if the power fails."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(MANIFEST, json.dumps(manifest, default=np.generic.item))
            for name, array in arrays.items():
                # Deflating a warp takes seconds and gains a tenth. Labels shrink a hundredfold.
                archive.compression = zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
                raw = _bytes_of(array.astype(array.dtype.newbyteorder("<"), copy=False))
                with archive.open(f"arrays/{name}", "w", force_zip64=True) as member:
                    for start in range(0, len(raw), _PIECE_BYTES):
                        if cancel is not None and cancel.is_set():
                            raise Cancelled
                        member.write(raw[start : start + _PIECE_BYTES])
        file.flush()
        os.fsync(file.fileno())


def piece_path(path: Path, name: str) -> Path:
    """Where an archive that is kept in pieces has this array."""
    return path.with_name(f"{name}.zip")


class Archive:
    """Its methods raise errors that complete "Cannot read FILE: "."""

    def __init__(self, path: Path, members: zipfile.ZipFile, cancel: threading.Event | None, in_pieces: bool) -> None:
        self._path, self._members, self._cancel, self._in_pieces = path, members, cancel, in_pieces

    def manifest(self) -> dict[str, Any]:
        """The manifest's JSON object, not yet validated."""
        if MANIFEST not in self._members.namelist():
            raise InputError("it is not a RegViewer project.")
        if (size := self._size_of(MANIFEST)) > _LARGEST_MANIFEST_BYTES:
            raise damaged(f"its manifest claims {size:,} bytes.")
        raw = bytearray(size)
        self._fill(MANIFEST, memoryview(raw))
        try:
            content = json.loads(raw)
        except (ValueError, RecursionError) as error:
            raise damaged("its manifest is not valid JSON.") from error
        if not isinstance(content, dict):
            raise InputError("it is not a RegViewer project.")
        return content

    def array(self, name: str, dtype: str, shape: tuple[int, ...]) -> AnyArray:
        """The array of this name, which must have exactly this type and shape. Its first index is fastest."""
        if not _ARRAY_NAME.fullmatch(name):
            raise damaged(f"{name!r:.40} is not the name of an array.")
        if self._in_pieces:
            with open_archive(piece_path(self._path, name), self._cancel) as piece:
                return piece.array(name, dtype, shape)
        member, count = f"arrays/{name}", math.prod(shape)
        if count > _MOST_VALUES:
            raise damaged(f"it claims an image of {' × '.join(map(str, shape[:3]))} voxels.")
        if (size := self._size_of(member)) != count * np.dtype(dtype).itemsize:
            raise damaged(f"{member} claims {size:,} bytes, which does not fit its grid.")
        array = np.empty(shape, dtype, order="F")
        self._fill(member, _bytes_of(array))
        return array

    def _size_of(self, member: str) -> int:
        try:
            entry = self._members.getinfo(member)
        except KeyError as error:
            raise damaged(f"{member} is missing.") from error
        if entry.compress_type not in _BEST_RATIOS or entry.flag_bits & 1:
            raise damaged(f"{member} is encrypted, or packed in a way that RegViewer does not use.")
        if entry.file_size > _BEST_RATIOS[entry.compress_type] * min(entry.compress_size, self._path.stat().st_size):
            raise damaged(f"{member} claims {entry.file_size:,} bytes, more than the file can hold.")
        return entry.file_size

    def _fill(self, member: str, target: memoryview) -> None:
        with self._members.open(member) as source:
            for start in range(0, len(target), _PIECE_BYTES):
                if self._cancel is not None and self._cancel.is_set():
                    raise Cancelled
                part = target[start : start + _PIECE_BYTES]
                if len(piece := source.read(len(part))) < len(part):
                    raise damaged(f"{member} is cut off.")
                part[:] = piece


@contextmanager
def open_archive(path: Path, cancel: threading.Event | None = None, *, in_pieces: bool = False) -> Iterator[Archive]:
    """Any `InputError` raised inside names the file."""
    with reading(path) as file:
        if file.read(2) != b"PK":
            raise InputError("it is not a RegViewer project.")
        try:
            with zipfile.ZipFile(file) as members:
                yield Archive(path, members, cancel, in_pieces)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError, OverflowError) as error:
            raise damaged("it is cut off, or its checksums are wrong. Copy it again, or use a backup.") from error


def _bytes_of(array: AnyArray) -> memoryview:
    """With the first index fastest. Of an array in that order it is a view."""
    return array.ravel(order="F").view(np.uint8).data
