"""What NRRD and MetaImage share: a header of text, and voxels after it or in a file beside it.

SimpleITK says what a header means, but is shown only a copy of the fields that we have checked. It never sees the name
of a data file, and allocates nothing.
"""

import bz2
import io
import itertools
import math
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeAlias

import numpy as np
from isal import isal_zlib

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.io.lps import RAS_FROM_LPS
from engine.io.voxels import BEST_RATIO, CHUNK_BYTES, array_from_chunks, check_fits, read_chunks, too_short

Encoding: TypeAlias = Literal["raw", "deflate", "bzip2", "text"]

_LONGEST_HEADER = 16 << 20  # A segmentation takes about 500 bytes a segment.
_USUAL_RATIO = 4
_TYPES = re.compile(r"(?:vector of )?(\d+)-bit (unsigned integer|signed integer|float)")


def header_lines(file: BinaryIO) -> Iterator[str]:
    """The lines of a header as text. Each leaves `file` at the start of the next."""
    file.seek(0)
    while line := file.readline(_LONGEST_HEADER):
        if file.tell() >= _LONGEST_HEADER:
            raise InputError("its header is damaged: it has no end.")
        try:
            yield line.rstrip(b"\r\n").decode("utf-8-sig")
        except UnicodeDecodeError:
            yield line.rstrip(b"\r\n").decode("latin-1")


def whole_numbers(text: str, field: str, count: int, least: int = 1) -> list[int]:
    """The `count` whole numbers of a header's `field`, none below `least`."""
    words = text.split()
    if len(words) != count or not all(re.fullmatch(r"-?[0-9]{1,18}", word) and int(word) >= least for word in words):
        raise InputError(f"its header is damaged: it has no valid {field}.")
    return [int(word) for word in words]


def real_numbers(text: str, field: str, count: int) -> list[float]:
    """The `count` finite numbers of a header's `field`, which may be in brackets and parted by commas."""
    try:
        numbers = [float(word) for word in re.sub("[(),]", " ", text).split()]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(abs(number) < 1e12 for number in numbers):
        raise InputError(f"its header is damaged: it has no valid {field}.")
    return numbers


def format_numbers(numbers: Any, separator: str = " ") -> str:
    """An array's numbers as a header holds them, with every digit and no negative zero."""
    return separator.join(repr(float(number) + 0.0) for number in np.ravel(numbers))


def grid_and_type(
    lines: Sequence[str], suffix: str, sizes: Sequence[int], ras_from_header: Doubles = RAS_FROM_LPS
) -> tuple[Grid, np.dtype[Any]]:
    """What ITK makes of a ".nrrd" or a ".mha" header of these `lines`, for an image of two or three `sizes`.

    The 4 x 4 `ras_from_header` leads from the header's axes to ours. The type has the machine's byte order.
    """
    import SimpleITK as sitk

    reader = sitk.ImageFileReader()
    reader.SetImageIO("NrrdImageIO" if suffix == ".nrrd" else "MetaImageIO")
    with tempfile.TemporaryDirectory(prefix="regviewer-") as folder:
        (copy := Path(folder, f"header{suffix}")).write_bytes("\n".join([*lines, "", ""]).encode())
        reader.SetFileName(str(copy))
        try:
            reader.ReadImageInformation()
        except RuntimeError as error:
            raise InputError("its header is damaged: its type, size or orientation is not valid.") from error
    if (kind := _TYPES.fullmatch(sitk.GetPixelIDValueAsString(reader.GetPixelID()))) is None:
        raise InputError("it does not hold one real number a voxel.")
    axes, matrix = reader.GetDimension(), np.eye(4)
    n = min(axes, 3)
    matrix[:n, :n] = (np.reshape(reader.GetDirection(), (axes, axes)) * reader.GetSpacing())[:n, :n]
    matrix[:n, 3] = reader.GetOrigin()[:n]
    letter = {"unsigned integer": "u", "signed integer": "i", "float": "f"}[kind[2]]
    nx, ny, nz = (*sizes, 1)[:3]
    with np.errstate(all="ignore"):
        return Grid((nx, ny, nz), ras_from_header @ matrix, len(sizes)), np.dtype(f"{letter}{int(kind[1]) // 8}")


def data_path(header: Path, name: str) -> Path:
    """The file that a detached header names, which must lie in the header's folder or below it."""
    if name.split()[:1] == ["LIST"] or re.search(r"%\d*d.* \d", name):
        raise InputError("its voxels are spread over a list of files. Save it as one file.")
    if not name or "\0" in name:
        raise InputError("its header is damaged: it names no valid data file.")
    folder = Path(os.path.realpath(header.parent))
    path = Path(os.path.realpath(folder / name.replace("\\", "/")))
    if not path.is_relative_to(folder):
        raise InputError(
            "its header names a data file outside its own folder. Put that file beside the header, and name it there."
        )
    return path


def read_block(file: BinaryIO, shape: Sequence[int], dtype: np.dtype[Any], encoding: Encoding, skip: int) -> AnyArray:
    """From where `file` stands, less `skip` bytes of its content. With a `skip` of -1, the voxels end the content."""
    start, length = file.tell(), math.prod(shape) * dtype.itemsize
    held = file.seek(0, io.SEEK_END) - start
    if skip < 0 and encoding == "text":
        raise InputError("its header is damaged: voxels in text cannot be counted from the end of the file.")
    from_end, skip = skip < 0, max(held - length if skip < 0 and encoding == "raw" else skip, 0)
    most = {"raw": held, "deflate": BEST_RATIO * held, "bzip2": math.inf, "text": (held + 1) // 2 * dtype.itemsize}
    if skip + length > most[encoding]:
        raise too_short(shape)
    check_fits(shape, 64 if encoding == "text" else dtype.itemsize)
    file.seek(start + skip if encoding in ("raw", "text") else start)
    if encoding == "raw":
        return array_from_chunks(read_chunks(file), shape, dtype)
    if encoding == "text":
        return _from_text(file, shape)
    unpack = _inflated if encoding == "deflate" else _bunzipped
    try:
        if from_end:
            for total in itertools.accumulate(map(len, unpack(file))):
                if (skip := max(total - length, 0)) > _LONGEST_HEADER:
                    break
            file.seek(start)
        if skip > _LONGEST_HEADER:
            raise InputError("its header is damaged: it skips more bytes than any header takes.")
        if length > _USUAL_RATIO * held:  # Labels, or a lie: count before allocating.
            if not any(total >= skip + length for total in itertools.accumulate(map(len, unpack(file)))):
                raise too_short(shape)
            file.seek(start)
        return array_from_chunks(_after(skip, unpack(file)), shape, dtype)
    except (isal_zlib.error, OSError, EOFError) as error:  # type: ignore[misc]
        raise InputError("its compressed data is cut off or damaged. Copy or download it again.") from error


def _from_text(file: BinaryIO, shape: Sequence[int]) -> AnyArray:
    count = math.prod(shape)
    try:
        return np.array(file.read(64 * count).replace(b",", b" ").split()[:count], np.float64).reshape(shape, order="F")
    except ValueError as error:
        raise too_short(shape) from error


def _inflated(file: BinaryIO) -> Iterator[bytes]:
    """Of a zlib stream, or of gzip members."""
    while start := file.read(CHUNK_BYTES):
        inflater, packed = isal_zlib.decompressobj(31 if start[0] == 0x1F else 15), start
        while not inflater.eof:
            chunk = inflater.decompress(packed, CHUNK_BYTES)
            yield chunk
            if not inflater.eof and not (packed := inflater.unconsumed_tail or file.read(CHUNK_BYTES)) and not chunk:
                raise EOFError
        file.seek(-len(inflater.unused_data), io.SEEK_CUR)
        if not inflater.unused_data.startswith(b"\x1f\x8b"):
            return


def _bunzipped(file: BinaryIO) -> Iterator[bytes]:
    with bz2.open(file) as stream:
        yield from iter(lambda: stream.read(CHUNK_BYTES), b"")


def _after(skip: int, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk[skip:]
        skip = max(skip - len(chunk), 0)


def written_axes(grid: Grid) -> int:
    """2 only for what was read with two axes and still lies where a 2-D header would put it."""
    matrix = grid.world_from_ijk
    flat = np.allclose(matrix[2], (0, 0, 1, 0)) and np.allclose(matrix[:, 2], (0, 0, 1, 0))
    return 2 if grid.stored_axes == 2 and grid.shape[2] == 1 and flat else 3
