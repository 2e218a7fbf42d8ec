"""Single-file NIfTI images, plain or gzipped."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid, LabelMap, Metadata, TensorVolume, Volume
from engine.io.compression import unpacked, write_gzip
from engine.io.images.nifti_header import LONGEST_HEADER, SYMMETRIC_MATRIX, Header, build_header, parse_header
from engine.io.images.stored import Form, Stored, even_times
from engine.io.images.tensor_layouts import LAYOUTS, to_layout
from engine.io.images.voxels import pieces_of, read_voxels, stored_type
from engine.io.text import read_json

_LABELS, _DISPLACEMENTS, _VECTORS = 1002, 1006, 1007
_DICOM_SPELLING: dict[str | None, str] = {"PET": "PT", "MRI": "MR", "Bq/mL": "Bq/ml", "g/mL": "g/ml"}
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
    return read_after(header, file)


def read_after(header: Header, file: BinaryIO) -> Stored:
    """The voxels that `header` describes, from its own file or from the other half of a pair."""
    shape = (*header.grid.shape, header.volumes)
    data = read_voxels(file, header.offset, shape, header.dtype, header.slope, header.intercept)
    times_s = even_times(header.volumes, *header.time_step)
    return Stored(data, header.grid, _CONTENTS.get(header.intent, "unknown"), header.notices, times_s=times_s)


def read_with_sidecar(path: Path, file: BinaryIO, form: Form) -> Stored:
    """A NIfTI image with the modality, unit and times in its BIDS sidecar, the `.json` of the same stem.

    Such a file may be anything, so one that cannot be read states nothing. A patient or a date in it is not taken.
    """
    stored = read_nifti(file, form)
    try:
        sidecar = read_json(path.with_name(re.sub(r"(?i)\.nii(\.gz)?$", ".json", path.name)))
    except InputError:
        return stored
    modality, unit = (
        value.strip() or None if isinstance(value := sidecar.get(key), str) and value.isprintable() else None
        for key in ("Modality", "Units")
    )
    metadata = Metadata(modality=_DICOM_SPELLING.get(modality, modality), unit=_DICOM_SPELLING.get(unit, unit))
    return replace(stored, metadata=metadata, times_s=_sidecar_times(sidecar, stored.data.shape[3]) or stored.times_s)


def _sidecar_times(sidecar: dict[str, Any], count: int) -> tuple[float, ...] | None:
    """These go before the header's step, which cannot describe PET frames of several lengths."""
    stated = sidecar.get("FrameTimesStart") or sidecar.get("VolumeTiming")
    if not (isinstance(stated, list) and len(stated) == count > 1):
        return None
    if not all(type(each) in (int, float) and abs(each) < 1e9 for each in stated):
        return None
    return tuple(float(each - stated[0]) for each in stated)


def write_nifti(path: Path, image: Volume | LabelMap | TensorVolume) -> None:
    """Scans as float32, tensors as float32 in their own layout, and labels in the smallest type that holds them."""
    dtype, intent = stored_type(image), _LABELS if isinstance(image, LabelMap) else 0
    if isinstance(image, TensorVolume):
        beyond, intent = ((1, 6), SYMMETRIC_MATRIX) if LAYOUTS[image.layout].is_declared else ((6,), 0)
        header = build_header(image.grid, (*image.grid.shape, *beyond), dtype, intent)
        _write(path, header, pieces_of(to_layout(image), dtype))
        return
    grid = image.grid
    shape = grid.shape[:2] if grid.stored_axes == 2 and grid.shape[2] == 1 else grid.shape
    _write(path, build_header(grid, shape, dtype, intent), pieces_of(image.data, dtype))


def write_vectors(path: Path, field: AnyArray, grid: Grid, signs: tuple[int, ...]) -> None:
    """A field indexed [i, j, k, component]: one component for each of `signs`, multiplied by it."""
    dtype = np.dtype("<f4")
    pieces = (piece for axis, sign in enumerate(signs) for piece in pieces_of(field[..., axis], dtype, sign))
    _write(path, build_header(grid, (*grid.shape, 1, len(signs)), dtype, _VECTORS), pieces)


def _write(path: Path, header: bytes, voxels: Iterable[bytes]) -> None:
    pieces = itertools.chain([header], voxels)
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":
            write_gzip(file, pieces)
        else:
            file.writelines(pieces)
