"""Stored pixel values, in any transfer syntax.

dcm2niix unpacks Siemens' mosaics, and the compressions that pydicom has no permissively licensed decoder for.
"""

import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid
from engine.io.dicom.geometry import frame_count
from engine.io.dicom.parsing import DAMAGED, Dataset, check_fits, item, number
from engine.io.stored import StoredImage
from engine.io.voxels import LUMINANCE

_LOSSLESS_JPEG = ("1.2.840.10008.1.2.4.57", "1.2.840.10008.1.2.4.70")
# Even a blank frame takes more than this share of its size.
_MOST_COMPRESSION = 20_000
# No defaults file, no sidecar, no gzip, and names that hold nothing of the patient.
_OPTIONS = ["-g", "i", "-b", "n", "-z", "n", "-l", "n", "-f", "scan"]
_PIXEL_MODULE = ("Rows", "Columns", "BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation", "SamplesPerPixel")
_SIEMENS_IMAGE_HEADER = 0x00291010
_UNORDERED = "This mosaic has lost its Siemens header, and gives no orientation across its slices: it may be mirrored."
_UNDECODABLE = "its pixels are stored as {}, which RegViewer cannot decode. Export it uncompressed."
_START_OF_SCAN = b"\xff\xda"
_CT_IMAGE = "1.2.840.10008.5.1.4.1.1.2"


def check_claims(datasets: Sequence[Dataset], bytes_per_pixel: float) -> None:
    """Refuse headers that promise more than their files, or memory, hold."""
    total = 0
    for dataset in datasets:
        if not (syntax := dataset.file_meta.TransferSyntaxUID).is_transfer_syntax:
            raise InputError(_UNDECODABLE.format(syntax.name))
        count = int(dataset.Rows) * int(dataset.Columns) * frame_count(dataset)
        claimed = count * number(dataset, "BitsAllocated", 16) / 8
        pixels = dataset.get("PixelData") or dataset.get("FloatPixelData") or dataset.get("DoubleFloatPixelData")
        if claimed > len(pixels or b"") * (_MOST_COMPRESSION if syntax.is_compressed else 1):
            raise InputError(f"a header claims more pixels than its file holds: {DAMAGED}")
        total += count
    check_fits(total * bytes_per_pixel)


def is_colour(dataset: Dataset) -> bool:
    """Whether a pixel has several samples, or is an index into a palette."""
    return number(dataset, "SamplesPerPixel", 1) > 1 or dataset.get("PhotometricInterpretation") == "PALETTE COLOR"


def _bit_frames(dataset: Dataset) -> Iterator[AnyArray]:
    """Frames of one bit a pixel follow each other with no padding. pydicom fails if one ends inside a byte."""
    packed, area = np.frombuffer(dataset.PixelData, np.uint8), int(dataset.Rows) * int(dataset.Columns)
    for start in range(0, area * frame_count(dataset), area):
        bits = np.unpackbits(packed[start // 8 : (start + area + 7) // 8], bitorder="little")
        yield bits[start % 8 :][:area].reshape(dataset.Rows, dataset.Columns)


def iter_frames(datasets: Sequence[Dataset]) -> Iterator[tuple[Dataset, int, AnyArray]]:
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
            raise InputError(_UNDECODABLE.format(syntax.name))
        count = 0
        is_packed = dataset.get("BitsAllocated") == 1 and not syntax.is_compressed
        frames = _bit_frames(dataset) if is_packed else iter_pixels(dataset)
        for count, values in zip(range(1, frame_count(dataset) + 1), frames, strict=False):
            if dataset.PhotometricInterpretation == "PALETTE COLOR" and dataset.get("Modality") != "SEG":
                values = apply_color_lut(values, dataset)
            yield dataset, count - 1, (values[..., :3] @ LUMINANCE if values.ndim == 3 else values).T
        if count != frame_count(dataset):
            raise InputError(DAMAGED)
    if foreign:
        places = [(dataset, index) for dataset in foreign for index in range(frame_count(dataset))]
        for (dataset, index), values in zip(places, _decode_lossless_jpeg(foreign), strict=True):
            yield dataset, index, values.T


def _run_dcm2niix(datasets: Iterable[Dataset]) -> list[tuple[AnyArray, Grid]]:
    """Each image that dcm2niix makes, indexed [i, j, k, volume], with its axes nearest to right, front and up."""
    import dcm2niix  # type: ignore[import-untyped]
    import nibabel

    with tempfile.TemporaryDirectory(prefix="regviewer-") as scratch:
        count = 0
        for count, dataset in enumerate(datasets, 1):
            dataset.save_as(Path(scratch, f"{count:06}.dcm"))
        try:
            # It is given no path, since it mangles long and non-ASCII ones.
            command = [dcm2niix.bin, *_OPTIONS, "."]
            subprocess.run(
                command, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=20 + count
            )
        except subprocess.SubprocessError:
            raise InputError(DAMAGED) from None
        except OSError:
            raise InputError("this series needs dcm2niix, which does not start. Install RegViewer again.") from None
        images = []
        for path in sorted(Path(scratch).glob("*.nii")):
            image: Any = nibabel.as_closest_canonical(nibabel.load(path, mmap=False))
            data = image.get_fdata(dtype=np.float32)
            data = data.reshape(*(*data.shape, 1)[:3], -1)
            images.append((data, Grid(data.shape[:3], image.affine)))
    if not images:
        raise InputError(DAMAGED)
    return images


def read_mosaics(datasets: Sequence[Dataset]) -> StoredImage:
    """The volumes of a series of mosaics, in the order given, with their axes nearest to right, front and up."""
    for place, dataset in enumerate(datasets, 1):  # dcm2niix sorts by these, and drops what seems to be a copy.
        dataset.InstanceNumber = dataset.AcquisitionNumber = place
    images = _run_dcm2niix(datasets)
    grid = images[0][1]
    if not all(grid.matches(other, 0.01) for _, other in images):
        raise InputError("the volumes of the series do not lie in the same place.")
    if grid.is_2d:
        raise InputError("it is a mosaic that has lost the Siemens header, which says how its slices lie.")
    notices = () if _SIEMENS_IMAGE_HEADER in datasets[0] else (_UNORDERED,)
    return StoredImage(np.concatenate([data for data, _ in images], axis=3), grid, notices=notices)


def _decode_lossless_jpeg(datasets: Sequence[Dataset]) -> AnyArray:
    """The stored values of all frames of these compressed files, indexed [frame, row, column]."""
    from pydicom.encaps import generate_frames

    frames = [
        (dataset, frame)
        for dataset in datasets
        for frame in generate_frames(dataset.PixelData, number_of_frames=frame_count(dataset))
    ]
    data = _run_dcm2niix(_pixels_only(*frame, index) for index, frame in enumerate(frames))[0][0]
    if data.shape != (datasets[0].Columns, datasets[0].Rows, sum(map(frame_count, datasets)), 1):
        raise InputError(DAMAGED)
    values = data[..., 0].T
    for plane, (dataset, frame) in zip(values, frames, strict=True):
        predictor = frame[frame.index(_START_OF_SCAN) + 7]
        if predictor > 4 and not 0 <= plane.min() <= plane.max() < 1 << 15:  # dcm2niix gets these wrong.
            raise InputError(_UNDECODABLE.format(f"lossless JPEG with predictor {predictor} and all 16 bits in use"))
        if dataset.PixelRepresentation == 1:  # It extends the sign of 12 and 16 bits only.
            half = 1 << (int(dataset.BitsStored) - 1)
            plane[:] = (plane + half) % (2 * half) - half
    return values


def _pixels_only(original: Dataset, frame: bytes, index: int) -> Dataset:
    """Only the pixels, placed so that columns, rows and frames run to the right, the front and the top."""
    from pydicom.dataset import FileMetaDataset
    from pydicom.encaps import encapsulate

    bare = item(**{keyword: original.get(keyword) for keyword in _PIXEL_MODULE})
    bare.preamble, bare.file_meta = bytes(128), FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = original.file_meta.TransferSyntaxUID
    bare.SOPClassUID, bare.SOPInstanceUID, bare.SeriesInstanceUID = _CT_IMAGE, f"2.25.{index + 2}", "2.25.1"
    bare.Modality, bare.PhotometricInterpretation = "CT", "MONOCHROME2"
    bare.SeriesNumber, bare.InstanceNumber, bare.PixelSpacing, bare.SliceThickness = 1, index + 1, [1, 1], 1
    bare.ImageOrientationPatient, bare.ImagePositionPatient = [-1, 0, 0, 0, -1, 0], [0, 0, index]
    bare.add_new("PixelData", "OB", encapsulate([frame]))
    return bare
