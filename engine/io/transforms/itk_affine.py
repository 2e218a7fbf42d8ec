"""ITK's affine `.mat`: a MATLAB v4 file that holds y = M(x − c) + c + t in LPS, from fixed point to moving point."""

import re
import struct
from pathlib import Path

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.io.files import reading, replacing
from engine.io.lps import LPS_FROM_RAS, RAS_FROM_LPS
from engine.transforms import Affine

_CLASS = re.compile(r"(?:AffineTransform|MatrixOffsetTransformBase)_(?:double|float)_([23])_\1")
_TYPES = {("<", 0): "<f8", ("<", 10): "<f4", (">", 1000): ">f8", (">", 1010): ">f4"}
_LONGEST_BYTES = 4096


def write_affine(path: Path, affine: Affine, *, axes: int = 3) -> None:
    """With two `axes`, only what the affine does to x and y in the plane z = 0 is kept."""
    lps = LPS_FROM_RAS @ affine.matrix @ RAS_FROM_LPS
    variables = {
        f"AffineTransform_double_{axes}_{axes}": np.append(lps[:axes, :axes], lps[:axes, 3]),
        "fixed": np.zeros(axes),
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        for name, values in variables.items():
            file.write(struct.pack("<5i", 0, values.size, 1, 0, len(name) + 1))
            file.write(name.encode() + b"\0" + values.astype("<f8").tobytes())


def read_affine(path: Path) -> tuple[Affine, int]:
    """The affine, and how many axes the file gave it. One with two leaves z alone."""
    with reading(path) as file:
        content = file.read(_LONGEST_BYTES)
        name, parameters, content = first_variable(content)
        if (kind := _CLASS.fullmatch(name)) is None:
            raise InputError(f"it holds {name!r}, not an ITK affine transform.")
        axes = int(kind[1])
        _, centre, _ = first_variable(content)
        if (parameters.size, centre.size) != (axes * axes + axes, axes):
            raise InputError("it holds the wrong number of parameters for an affine transform.")
        linear = parameters[:-axes].reshape(axes, axes)
        lps = np.eye(4)
        with np.errstate(all="ignore"):
            lps[:axes, :axes], lps[:axes, 3] = linear, parameters[-axes:] + centre - linear @ centre
            return Affine(RAS_FROM_LPS @ lps @ LPS_FROM_RAS), axes


def first_variable(content: bytes) -> tuple[str, Doubles, bytes]:
    """The first variable's name and values, and what follows it."""
    for (order, code), dtype in _TYPES.items():
        kind, rows, columns, imaginary, name_length = struct.unpack(f"{order}5I", content[:20].ljust(20, b"\xff"))
        start = 20 + name_length
        stop = start + rows * columns * np.dtype(dtype).itemsize
        if kind == code and not imaginary and stop <= len(content):
            values = np.frombuffer(content[start:stop], dtype).astype(np.float64)
            return content[20:start].rstrip(b"\0").decode("latin-1"), values, content[stop:]
    raise InputError("it is cut off, or is not an ITK transform in MATLAB format.")
