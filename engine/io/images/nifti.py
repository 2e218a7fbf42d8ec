"""Single-file NIfTI images, plain or gzipped."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.arrays import AnyArray
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.io.compression import unpacked, write_gzip
from engine.io.images.nifti_header import LONGEST_HEADER, SYMMETRIC_MATRIX, Header, build_header, parse_header
from engine.io.images.stored import Form, Stored
from engine.io.images.tensor_layouts import LAYOUTS, to_layout
from engine.io.images.voxels import pieces_of, read_voxels, stored_type

_LABELS, _DISPLACEMENTS, _VECTORS = 1002, 1006, 1007
_CONTENTS: dict[int, Any] = {
    _LABELS: "labels",
    _DISPLACEMENTS: "ras-vectors",
    _VECTORS: "vectors",
    SYMMETRIC_MATRIX: "matrices",
}


def count_nifti_volumes(file: BinaryIO) -> int:
    with unpacked(file) as stream:
        return parse_header(stream.read(LONGEST_HEADER), "sform").volumes


def read_nifti(file: BinaryIO, form: Form = "sform") -> Stored:
    with unpacked(file) as stream:
        header = parse_header(stream.read(LONGEST_HEADER), form)
    return read_after(header, file)


def read_after(header: Header, file: BinaryIO) -> Stored:
    """The voxels that `header` describes, from its own file or from the other half of a pair."""
    shape = (*header.grid.shape, header.volumes)
    data = read_voxels(file, header.offset, shape, header.dtype, header.slope, header.intercept)
    return Stored(data, header.grid, _CONTENTS.get(header.intent, "unknown"), header.notices)


def write_nifti(path: Path, image: Volume | LabelMap | TensorVolume) -> None:
    """Scans as float32, tensors as float32 in their own layout, and labels in the smallest type that holds them."""
    dtype, intent = stored_type(image), _LABELS if isinstance(image, LabelMap) else 0
    if isinstance(image, TensorVolume):
        beyond, intent = ((1, 6), SYMMETRIC_MATRIX) if LAYOUTS[image.layout].is_declared else ((6,), 0)
        header = build_header(image.grid, (*image.grid.shape, *beyond), dtype, intent)
        _write(path, header, pieces_of(to_layout(image), dtype))
        return
    grid = image.grid
    shape = grid.shape[:2] if grid.stored_axes == 2 and grid.shape[2] == 1 else grid.shape
    _write(path, build_header(grid, shape, dtype, intent), pieces_of(image.data, dtype))


def write_vectors(path: Path, field: AnyArray, grid: Grid, signs: tuple[int, ...]) -> None:
    """A field indexed [i, j, k, component]: one component for each of `signs`, multiplied by it."""
    dtype = np.dtype("<f4")
    pieces = (piece for axis, sign in enumerate(signs) for piece in pieces_of(field[..., axis], dtype, sign))
    _write(path, build_header(grid, (*grid.shape, 1, len(signs)), dtype, _VECTORS), pieces)


def _write(path: Path, header: bytes, voxels: Iterable[bytes]) -> None:
    pieces = itertools.chain([header], voxels)
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":
            write_gzip(file, pieces)
        else:
            file.writelines(pieces)
