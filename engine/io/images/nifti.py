"""Single-file NIfTI, plain or gzipped: versions 1 and 2 in, version 1 out.

nibabel knows the layout of the header. Which of its two orientations to believe is decided here.
"""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Grid, LabelMap, Metadata, TensorVolume, Volume
from engine.io.images.tensor_layouts import LAYOUTS, to_layout
from engine.io.stored import (
    UNORIENTED,
    Form,
    ImageFormat,
    StoredImage,
    brightness,
    even_times,
    fsl_matrix,
    is_sheared,
    square_matrix,
)
from engine.io.text import read_json
from engine.io.voxels import chunks_of, decompressed, read_voxels, stored_type, write_chunks

SUFFIXES = (".nii.gz", ".nii")
_LONGEST_HEADER = 540
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_OTHER_TYPES = {32: "complex numbers", 1792: "complex numbers"}
_COLOUR_TYPES = {128: 3, 2304: 4}  # How many bytes a voxel.
_COLOUR_INTENTS = (2003, 2004)
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_TIME_UNITS = {8: "s", 16: "ms", 24: "us"}
_FORMS_AGREE_MM = 0.1
_ANALYZE = (
    "An Analyze header gives no orientation: it cannot say which side is left. The first axis is taken to run from "
    "right to left, as is usual. Check the sides against something that you know of this patient."
)
_LABELS, _SYMMATRIX, _DISPVECT, _VECTORS = 1002, 1005, 1006, 1007  # Intent codes.
_DICOM_SPELLING: dict[str | None, str] = {"PET": "PT", "MRI": "MR", "Bq/mL": "Bq/ml", "g/mL": "g/ml"}
_CONTENTS: dict[int, Any] = {_LABELS: "labels", _DISPVECT: "ras-vectors", _VECTORS: "vectors", _SYMMATRIX: "matrices"}


@dataclass(frozen=True, eq=False)
class Header:
    """`volumes` counts all that lies beyond the third axis. A value is `slope * stored + intercept`.

    `time_step` is that between volumes, with its unit, which is empty unless the header says that they are times.
    `samples` is 1, or the number of bytes in a voxel of colour.
    """

    grid: Grid
    volumes: int
    dtype: np.dtype[Any]
    offset: int
    slope: float
    intercept: float
    intent: int
    notices: tuple[str, ...]
    is_analyze: bool
    time_step: tuple[float, str]
    samples: int = 1
    intent_name: str = ""
    intent_p1: float = 0.0
    description: str = ""


def read_header(file: BinaryIO, form: Form = "sform", *, detached: bool = False) -> Header:
    """Of an open file, plain or gzipped. `form` is the orientation to believe if the header has both.

    A `detached` header is that of a pair, and may be Analyze's.
    """
    from nibabel.nifti1 import Nifti1Header  # Late, since it would hold up the window's start.
    from nibabel.nifti2 import Nifti2Header

    with decompressed(file) as stream:
        start = stream.read(_LONGEST_HEADER)
    sizes = int.from_bytes(start[:4], "little"), int.from_bytes(start[:4], "big")
    version = next((version for version in (Nifti1Header, Nifti2Header) if version.sizeof_hdr in sizes), None)
    if version is None:
        raise InputError("it is not a NIfTI or Analyze header." if detached else "it is not a NIfTI image.")
    size = version.sizeof_hdr
    order: Literal["<", ">"] = "<" if sizes[0] == size else ">"
    if len(start) < size:
        raise InputError("the file is cut off inside its header. Copy or download it again.")
    record = np.frombuffer(start[:size], version.template_dtype.newbyteorder(order))[0]
    fields: dict[str, Any] = {name: record[name].tolist() for name in record.dtype.names}
    is_analyze = detached and version is Nifti1Header and fields["magic"] not in (b"ni1", b"n+1")
    if not detached and fields["magic"] not in (b"n+1", b"n+2"):
        raise InputError("it is not a single-file NIfTI image.")
    axes, *shape = fields["dim"]
    if not 1 <= axes <= 7 or min(shape[:axes]) < 1 or not 0 <= fields["vox_offset"] < 2**62:
        raise InputError("its header is damaged: the image has no valid size.")
    samples = _COLOUR_TYPES.get(fields["datatype"], 1)
    if samples > 1 and is_analyze:
        raise InputError("it holds colours, which Analyze stores in two ways without saying which. Save it as NIfTI.")
    if (code := 2 if samples > 1 else fields["datatype"]) not in _TYPES:
        raise InputError(f"it holds {_OTHER_TYPES.get(code, f'data of type {code}')}, not one real number a voxel.")
    nx, ny, nz, *beyond = [*shape[:axes], 1, 1, 1][:7]
    volumes = math.prod(beyond)
    with np.errstate(all="ignore"):
        if is_analyze:
            fields |= _as_nifti(start[:size], order)
        grid, notices = _placed((nx, ny, nz), 2 if axes <= 2 else 3, fields, form)
    slope, intercept = fields["scl_slope"], fields["scl_inter"]
    if slope == 0 or not math.isfinite(slope):
        slope, intercept = 1.0, 0.0
    offset = max(int(fields["vox_offset"]), 0 if detached else size + 4)
    intercept = intercept if math.isfinite(intercept) else 0.0
    dtype, notices = np.dtype(order + _TYPES[code]), (_ANALYZE, *notices) if is_analyze else notices
    unit = _TIME_UNITS.get(fields["xyzt_units"] & 56, "") if volumes == beyond[0] else ""
    step = fields["pixdim"][4], unit
    intent = fields["intent_code"]
    header = Header(grid, volumes, dtype, offset, slope, intercept, intent, notices, is_analyze, step, samples)
    name, text = (fields[key].partition(b"\0")[0].decode("latin-1").strip() for key in ("intent_name", "descrip"))
    return replace(header, intent_name=name, intent_p1=fields["intent_p1"], description=text)


def _as_nifti(block: bytes, order: Literal["<", ">"]) -> dict[str, Any]:
    """The fields that Analyze lacks, set to place it as nibabel does: about SPM's origin, or its centre."""
    from nibabel.spm2analyze import Spm2AnalyzeHeader

    header = Spm2AnalyzeHeader(block, order, check=False)
    header["pixdim"] = [abs(edge) if edge and math.isfinite(edge) else 1 for edge in header["pixdim"]]
    rows = {f"srow_{axis}": row for axis, row in zip("xyz", header.get_origin_affine()[:3], strict=True)}
    return {"sform_code": 1, "qform_code": 0, "xyzt_units": 0, "intent_code": 0, **rows}


def _placed(
    shape: tuple[int, int, int], stored_axes: int, fields: dict[str, Any], form: Form
) -> tuple[Grid, tuple[str, ...]]:
    spacing = np.array([abs(edge) if edge and math.isfinite(edge) else 1.0 for edge in fields["pixdim"][1:4]])
    scale = _MM_PER_UNIT.get(fields["xyzt_units"] & 7, 1.0)

    def grid_of(rows: Doubles) -> Grid:
        if shape[2] == 1 and not rows[:, 2].any():  # Some writers give a single slice no third axis.
            normal = np.cross(rows[:, 0], rows[:, 1])
            rows[:, 2] = spacing[2] * normal / np.linalg.norm(normal)
        return Grid(shape, np.vstack([scale * rows, (0, 0, 0, 1)]), stored_axes)

    stated = {}
    if fields["sform_code"] > 0:
        stated["sform"] = np.array([fields[f"srow_{axis}"] for axis in "xyz"])
    if fields["qform_code"] > 0:
        edges = spacing * (1, 1, -1 if fields["pixdim"][0] < 0 else 1)
        rotation = _rotation(*(fields[f"quatern_{part}"] for part in "bcd"))
        stated["qform"] = np.column_stack([rotation * edges, [fields[f"qoffset_{axis}"] for axis in "xyz"]])
    if not stated:
        # ITK's reading, so that our transforms fit the file there too. It mirrors nothing.
        grid = grid_of(np.eye(3, 4) * np.append(spacing * (-1, -1, 1), 0))
        return replace(grid, fsl_from_world=fsl_matrix(grid, spacing, is_right_handed=False)), (UNORIENTED,)

    grids, notices = {}, []
    for name, rows in stated.items():
        try:
            grids[name] = grid_of(rows)
        except InputError:
            notices.append(f"The {name} in its header is not a valid orientation, and is ignored.")
    if not grids:
        raise InputError("its header is damaged: the orientation is singular or not finite.")
    chosen = form if form in grids else next(iter(grids))
    if len(grids) == 2 and (apart := _distance_mm(*grids.values())) > _FORMS_AGREE_MM:
        notices.append(
            f"The two orientations in its header, sform and qform, differ by up to {apart:.3g} mm. "
            f"The {chosen} is used; other tools may use the other."
        )
    is_right_handed = np.linalg.det(next(iter(grids.values())).world_from_ijk) > 0  # FSL goes by the sform.
    for_fsl = fsl_matrix(grids[chosen], spacing, is_right_handed=is_right_handed)
    return replace(grids[chosen], fsl_from_world=for_fsl), tuple(notices)


def _distance_mm(a: Grid, b: Grid) -> float:
    """Between the same voxel centre on two grids, at worst."""
    ijk = np.array(np.meshgrid(*[(0, n - 1) for n in a.shape], 1)).reshape(4, -1)
    return float(np.linalg.norm((a.world_from_ijk - b.world_from_ijk) @ ijk, axis=0).max())


def _rotation(b: float, c: float, d: float) -> Doubles:
    from nibabel.quaternions import quat2mat

    rest = 1 - (b * b + c * c + d * d)
    a = math.sqrt(rest) if rest > 1e-7 else 0.0  # The threshold of the NIfTI reference library.
    return np.asarray(quat2mat((a, b, c, d)))


def _build_header(grid: Grid, shape: tuple[int, ...], dtype: np.dtype[Any], intent: int) -> bytes:
    """All that precedes little-endian voxels. The forms are alike; a sheared grid, which no qform fits, has none."""
    from nibabel.nifti1 import Nifti1Header

    if max(shape) >= 2**15:
        raise InputError(f"An image of shape {shape} is too long for a NIfTI-1 file.")
    header = Nifti1Header(endianness="<")
    header.set_data_dtype(dtype)
    header.set_data_shape(shape)
    header.set_xyzt_units("mm")
    header.set_qform(square_matrix(grid), 0 if is_sheared(grid) else 1)
    header.set_sform(grid.world_from_ijk, 1)
    header["intent_code"], header["vox_offset"] = intent, 352
    header["intent_p1"] = 3 if intent == _SYMMATRIX else 0  # The size of the matrix.
    return bytes(header.binaryblock).ljust(352, b"\0")


def read_data(header: Header, file: BinaryIO) -> StoredImage:
    """The voxels that `header` describes, from its own file or from the other half of a pair."""
    shape = (*header.grid.shape, header.volumes)
    times_s = even_times(header.volumes, *header.time_step)
    if header.samples > 1:  # The standard has no scaling of colours.
        colours = read_voxels(file, header.offset, (header.samples * shape[0], *shape[1:]), header.dtype)
        data, told = brightness(np.moveaxis(colours.reshape((header.samples, *shape), order="F"), 0, -1))
        return StoredImage(data, header.grid, notices=header.notices + told, times_s=times_s)
    data = read_voxels(file, header.offset, shape, header.dtype, header.slope, header.intercept)
    if header.intent in _COLOUR_INTENTS and header.volumes in (3, 4):
        data, told = brightness(data[:, :, :, np.newaxis])
        return StoredImage(data, header.grid, notices=header.notices + told)
    return StoredImage(data, header.grid, _CONTENTS.get(header.intent, "unknown"), header.notices, times_s=times_s)


def _read(path: Path, file: BinaryIO, form: Form) -> StoredImage:
    """A NIfTI image with the modality, unit and times in its BIDS sidecar, the `.json` of the same stem.

    Such a file may be anything, so one that cannot be read states nothing. A patient or a date in it is not taken.
    """
    stored = read_data(read_header(file, form), file)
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
    grid, dtype, data = image.grid, stored_type(image), image.data
    shape: tuple[int, ...] = grid.shape[:2] if grid.stored_axes == 2 and grid.shape[2] == 1 else grid.shape
    intent = _LABELS if isinstance(image, LabelMap) else 0
    if isinstance(image, TensorVolume):
        beyond, intent = ((1, 6), _SYMMATRIX) if LAYOUTS[image.layout].is_declared else ((6,), 0)
        shape, data = (*grid.shape, *beyond), to_layout(image)
    write_chunks(path, [_build_header(grid, shape, dtype, intent)], chunks_of(data, dtype))


def write_vectors(path: Path, field: AnyArray, grid: Grid, signs: Doubles) -> None:
    """A field indexed [i, j, k, component]: one component for each of `signs`, multiplied by it."""
    dtype = np.dtype("<f4")
    header = _build_header(grid, (*grid.shape, 1, len(signs)), dtype, _VECTORS)
    write_chunks(path, [header], *(chunks_of(field[..., axis], dtype, sign) for axis, sign in enumerate(signs)))


NIFTI = ImageFormat("NIfTI", SUFFIXES, _read, lambda path, file: read_header(file).volumes, write_nifti, SUFFIXES)
