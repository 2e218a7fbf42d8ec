"""gzip through ISA-L, a piece at a time."""

import io
import itertools
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from isal import igzip, isal_zlib

from engine.errors import InputError
from engine.kernels.pool import over_range, thread_count

PIECE_BYTES = 1 << 20
BEST_RATIO = 1032  # The most that deflate can do.

_MAGIC = b"\x1f\x8b"
_HEADER = _MAGIC + b"\x08\0\0\0\0\0\0\xff"  # No name and no time, so the same data gives the same file.
_LAST_BLOCK = b"\x03\0"


def _is_gzip(file: BinaryIO) -> bool:
    file.seek(0)
    start = file.read(2)
    file.seek(0)
    return start == _MAGIC


@contextmanager
def unpacked(file: BinaryIO) -> Iterator[BinaryIO]:
    """The content of `file` from its start, compressed or not, whatever its name says."""
    if not _is_gzip(file):
        yield file
        return
    try:
        with igzip.IGzipFile(fileobj=file, mode="rb") as stream:  # type: ignore[no-untyped-call]
            yield cast(BinaryIO, stream)
    except EOFError as error:
        raise InputError("the file is cut off. Copy or download it again.") from error
    except (igzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]
        raise InputError("its compressed data is damaged. Copy or download it again.") from error


def holds(file: BinaryIO, count: int) -> bool:
    """Whether the content of `file` is at least `count` bytes long, found without keeping any of it."""
    size = file.seek(0, io.SEEK_END)
    if not _is_gzip(file):
        return size >= count
    if count > BEST_RATIO * size:
        return False
    file.seek(-4, io.SEEK_END)
    if int.from_bytes(file.read(4), "little") == count % 2**32:
        return True
    with unpacked(file) as stream:  # Several members, spare bytes, or a file that is too short.
        while count > 0 and (piece := stream.read(PIECE_BYTES)):
            count -= len(piece)
    return count <= 0


def write_gzip(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    """One gzip member. Pieces are deflated apart from each other, on all threads, and only a few are held at once."""
    file.write(_HEADER)
    checksum = length = 0
    remaining = iter(pieces)
    while batch := list(itertools.islice(remaining, 4 * thread_count())):
        for piece in batch:
            checksum, length = isal_zlib.crc32(piece, checksum), length + len(piece)
        over_range(_deflate, len(batch), sum(map(len, batch)), batch)
        file.writelines(batch)
    file.write(_LAST_BLOCK + struct.pack("<II", checksum, length % 2**32))


def _deflate(pieces: list[bytes], start: int, stop: int) -> None:
    for n in range(start, stop):
        packer = isal_zlib.compressobj(1, wbits=-15)
        pieces[n] = packer.compress(pieces[n]) + packer.flush(isal_zlib.Z_SYNC_FLUSH)
