"""Stored pixel values, in any transfer syntax."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.io.dicom.converter import decoded
from engine.io.dicom.frames import frame_count
from engine.io.dicom.parsing import DAMAGED, check_fits, number, undecodable

if TYPE_CHECKING:
    from pydicom import Dataset

_LOSSLESS_JPEG = ("1.2.840.10008.1.2.4.57", "1.2.840.10008.1.2.4.70")
_LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)
# Even a blank frame takes more than this share of its size.
_MOST_COMPRESSION = 20_000


def check_claims(datasets: Sequence["Dataset"], bytes_per_pixel: float) -> None:
    """Refuse headers that promise more than their files, or memory, hold."""
    total = 0
    for dataset in datasets:
        if not (syntax := dataset.file_meta.TransferSyntaxUID).is_transfer_syntax:
            raise undecodable(syntax.name)
        count = int(dataset.Rows) * int(dataset.Columns) * frame_count(dataset)
        claimed = count * number(dataset, "BitsAllocated", 16) / 8
        held = len(
            dataset.get("PixelData") or dataset.get("FloatPixelData") or dataset.get("DoubleFloatPixelData") or b""
        )
        if claimed > held * (_MOST_COMPRESSION if syntax.is_compressed else 1):
            raise InputError(f"a header claims more pixels than its file holds: {DAMAGED}")
        total += count
    check_fits(total * bytes_per_pixel)


def is_colour(dataset: "Dataset") -> bool:
    return number(dataset, "SamplesPerPixel", 1) > 1 or dataset.get("PhotometricInterpretation") == "PALETTE COLOR"


def _bit_frames(dataset: "Dataset") -> Iterator[AnyArray]:
    """Frames of one bit a pixel follow each other with no padding. pydicom fails if one ends inside a byte."""
    packed, area = np.frombuffer(dataset.PixelData, np.uint8), int(dataset.Rows) * int(dataset.Columns)
    for start in range(0, area * frame_count(dataset), area):
        bits = np.unpackbits(packed[start // 8 : (start + area + 7) // 8], bitorder="little")
        yield bits[start % 8 :][:area].reshape(dataset.Rows, dataset.Columns)


def planes(datasets: Sequence["Dataset"]) -> Iterator[tuple["Dataset", int, AnyArray]]:
    """Every frame, as its file, its index there and its values, indexed [i, j]. Colour becomes brightness."""
    from pydicom.pixels.decoders.base import get_decoder
    from pydicom.pixels.processing import apply_color_lut
    from pydicom.pixels.utils import iter_pixels

    foreign = []
    for dataset in datasets:
        syntax = dataset.file_meta.TransferSyntaxUID
        if syntax in _LOSSLESS_JPEG and not is_colour(dataset):
            foreign.append(dataset)
            continue
        try:
            known = get_decoder(syntax).is_available
        except NotImplementedError:
            known = False
        if not known or (syntax == "1.2.840.10008.1.2.4.51" and dataset.BitsStored > 8):
            raise undecodable(syntax.name)
        count = 0
        frames = (
            _bit_frames(dataset)
            if dataset.get("BitsAllocated") == 1 and not syntax.is_compressed
            else iter_pixels(dataset)
        )
        for count, values in zip(range(1, frame_count(dataset) + 1), frames, strict=False):
            if dataset.PhotometricInterpretation == "PALETTE COLOR" and dataset.get("Modality") != "SEG":
                values = apply_color_lut(values, dataset)
            yield dataset, count - 1, (values[..., :3] @ _LUMINANCE if values.ndim == 3 else values).T
        if count != frame_count(dataset):
            raise InputError(DAMAGED)
    if foreign:
        places = [(dataset, index) for dataset in foreign for index in range(frame_count(dataset))]
        for (dataset, index), values in zip(places, decoded(foreign), strict=True):
            yield dataset, index, values.T
