"""Blocks of voxels, read only once it is known that the file holds them and that memory will."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import LabelMap, TensorVolume, Volume
from engine.io.compression import PIECE_BYTES, holds, unpacked

CUT_OFF = "the file is cut off. Copy or download it again."

_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def free_bytes() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        free = min(free, int(_CGROUP_LIMIT.read_text()) - psutil.Process().memory_info().rss)
    return free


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
    return InputError(f"the file is cut off, or its header is wrong: it holds less than its {_shown(shape)} voxels.")


def read_voxels(
    file: BinaryIO, offset: int, shape: Sequence[int], dtype: np.dtype[Any], slope: float = 1, intercept: float = 0
) -> AnyArray:
    """From `offset` in the content of a plain or gzipped file, with the first axis fastest."""
    scaled = np.dtype("f4" if dtype.itemsize <= 2 else "f8") if (slope, intercept) != (1, 0) else None
    check_fits(shape, dtype.itemsize + (0 if scaled is None else scaled.itemsize))
    if not holds(file, offset + math.prod(shape) * dtype.itemsize):
        raise too_short(shape)
    with unpacked(file) as stream:
        stream.seek(offset)
        data = gathered(pieces_in(stream), shape, dtype)
    if scaled is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            data = data.astype(scaled)
            data *= slope
            data += intercept
    return data


def pieces_in(stream: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: stream.read(PIECE_BYTES), b"")


def gathered(pieces: Iterable[bytes], shape: Sequence[int], dtype: np.dtype[Any]) -> AnyArray:
    """The array that `pieces` start with. It reads on a little, since reaching the end tests a checksum."""
    raw, filled = np.empty(math.prod(shape) * dtype.itemsize, np.uint8), 0
    for piece in pieces:
        target = raw[filled : filled + len(piece)]
        target[:] = np.frombuffer(piece, np.uint8, target.size)
        if (filled := filled + len(piece)) > raw.size + PIECE_BYTES:
            break
    if filled < raw.size:
        raise InputError(CUT_OFF)
    return raw.view(dtype).reshape(shape, order="F")


def stored_type(image: Volume | LabelMap | TensorVolume) -> np.dtype[Any]:
    """Little-endian float32, or for labels the smallest integer type that holds them and that every format has."""
    if not isinstance(image, LabelMap):
        return np.dtype("<f4")
    low, high = image.data.min(), image.data.max()
    return np.dtype(next(t for t in ("u1", "<i2", "<i4") if np.iinfo(t).min <= low and high <= np.iinfo(t).max))


def pieces_of(data: AnyArray, dtype: np.dtype[Any], sign: int = 1) -> Iterator[bytes]:
    """`data` as `dtype`, with the first axis fastest."""
    flat, count = data.ravel(order="F"), PIECE_BYTES // dtype.itemsize
    for start in range(0, flat.size, count):
        values = flat[start : start + count]
        # Subtracting from zero keeps zeros positive.
        yield (values if sign > 0 else 0 - values).astype(dtype, copy=False).tobytes()
