"""Single-file NIfTI images, plain or gzipped."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, LabelMap, TensorVolume, Volume
from engine.io.compression import PIECE_BYTES, holds, unpacked, write_gzip
from engine.io.nifti_header import LONGEST_HEADER, SYMMETRIC_MATRIX, build_header, parse_header
from engine.io.stored import Form, Stored
from engine.io.tensor_layouts import LAYOUTS, to_layout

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
    shape = (*header.grid.shape, header.volumes)
    length = header.grid.size * header.volumes * header.dtype.itemsize
    if not holds(file, header.offset + length):
        promised = " × ".join(str(n) for n in (shape if header.volumes > 1 else shape[:3]))
        raise InputError(f"the file is cut off, or its header is wrong: it holds less than its {promised} voxels.")
    raw = np.empty(length, np.uint8)
    with unpacked(file) as stream:
        stream.seek(header.offset)
        for start in range(0, length, PIECE_BYTES):
            target = raw[start : start + PIECE_BYTES]
            if len(piece := stream.read(target.size)) < target.size:
                raise InputError("the file is cut off. Copy or download it again.")
            target[:] = np.frombuffer(piece, np.uint8)
        stream.read(1)  # Reaching the end is what tests gzip's checksum.
    data = raw.view(header.dtype).reshape(shape, order="F")
    if (header.slope, header.intercept) != (1, 0):
        with np.errstate(over="ignore", invalid="ignore"):
            data = data.astype(np.float32 if header.dtype.itemsize <= 2 else np.float64)
            data *= header.slope
            data += header.intercept
    return Stored(data, header.grid, _CONTENTS.get(header.intent, "unknown"), header.notices)


def write_nifti(path: Path, image: Volume | LabelMap | TensorVolume) -> None:
    """Scans as float32, tensors as float32 in their own layout, and labels in the smallest type that holds them."""
    dtype, intent = np.dtype("f4"), 0
    if isinstance(image, TensorVolume):
        beyond, intent = ((1, 6), SYMMETRIC_MATRIX) if LAYOUTS[image.layout].is_declared else ((6,), 0)
        header = build_header(image.grid, (*image.grid.shape, *beyond), dtype, intent)
        _write(path, header, _pieces(to_layout(image), dtype))
        return
    if isinstance(image, LabelMap):
        low, high = image.data.min(), image.data.max()
        fitting = (name for name in ("u1", "i2", "i4") if np.iinfo(name).min <= low and high <= np.iinfo(name).max)
        dtype, intent = np.dtype(next(fitting)), _LABELS
    grid = image.grid
    shape = grid.shape[:2] if grid.stored_axes == 2 and grid.shape[2] == 1 else grid.shape
    _write(path, build_header(grid, shape, dtype, intent), _pieces(image.data, dtype))


def write_vectors(path: Path, field: AnyArray, grid: Grid, signs: tuple[int, ...]) -> None:
    """A field indexed [i, j, k, component]: one component for each of `signs`, multiplied by it."""
    dtype = np.dtype("f4")
    pieces = (piece for axis, sign in enumerate(signs) for piece in _pieces(field[..., axis], dtype, sign))
    _write(path, build_header(grid, (*grid.shape, 1, len(signs)), dtype, _VECTORS), pieces)


def _pieces(data: AnyArray, dtype: np.dtype[Any], sign: int = 1) -> Iterator[bytes]:
    flat, count = data.ravel(order="F"), PIECE_BYTES // dtype.itemsize
    for start in range(0, flat.size, count):
        values = flat[start : start + count]
        # Subtracting from zero keeps zeros positive.
        yield (values if sign > 0 else 0 - values).astype(dtype.newbyteorder("<"), copy=False).tobytes()


def _write(path: Path, header: bytes, voxels: Iterable[bytes]) -> None:
    pieces = itertools.chain([header], voxels)
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":
            write_gzip(file, pieces)
        else:
            file.writelines(pieces)
