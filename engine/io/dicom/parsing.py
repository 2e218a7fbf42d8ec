"""pydicom, kept from exhausting memory, from raising its own errors and from quoting patients' details."""

import io
import logging
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from engine.arrays import Doubles
from engine.errors import Cancelled, InputError
from engine.io.voxels import free_bytes

# For annotations, here and in the modules that read and write DICOM. Importing pydicom would hold up the start.
if TYPE_CHECKING:
    from pydicom import Dataset as Dataset
else:
    Dataset = object

DAMAGED = "a DICOM file is cut off or damaged. Copy or export the series again."
_DEFLATED = b"1.2.840.10008.1.2.1.99"
_MOST_INFLATED_BYTES = 512 << 20
_COLUMNS = 0x00280011


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Whatever goes wrong inside becomes an `InputError` that names `path`."""
    try:
        yield
    except Cancelled:
        raise
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    except MemoryError:
        raise InputError(f"Cannot read {path}: there is not enough memory for it.") from None
    except Exception as error:
        # pydicom parses a value when it is first used, raises errors of a dozen kinds, and quotes the value in them.
        cause = f"{error.strerror.lower()}." if isinstance(error, OSError) and error.strerror else DAMAGED
        raise InputError(f"Cannot read {path}: {cause}") from None


def check_fits(byte_count: float) -> None:
    """Raise unless this many bytes of memory are free."""
    if not byte_count <= (free := free_bytes()):
        raise InputError(
            f"the series would take {byte_count / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB is free."
        )


class _Padded(io.BytesIO):
    """Ends where zeros stand in place of elements, as after an unfinished copy. pydicom would parse them all."""

    _blanks = 0

    def read(self, size: int | None = -1, /) -> bytes:
        content = super().read(size)
        if content == b"\0\0\0\0\0\0\0\0":
            self._blanks += 1
        elif any(content[:8]):
            self._blanks = 0
        return b"" if self._blanks > 64 else content


def _stream(content: bytes) -> io.BytesIO:
    logging.getLogger("pydicom").propagate = False
    warnings.filterwarnings("ignore", module=r"pydicom\.")
    if _DEFLATED in content[:65536]:
        _check_inflation(content)
    return _Padded(content) if bytes(4096) in content else io.BytesIO(content)


def _check_inflation(content: bytes) -> None:
    """pydicom inflates a deflated file in one piece, however large it turns out."""
    from pydicom.filereader import read_dataset, read_preamble

    stream = _Padded(content)
    read_preamble(stream, force=True)
    meta = read_dataset(stream, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
    if meta.get("TransferSyntaxUID") != _DEFLATED.decode():
        return
    inflater, total = zlib.decompressobj(-zlib.MAX_WBITS), 0
    while not inflater.eof and (piece := stream.read(1 << 14)):
        if (total := total + len(inflater.decompress(piece))) > _MOST_INFLATED_BYTES:
            raise InputError(f"a deflated DICOM file unpacks to more than {_MOST_INFLATED_BYTES >> 20} MB.")


def parse_start(content: bytes) -> Dataset | None:
    """The elements as far as the image's size, which is all that a listing needs. None if the bytes end before."""
    from pydicom.filereader import read_partial

    reached = False

    def stop(tag: int, _vr: str | None, _length: int) -> bool:
        nonlocal reached
        reached = int(tag) > _COLUMNS
        return reached

    dataset = read_partial(_stream(content), stop, force=True)
    return dataset if reached else None


def parse(content: bytes, *, pixels: bool = True) -> Dataset:
    """A whole file from its bytes, or without `pixels` only its header. It need not have a preamble."""
    from pydicom import dcmread, uid

    dataset = dcmread(_stream(content), force=True, stop_before_pixels=not pixels)
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit = dataset.original_encoding[0]
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
    dataset.buffer = None  # Or the file's bytes would be held twice.
    return dataset


def item(**attributes: Any) -> Dataset:
    """A dataset with these elements, by their keywords."""
    import pydicom

    dataset = pydicom.Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset


def text(dataset: Dataset, keyword: str) -> str:
    """An element's value on one line, without control characters. Empty if it is not there."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(dataset.get(keyword) or "")).split())


def numbers(value: Any, count: int) -> Doubles | None:
    """An element's value, if it is `count` finite numbers."""
    try:
        array = np.array(value, dtype=np.float64).reshape(count)
    except (TypeError, ValueError):
        return None
    return array if np.isfinite(array).all() else None


def number(dataset: Dataset, keyword: str, default: float = 0) -> float:
    """An element's value, or `default` unless it is one finite number."""
    try:
        found = numbers(dataset.get(keyword), 1)
    except ValueError:
        return default
    return default if found is None else float(found[0])


def private_number(dataset: Dataset, tag: int, dtype: str) -> float | None:
    """A maker's own element. In a file that does not state types it may come as bytes, of `dtype`."""
    value = dataset[tag].value if tag in dataset else None
    if isinstance(value, bytes):
        value = np.frombuffer(value, dtype) if len(value) == np.dtype(dtype).itemsize else None
    found = numbers(value, 1)
    return None if found is None else float(found[0])
