"""FreeSurfer's `.mgh` and `.mgz`. nibabel knows the layout of the header."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io.stored import UNORIENTED, Form, ImageFormat, StoredImage
from engine.io.voxels import chunks_of, decompressed, read_voxels, stored_type, write_chunks

_TYPES = {code: np.dtype(name) for code, name in {0: "u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}.items()}
# What FreeSurfer takes when the header gives no axes: left, inferior, anterior.
_CORONAL = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def _header(file: BinaryIO) -> Any:
    from nibabel.freesurfer.mghformat import DATA_OFFSET, header_dtype

    with decompressed(file) as stream:
        start = stream.read(DATA_OFFSET)
    header = np.frombuffer(start.ljust(DATA_OFFSET, b"\0"), header_dtype, 1)[0]
    # Newer versions of FreeSurfer keep an intent in the version's middle bytes.
    if int(header["version"]) & 0xFF00_00FF != 1:
        raise InputError("it is not a FreeSurfer MGH image.")
    if header["dims"].min() < 1:
        raise InputError("its header is damaged: the image has no valid size.")
    return header


def _count_volumes(path: Path, file: BinaryIO) -> int:
    return int(_header(file)["dims"][3])


def _read(path: Path, file: BinaryIO, form: Form) -> StoredImage:
    from nibabel.freesurfer.mghformat import DATA_OFFSET

    header = _header(file)
    if (dtype := _TYPES.get(int(header["type"]))) is None:
        raise InputError(f"it holds data of type {header['type']}, not one real number a voxel.")
    nx, ny, nz, volumes = header["dims"].tolist()
    placed, matrix = header["goodRASFlag"] > 0, np.eye(4)
    with np.errstate(all="ignore"):
        matrix[:3, :3] = header["Mdc"].T.astype(np.float64) * header["delta"] if placed else _CORONAL
        matrix[:3, 3] = (header["Pxyz_c"] if placed else 0) - matrix[:3, :3] @ (nx / 2, ny / 2, nz / 2)
    grid = Grid((nx, ny, nz), matrix)
    data = read_voxels(file, DATA_OFFSET, (nx, ny, nz, volumes), dtype)
    return StoredImage(data, grid, notices=() if placed else (UNORIENTED,))


def _write(path: Path, image: Volume | LabelMap) -> None:
    from nibabel.freesurfer.mghformat import DATA_OFFSET, footer_dtype, header_dtype

    grid, dtype = image.grid, stored_type(image).newbyteorder(">")
    header = np.zeros((), header_dtype)
    header["version"], header["dims"], header["goodRASFlag"] = 1, (*grid.shape, 1), 1
    header["type"] = next(code for code, each in _TYPES.items() if each == dtype)
    header["delta"], header["Mdc"] = grid.spacing_mm, grid.directions.T
    header["Pxyz_c"] = grid.world_from_ijk[:3] @ (*np.divide(grid.shape, 2), 1)
    start = header.tobytes().ljust(DATA_OFFSET, b"\0")
    write_chunks(path, [start], chunks_of(image.data, dtype), [bytes(footer_dtype.itemsize)])


MGH = ImageFormat("MGZ", (".mgz", ".mgh", ".mgh.gz"), _read, _count_volumes, _write, (".mgz", ".mgh"))
