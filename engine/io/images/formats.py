"""The image formats, by the end of a file's name. A new format is one module and one entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from engine.image import LabelMap, Volume
from engine.io.images.analyze import count_pair_volumes, read_pair
from engine.io.images.metaimage import count_metaimage_volumes, read_metaimage, write_metaimage
from engine.io.images.mgh import count_mgh_volumes, read_mgh, write_mgh
from engine.io.images.minc import count_minc_volumes, read_minc
from engine.io.images.nifti import count_nifti_volumes, read_with_sidecar, write_nifti
from engine.io.images.nrrd import count_nrrd_volumes, read_nrrd, write_nrrd
from engine.io.images.pictures import read_picture
from engine.io.images.stored import Form, Stored


@dataclass(frozen=True)
class Format:
    """`read` raises an `InputError` that completes "Cannot read FILE: ". `write` need not be atomic."""

    read: Callable[[Path, BinaryIO, Form], Stored]
    write: Callable[[Path, Volume | LabelMap], None] | None
    count_volumes: Callable[[Path, BinaryIO], int]


NIFTI = Format(read_with_sidecar, write_nifti, lambda _, file: count_nifti_volumes(file))
_BY_SUFFIXES = {
    (".nii.gz", ".nii"): NIFTI,
    (".nrrd",): Format(read_nrrd, write_nrrd, count_nrrd_volumes),
    (".nhdr",): Format(read_nrrd, None, count_nrrd_volumes),
    (".mgz", ".mgh"): Format(read_mgh, write_mgh, count_mgh_volumes),
    (".mgh.gz",): Format(read_mgh, None, count_mgh_volumes),
    (".mha", ".mhd"): Format(read_metaimage, write_metaimage, count_metaimage_volumes),
    (".hdr", ".img", ".hdr.gz", ".img.gz"): Format(read_pair, None, count_pair_volumes),
    (".mnc", ".mnc.gz"): Format(read_minc, None, count_minc_volumes),
    (".png",): Format(lambda _, file, form: read_picture(file, "PNG"), None, lambda _, file: 1),
    (".tif", ".tiff"): Format(lambda _, file, form: read_picture(file, "TIFF"), None, lambda _, file: 1),
}
FORMATS = {suffix: each for suffixes, each in _BY_SUFFIXES.items() for suffix in suffixes}
