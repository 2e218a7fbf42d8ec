"""NIfTI headers: versions 1 and 2 in, version 1 out. Importing nibabel would take longer than reading a scan."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.io.stored import Form, is_sheared, square_directions

LONGEST_HEADER = 540

# Offset and struct format of the fields in use, by the size of the header.
_LAYOUTS = {
    348: {
        "dim": (40, "8h"),
        "intent": (68, "h"),
        "type": (70, "2h"),
        "pixdim": (76, "8f"),
        "offset": (108, "f"),
        "scaling": (112, "2f"),
        "units": (123, "B"),
        "codes": (252, "2h"),
        "qform": (256, "6f"),
        "sform": (280, "12f"),
        "magic": (344, "3s"),
    },
    540: {
        "magic": (4, "3s"),
        "type": (12, "2h"),
        "dim": (16, "8q"),
        "pixdim": (104, "8d"),
        "offset": (168, "q"),
        "scaling": (176, "2d"),
        "codes": (344, "2i"),
        "qform": (352, "6d"),
        "sform": (400, "12d"),
        "units": (500, "i"),
        "intent": (504, "i"),
    },
}
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_OTHER_TYPES = {32: "complex numbers", 1792: "complex numbers", 128: "colours", 2304: "colours"}
_MM_PER_UNIT = {1: 1000.0, 3: 0.001}
_MILLIMETRES = 2
_FORMS_AGREE_MM = 0.1


@dataclass(frozen=True, eq=False)
class Header:
    """`volumes` counts all that lies beyond the third axis. A value is `slope * stored + intercept`."""

    grid: Grid
    volumes: int
    dtype: np.dtype[Any]
    offset: int
    slope: float
    intercept: float
    intent: int
    notices: tuple[str, ...]


def parse_header(start: bytes, form: Form) -> Header:
    """From a file's first bytes. `form` is the orientation to believe if the header has both."""
    kinds = [(size, order) for size in _LAYOUTS for order in "<>" if start[:4] == struct.pack(f"{order}i", size)]
    if not kinds:
        raise InputError("it is not a NIfTI image.")
    size, order = kinds[0]
    if len(start) < size:
        raise InputError("the file is cut off inside its header. Copy or download it again.")
    fields = {name: struct.unpack_from(order + code, start, at) for name, (at, code) in _LAYOUTS[size].items()}
    if fields["magic"][0] not in (b"n+1", b"n+2"):
        raise InputError("it is not a single-file NIfTI image.")
    axes, *sizes = fields["dim"]
    if not 1 <= axes <= 7 or min(sizes[:axes]) < 1 or not 0 <= fields["offset"][0] < 2**62:
        raise InputError("its header is damaged: the image has no valid size.")
    if (code := fields["type"][0]) not in _TYPES:
        raise InputError(f"it holds {_OTHER_TYPES.get(code, f'data of type {code}')}, not one real number a voxel.")
    nx, ny, nz, *beyond = (*sizes[:axes], 1, 1)
    volumes = math.prod(beyond)
    with np.errstate(all="ignore"):
        grid, notices = _placed((nx, ny, nz), 2 if axes <= 2 else 3, fields, form)
    slope, intercept = fields["scaling"]
    if slope == 0 or not math.isfinite(slope):
        slope, intercept = 1.0, 0.0
    offset = max(int(fields["offset"][0]), size + 4)
    intercept = intercept if math.isfinite(intercept) else 0.0
    return Header(grid, volumes, np.dtype(order + _TYPES[code]), offset, slope, intercept, fields["intent"][0], notices)


def _placed(
    shape: tuple[int, int, int], stored_axes: int, fields: dict[str, tuple[Any, ...]], form: Form
) -> tuple[Grid, tuple[str, ...]]:
    spacing = np.array([abs(edge) if edge and math.isfinite(edge) else 1.0 for edge in fields["pixdim"][1:4]])
    scale = _MM_PER_UNIT.get(fields["units"][0] & 7, 1.0)

    def grid_of(rows: Doubles) -> Grid:
        if shape[2] == 1 and not rows[:, 2].any():  # Some writers give a single slice no third axis.
            normal = np.cross(rows[:, 0], rows[:, 1])
            rows[:, 2] = spacing[2] * normal / np.linalg.norm(normal)
        return Grid(shape, np.vstack([scale * rows, (0, 0, 0, 1)]), stored_axes)

    stated = {}
    if fields["codes"][1] > 0:
        stated["sform"] = np.reshape(fields["sform"], (3, 4))
    if fields["codes"][0] > 0:
        edges = spacing * (1, 1, -1 if fields["pixdim"][0] < 0 else 1)
        stated["qform"] = np.column_stack([_rotation(*fields["qform"][:3]) * edges, fields["qform"][3:]])
    if not stated:
        # ITK's reading, so that our transforms fit the file there too. It mirrors nothing.
        notice = "Its header gives no orientation, so left and right, front and back may be wrong."
        return grid_of(np.eye(3, 4) * np.append(spacing * (-1, -1, 1), 0)), (notice,)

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
    rest = 1 - (b * b + c * c + d * d)
    a = math.sqrt(rest) if rest > 1e-7 else 0.0  # The threshold of the NIfTI reference library.
    cross = np.array([[0, -d, c], [d, 0, -b], [-c, b, 0]], dtype=np.float64)
    return np.asarray(np.eye(3) + 2 * (a * cross + cross @ cross) / (a * a + b * b + c * c + d * d))


def _quaternion(rotation: Doubles) -> Doubles:
    """b, c and d, with a at or above zero. As an eigenvector it has no special case at half turns."""
    twist = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)]
    products = np.empty((4, 4))
    products[0] = products[:, 0] = (np.trace(rotation), *twist)
    products[1:, 1:] = rotation + rotation.T - np.trace(rotation) * np.eye(3)
    quaternion = np.linalg.eigh(products)[1][:, -1]
    return np.asarray(quaternion[1:] * (-1 if quaternion[0] < 0 else 1), dtype=np.float64)


def build_header(grid: Grid, shape: tuple[int, ...], dtype: np.dtype[Any], intent: int) -> bytes:
    """All that precedes little-endian voxels. The forms are alike; a sheared grid, which no qform fits, has none."""
    if max(shape) >= 2**15:
        raise InputError(f"An image of shape {shape} is too long for a NIfTI-1 file.")
    rotation = square_directions(grid)
    handedness = np.sign(np.linalg.det(rotation))
    code = next(code for code, name in _TYPES.items() if np.dtype(name) == dtype)
    fields: dict[str, tuple[Any, ...]] = {
        "dim": (len(shape), *shape, *[1] * (7 - len(shape))),
        "intent": (intent,),
        "type": (code, 8 * dtype.itemsize),
        "pixdim": (handedness, *grid.spacing_mm, 1, 1, 1, 1),
        "offset": (352,),
        "scaling": (1, 0),
        "units": (_MILLIMETRES,),
        "codes": (0 if is_sheared(grid) else 1, 1),
        "qform": (*_quaternion(rotation * (1, 1, handedness)), *grid.world_from_ijk[:3, 3]),
        "sform": tuple(grid.world_from_ijk[:3].ravel()),
        "magic": (b"n+1",),
    }
    header = bytearray(struct.pack("<i", 348).ljust(352, b"\0"))
    for name, (at, layout) in _LAYOUTS[348].items():
        struct.pack_into("<" + layout, header, at, *fields[name])
    return bytes(header)
