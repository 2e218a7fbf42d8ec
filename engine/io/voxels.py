"""Blocks of voxels, plain or gzipped, read only once it is known that the file holds them and that memory will.

gzip goes through ISA-L, a chunk at a time.
"""

import io
import itertools
import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from isal import igzip, isal_zlib

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.io.memory_limits import room_in_address_space, room_in_control_groups
from engine.kernels.pool import over_range, thread_count

CHUNK_BYTES = 1 << 20
BEST_RATIO = 1032  # The most that deflate can do.
_MAGIC = b"\x1f\x8b"
_HEADER = _MAGIC + b"\x08\0\0\0\0\0\0\xff"  # No name and no time, so the same data gives the same file.
_LAST_BLOCK = b"\x03\0"
LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)  # Of red, green and blue, as ITK weighs them.
_CUT_OFF = "the file is cut off. Copy or download it again."


def _is_gzip(file: BinaryIO) -> bool:
    file.seek(0)
    start = file.read(2)
    file.seek(0)
    return start == _MAGIC


@contextmanager
def decompressed(file: BinaryIO) -> Iterator[BinaryIO]:
    """The content of `file` from its start, compressed or not, whatever its name says."""
    if not _is_gzip(file):
        yield file
        return
    try:
        with igzip.IGzipFile(fileobj=file, mode="rb") as stream:  # type: ignore[no-untyped-call]
            yield cast(BinaryIO, stream)
    except EOFError as error:
        raise InputError(_CUT_OFF) from error
    except (igzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]
        raise InputError("its compressed data is damaged. Copy or download it again.") from error


def _has_length(file: BinaryIO, count: int) -> bool:
    """Whether the content of `file` is at least `count` bytes long, found without keeping any of it."""
    size = file.seek(0, io.SEEK_END)
    if not _is_gzip(file):
        return size >= count
    if count > BEST_RATIO * size:
        return False
    file.seek(-4, io.SEEK_END)
    if int.from_bytes(file.read(4), "little") == count % 2**32:
        return True
    with decompressed(file) as stream:  # Several members, spare bytes, or a file that is too short.
        while count > 0 and (chunk := stream.read(CHUNK_BYTES)):
            count -= len(chunk)
    return count <= 0


def write_gzip(file: BinaryIO, chunks: Iterable[bytes]) -> None:
    """One gzip member. Chunks are deflated apart from each other, on all threads, and only a few are held at once."""
    file.write(_HEADER)
    checksum = length = 0
    remaining = iter(chunks)
    while batch := list(itertools.islice(remaining, 4 * thread_count())):
        for chunk in batch:
            checksum, length = isal_zlib.crc32(chunk, checksum), length + len(chunk)
        over_range(_deflate, len(batch), sum(map(len, batch)), batch)
        file.writelines(batch)
    file.write(_LAST_BLOCK + struct.pack("<II", checksum, length % 2**32))


def write_chunks(path: Path, *parts: Iterable[bytes]) -> None:
    """A file of these `parts` in a row, gzipped if its name ends in .gz or .mgz. This is not atomic."""
    with path.open("wb") as file:
        if path.suffix.lower() in (".gz", ".mgz"):
            write_gzip(file, itertools.chain(*parts))
        else:
            file.writelines(itertools.chain(*parts))


def _deflate(chunks: list[bytes], start: int, stop: int) -> None:
    for n in range(start, stop):
        packer = isal_zlib.compressobj(1, wbits=-15)
        chunks[n] = packer.compress(chunks[n]) + packer.flush(isal_zlib.Z_SYNC_FLUSH)


def free_bytes() -> int:
    """The memory that this process can still take, within any limit of its container, its job or `ulimit`."""
    import psutil

    return int(max(0, min(psutil.virtual_memory().available, room_in_control_groups(), room_in_address_space())))


def _shown(shape: Sequence[int]) -> str:
    return " × ".join(str(n) for n in (shape[:3] if tuple(shape[3:]) == (1,) else shape))


def check_fits(shape: Sequence[int], bytes_per_voxel: int) -> None:
    """Raise unless there is memory for the voxels as stored, and for a float32 copy of one volume."""
    needed = math.prod(shape) * bytes_per_voxel + 4 * math.prod(shape[:3])
    if needed > (free := free_bytes()):
        raise InputError(
            f"its header claims {_shown(shape)} voxels, which need {needed / 1e9:.3g} GB of memory, "
            f"and {free / 1e9:.3g} GB is free."
        )


def too_short(shape: Sequence[int]) -> InputError:
    """The error for a file that holds fewer voxels than the `shape` in its header."""
    return InputError(f"the file is cut off, or its header is wrong: it holds less than its {_shown(shape)} voxels.")


def read_voxels(
    file: BinaryIO, offset: int, shape: Sequence[int], dtype: np.dtype[Any], slope: float = 1, intercept: float = 0
) -> AnyArray:
    """An array of `shape`, from `offset` in the content of a plain or gzipped file, with the first axis fastest.

    It is of `dtype`, unless `slope` and `intercept` scale it and so make it floating point.
    """
    scaled = np.dtype("f4" if dtype.itemsize <= 2 else "f8") if (slope, intercept) != (1, 0) else None
    check_fits(shape, dtype.itemsize + (0 if scaled is None else scaled.itemsize))
    if not _has_length(file, offset + math.prod(shape) * dtype.itemsize):
        raise too_short(shape)
    with decompressed(file) as stream:
        stream.seek(offset)
        data = array_from_chunks(read_chunks(stream), shape, dtype)
    if scaled is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            data = data.astype(scaled)
            data *= slope
            data += intercept
    return data


def read_chunks(stream: BinaryIO) -> Iterator[bytes]:
    """The rest of `stream`, a megabyte at a time."""
    return iter(lambda: stream.read(CHUNK_BYTES), b"")


def array_from_chunks(chunks: Iterable[bytes], shape: Sequence[int], dtype: np.dtype[Any]) -> AnyArray:
    """The array that `chunks` start with. It reads on a little, since reaching the end tests a checksum."""
    raw, filled = np.empty(math.prod(shape) * dtype.itemsize, np.uint8), 0
    for chunk in chunks:
        target = raw[filled : filled + len(chunk)]
        target[:] = np.frombuffer(chunk, np.uint8, target.size)
        if (filled := filled + len(chunk)) > raw.size + CHUNK_BYTES:
            break
    if filled < raw.size:
        raise InputError(_CUT_OFF)
    return raw.view(dtype).reshape(shape, order="F")


def stored_type(image: Volume | LabelMap | TensorVolume) -> np.dtype[Any]:
    """Little-endian float32, or for labels the smallest integer type that holds them and that every format has."""
    if not isinstance(image, LabelMap):
        return np.dtype("<f4")
    low, high = image.data.min(), image.data.max()
    return np.dtype(next(t for t in ("u1", "<i2", "<i4") if np.iinfo(t).min <= low and high <= np.iinfo(t).max))


def chunks_of(data: AnyArray, dtype: np.dtype[Any], sign: float = 1) -> Iterator[bytes]:
    """The bytes of `data` as `dtype`, with the first axis fastest, and negated if `sign` is negative."""
    flat, count = data.ravel(order="F"), CHUNK_BYTES // dtype.itemsize
    for start in range(0, flat.size, count):
        values = flat[start : start + count]
        # Subtracting from zero keeps zeros positive.
        yield (values if sign > 0 else 0 - values).astype(dtype, copy=False).tobytes()
