"""NIfTI headers: versions 1 and 2 in, version 1 out. nibabel knows the layout; which form to believe is ours."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.io.images.stored import UNORIENTED, Form, is_sheared, square_directions

LONGEST_HEADER = 540
SYMMETRIC_MATRIX = 1005

_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_OTHER_TYPES = {32: "complex numbers", 1792: "complex numbers", 128: "colours", 2304: "colours"}
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_TIME_UNITS = {8: "s", 16: "ms", 24: "us"}
_FORMS_AGREE_MM = 0.1
_ANALYZE = (
    "An Analyze header gives no orientation: it cannot say which side is left. The first axis is taken to run from "
    "right to left, as is usual. Check the sides against something that you know of this patient."
)


@dataclass(frozen=True, eq=False)
class Header:
    """`volumes` counts all that lies beyond the third axis. A value is `slope * stored + intercept`.

    `time_step` is that between volumes, with its unit, which is empty unless the header says that they are times.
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


def parse_header(start: bytes, form: Form, *, detached: bool = False) -> Header:
    """From a file's first bytes. `form` is the orientation to believe if the header has both.

    A `detached` header is that of a pair, and may be Analyze's.
    """
    from nibabel.nifti1 import Nifti1Header  # Late, since it would hold up the window's start.
    from nibabel.nifti2 import Nifti2Header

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
    if (code := fields["datatype"]) not in _TYPES:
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
    return Header(grid, volumes, dtype, offset, slope, intercept, fields["intent_code"], notices, is_analyze, step)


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
        return grid_of(np.eye(3, 4) * np.append(spacing * (-1, -1, 1), 0)), (UNORIENTED,)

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
    return grids[chosen], tuple(notices)


def _distance_mm(a: Grid, b: Grid) -> float:
    """Between the same voxel centre on two grids, at worst."""
    ijk = np.array(np.meshgrid(*[(0, n - 1) for n in a.shape], 1)).reshape(4, -1)
    return float(np.linalg.norm((a.world_from_ijk - b.world_from_ijk) @ ijk, axis=0).max())


def _rotation(b: float, c: float, d: float) -> Doubles:
    from nibabel.quaternions import quat2mat

    rest = 1 - (b * b + c * c + d * d)
    a = math.sqrt(rest) if rest > 1e-7 else 0.0  # The threshold of the NIfTI reference library.
    return np.asarray(quat2mat((a, b, c, d)))


def build_header(grid: Grid, shape: tuple[int, ...], dtype: np.dtype[Any], intent: int) -> bytes:
    """All that precedes little-endian voxels. The forms are alike; a sheared grid, which no qform fits, has none."""
    from nibabel.nifti1 import Nifti1Header

    if max(shape) >= 2**15:
        raise InputError(f"An image of shape {shape} is too long for a NIfTI-1 file.")
    header = Nifti1Header(endianness="<")
    header.set_data_dtype(dtype)
    header.set_data_shape(shape)
    header.set_xyzt_units("mm")
    square = grid.world_from_ijk.copy()
    square[:3, :3] = square_directions(grid) * grid.spacing_mm
    header.set_qform(square, 0 if is_sheared(grid) else 1)
    header.set_sform(grid.world_from_ijk, 1)
    header["intent_code"], header["vox_offset"] = intent, 352
    header["intent_p1"] = 3 if intent == SYMMETRIC_MATRIX else 0  # The size of the matrix.
    return bytes(header.binaryblock).ljust(352, b"\0")
