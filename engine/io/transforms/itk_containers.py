"""The three containers of ITK's transforms: MATLAB v4, text and HDF5. Each holds a list of classes with parameters.

An affine is y = M(x − c) + c + t in LPS, from fixed point to moving point. ITK's own readers allocate whatever a file
claims, so the lists are taken out here and checked before ITK sees them.
"""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.io.files import reading, replacing
from engine.io.lps import LPS_FROM_RAS, RAS_FROM_LPS
from engine.io.text import write_text
from engine.io.voxels import free_bytes
from engine.transforms import Affine

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_MOST_ENTRIES = 64
_LONGEST_MATLAB_BYTES = 32 << 20
_LONGEST_NAME, _HEAP_BYTES = 200, 1 << 16
_BEST_DEFLATION = 1100
_BYTES_PER_PARAMETER = 24  # As read, in our order, and composed.
_HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError, struct.error)
_CLASS = re.compile(r"(?:AffineTransform|MatrixOffsetTransformBase)_(?:double|float)_([23])_\1")
_TYPES = {("<", 0): "<f8", ("<", 10): "<f4", (">", 1000): ">f8", (">", 1010): ">f4"}
_LONGEST_BYTES = 4096


@dataclass(frozen=True, eq=False)
class ItkTransform:
    """One transform as ITK stores it: a class such as AffineTransform_double_3_3, and its two lists, in LPS."""

    name: str
    parameters: AnyArray
    fixed: Doubles


def read_matlab(file: BinaryIO) -> list[ItkTransform]:
    """The transforms of a `.mat`, in the file's order."""
    content = file.read(_LONGEST_MATLAB_BYTES)
    entries: list[ItkTransform] = []
    while content:
        name, parameters, content = _first_variable(content)
        _, fixed, content = _first_variable(content)
        entries.append(ItkTransform(name, parameters, fixed))
        _check_count(len(entries))
    return entries


def read_text(text: str) -> list[ItkTransform]:
    """The transforms of a `.txt` or a `.tfm`, in the file's order."""
    found: list[dict[str, str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        key, _, value = (part.strip() for part in line.partition(":"))
        if not key or key.startswith("#"):
            continue
        if (key := key.lower()) == "transform":
            found.append({})
            _check_count(len(found))
        if not found or key in found[-1] or key not in ("transform", "parameters", "fixedparameters"):
            raise InputError(f"line {number} does not belong in an ITK transform file.")
        found[-1][key] = value
    return [
        ItkTransform(each["transform"], *(_numbers(each, key) for key in ("parameters", "fixedparameters")))
        for each in found
    ]


def _numbers(entry: dict[str, str], key: str) -> Doubles:
    try:
        return np.array([float(word) for word in re.sub(r"(?<=\d),(?=\d)", ".", entry.get(key, "")).split()])
    except ValueError as error:
        raise InputError(f"the {key} of {entry['transform']!r:.60} are not all numbers.") from error


def read_hdf5(file: BinaryIO) -> list[ItkTransform]:
    """The transforms of a `.h5`, in the file's order."""
    import h5py

    size = file.seek(0, 2)
    try:
        with h5py.File(file, "r") as root:
            if (group := _member(root, "TransformGroup")) is None:
                raise InputError("it is an HDF5 file, but holds no ITK transform.")
            _check_count(len(group))
            entries = []
            for index in range(len(group)):
                each = _member(group, str(index))
                name = _class_name(_member(each, "TransformType"), file).decode("latin-1")
                parameters, fixed = _array(each, "Parameters", size), _array(each, "FixedParameters", size)
                entries.append(ItkTransform(name, parameters, fixed))
            return entries
    except InputError:
        raise
    except _HDF5_ERRORS as error:
        raise InputError("its HDF5 structure is damaged or cut off. Copy or download it again.") from error


def _member(group: Any, name: str) -> Any:
    """Links and storage that lead to other files are not followed."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    member = group[name]
    if isinstance(member, h5py.Dataset) and (member.external or member.is_virtual):
        raise InputError("it keeps its numbers in other files.")
    return member


def _class_name(data: Any, file: BinaryIO) -> bytes:
    """A string of variable length lies in a heap, which is walked here: HDF5 itself loops for ever on a damaged one."""
    if data.size == 1 and data.dtype.kind == "S" and data.dtype.itemsize <= _LONGEST_NAME:
        return bytes(np.ravel(data[()])[0])
    file.seek(data.id.get_offset())
    length, address, wanted = struct.unpack("<IQI", file.read(16))
    file.seek(address)
    heap, at = file.read(_HEAP_BYTES), 16
    while heap.startswith(b"GCOL"):
        index, size = struct.unpack_from("<H6xQ", heap, at)
        if index == wanted:
            return heap[at + 16 :][: min(length, _LONGEST_NAME)].rstrip(b"\0")
        at += 16 + -(-size // 8) * 8
    raise InputError("it does not name the class of its transform.")


def _array(group: Any, ending: str, file_bytes: int) -> AnyArray:
    for name in ("Transform" + ending, "Tranform" + ending):  # As ITK 4 spelt it.
        if (data := _member(group, name)) is None:
            continue
        if data.dtype.str[1:] not in ("f4", "f8"):
            raise InputError("its parameters are not ordinary floating-point numbers.")
        if data.nbytes > _BEST_DEFLATION * min(data.id.get_storage_size(), file_bytes):
            raise InputError("it claims more parameters than it holds.")
        if data.size * _BYTES_PER_PARAMETER > free_bytes():
            raise InputError(f"its {data.size:,} parameters need more memory than is free.")
        return np.ravel(data[()])
    return np.empty(0)


def _check_count(count: int) -> None:
    if count > _MOST_ENTRIES:
        raise InputError(f"it holds more than {_MOST_ENTRIES} transforms.")


def write_itk_text(path: Path, entry: ItkTransform) -> None:
    """Write one transform as a `.txt` or a `.tfm`, whole or not at all."""
    parameters, fixed = (" ".join(map(repr, values.tolist())) for values in (entry.parameters, entry.fixed))
    lines = "#Insight Transform File V1.0", "#Transform 0", f"Transform: {entry.name}"
    write_text(path, "\n".join([*lines, f"Parameters: {parameters}", f"FixedParameters: {fixed}", ""]))


def write_hdf5(path: Path, entries: Sequence[ItkTransform]) -> None:
    """Write these transforms as a `.h5`. This is not atomic."""
    import h5py

    with path.open("w+b") as file, h5py.File(file, "w") as root:
        for index, entry in enumerate(entries):
            group = root.create_group(f"TransformGroup/{index}")
            group.create_dataset("TransformType", data=[entry.name.encode()], dtype=h5py.string_dtype("ascii"))
            if entry.parameters.size:
                group["TransformFixedParameters"], group["TransformParameters"] = entry.fixed, entry.parameters


def affine_entry(affine: Affine, axes: int) -> ItkTransform:
    """A map of RAS+ millimetres. With two `axes`, only what it does to x and y in the plane z = 0 is kept."""
    lps = LPS_FROM_RAS @ affine.matrix @ RAS_FROM_LPS
    parameters = np.append(lps[:axes, :axes], lps[:axes, 3])
    return ItkTransform(f"AffineTransform_double_{axes}_{axes}", parameters, np.zeros(axes))


def write_affine(path: Path, affine: Affine, *, axes: int = 3) -> None:
    """Write the `affine_entry` as ITK's `.mat`, whole or not at all."""
    entry = affine_entry(affine, axes)
    with replacing(path) as scratch, scratch.open("wb") as file:
        for name, values in ((entry.name, entry.parameters), ("fixed", entry.fixed)):
            file.write(struct.pack("<5i", 0, values.size, 1, 0, len(name) + 1))
            file.write(name.encode() + b"\0" + values.astype("<f8").tobytes())


def read_affine(path: Path) -> tuple[Affine, int]:
    """The map of RAS+ millimetres in an affine `.mat`, and how many axes it has. One with two leaves z alone."""
    with reading(path) as file:
        content = file.read(_LONGEST_BYTES)
        name, parameters, content = _first_variable(content)
        if (kind := _CLASS.fullmatch(name)) is None:
            raise InputError(f"it holds {name!r}, not an ITK affine transform.")
        axes = int(kind[1])
        _, centre, _ = _first_variable(content)
        if (parameters.size, centre.size) != (axes * axes + axes, axes):
            raise InputError("it holds the wrong number of parameters for an affine transform.")
        linear = parameters[:-axes].reshape(axes, axes)
        lps = np.eye(4)
        with np.errstate(all="ignore"):
            lps[:axes, :axes], lps[:axes, 3] = linear, parameters[-axes:] + centre - linear @ centre
            return Affine(RAS_FROM_LPS @ lps @ LPS_FROM_RAS), axes


def _first_variable(content: bytes) -> tuple[str, Doubles, bytes]:
    """The first variable's name and values, and what follows it."""
    for (order, code), dtype in _TYPES.items():
        kind, rows, columns, imaginary, name_length = struct.unpack(f"{order}5I", content[:20].ljust(20, b"\xff"))
        start = 20 + name_length
        stop = start + rows * columns * np.dtype(dtype).itemsize
        if kind == code and not imaginary and stop <= len(content):
            values = np.frombuffer(content[start:stop], dtype).astype(np.float64)
            return content[20:start].rstrip(b"\0").decode("latin-1"), values, content[stop:]
    raise InputError("it is cut off, or is not an ITK transform in MATLAB format.")
