"""MetaImage: `.mha`, or `.mhd` with its voxels beside it. Its axes are LPS."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

import numpy as np
from isal import isal_zlib

from engine.errors import InputError
from engine.image import LabelMap, Metadata, Volume
from engine.io.files import reading
from engine.io.images import text_headers
from engine.io.images.text_headers import Encoding, format_numbers, real_numbers, whole_numbers
from engine.io.lps import LPS_FROM_RAS
from engine.io.stored import UNORIENTED, Form, ImageFormat, StoredImage
from engine.io.voxels import chunks_of, stored_type, write_chunks

_SYNONYMS = {
    "Rotation": "TransformMatrix",
    "Orientation": "TransformMatrix",
    "Position": "Offset",
    "Origin": "Offset",
    "ElementByteOrderMSB": "BinaryDataByteOrderMSB",
}
_INTEGERS = ("CHAR", "SHORT", "INT", "LONG_LONG")
_TYPES = {"MET_FLOAT", "MET_DOUBLE", *(f"MET_{sign}{name}" for sign in ("", "U") for name in _INTEGERS)}
_FOUR_BYTES = {"MET_LONG": "MET_INT", "MET_ULONG": "MET_UINT"}  # In the file, whatever a long is on the machine.
_MODALITIES = {f"MET_MOD_{code}": code for code in ("CT", "MR", "NM", "US")}
_WRITTEN = {"uint8": "MET_UCHAR", "int16": "MET_SHORT", "int32": "MET_INT", "float32": "MET_FLOAT"}


def _header(file: BinaryIO) -> tuple[dict[str, str], list[int], int]:
    """The fields, the sizes, and the number of values a voxel."""
    fields = {}
    for line in text_headers.header_lines(file):
        name, equals, value = (part.strip() for part in line.partition("="))
        if name and not equals and not name.startswith(("#", "//")):
            break
        fields[_SYNONYMS.get(name, name)] = value
        if name == "ElementDataFile":
            (axes,) = whole_numbers(fields.get("NDims", ""), "NDims", 1, least=2)
            if axes > 4:
                raise InputError(f"it has {axes} axes, and an image has at most four.")
            (channels,) = whole_numbers(fields.get("ElementNumberOfChannels", "1"), "ElementNumberOfChannels", 1)
            return fields, whole_numbers(fields.get("DimSize", ""), "DimSize", axes), channels
    raise InputError("it is not a MetaImage, or its header is cut off.")


def _count_volumes(path: Path, file: BinaryIO) -> int:
    _, sizes, channels = _header(file)
    return channels * math.prod(sizes[3:])


def _read(path: Path, file: BinaryIO, form: Form) -> StoredImage:
    fields, sizes, channels = _header(file)
    axes, kind = len(sizes), fields.get("ElementType", "").removesuffix("_ARRAY")
    if (kind := _FOUR_BYTES.get(kind, kind)) not in _TYPES:
        raise InputError("its ElementType is not one of real numbers.")
    if "ElementSize" in fields:
        fields.setdefault("ElementSpacing", fields["ElementSize"])
    counts = {"TransformMatrix": axes * axes, "Offset": axes, "ElementSpacing": axes}
    given = {name: real_numbers(fields[name], name, count) for name, count in counts.items() if name in fields}
    if 0 in given.get("ElementSpacing", ()):
        raise InputError("its header is damaged: it has no valid ElementSpacing.")
    lines = ["ObjectType = Image", f"NDims = {axes}"]
    lines += [f"{name} = {format_numbers(each)}" for name, each in given.items()]
    lines += [f"DimSize ={' 1' * axes}", f"ElementType = {kind}", "ElementDataFile = LOCAL"]
    grid, dtype = text_headers.grid_and_type(lines, ".mha", sizes[:3])

    def is_set(name: str, default: str = "False") -> bool:
        return fields.get(name, default)[:1] in ("T", "t", "1")

    name = fields["ElementDataFile"]
    detached = None if name.upper() == "LOCAL" else text_headers.data_path(path, name)
    encoding: Encoding = "deflate" if is_set("CompressedData") else "raw" if is_set("BinaryData", "True") else "text"
    dtype = dtype.newbyteorder(">" if is_set("BinaryDataByteOrderMSB") else "<")
    (skip,) = whole_numbers(fields.get("HeaderSize", "0"), "HeaderSize", 1, least=-1)
    with reading(detached) if detached else nullcontext(file) as voxels:
        if skip > 0:
            voxels.seek(skip)
        data = text_headers.read_block(voxels, [channels] * (channels > 1) + sizes, dtype, encoding, min(skip, 0))
    data = (np.moveaxis(data, 0, -1) if channels > 1 else data).reshape((*grid.shape, -1), order="F")
    # VTK knows no orientation, and says so with question marks beside a matrix that turns nothing.
    unknown = fields.get("AnatomicalOrientation") == "???" and given.get("TransformMatrix") == [*np.eye(3).flat]
    return StoredImage(
        data,
        grid,
        "vectors" if channels in (2, 3) else "unknown",
        (UNORIENTED,) if unknown or axes == 2 or "TransformMatrix" not in given else (),
        companions=(detached,) if detached else (),
        metadata=Metadata(modality=_MODALITIES.get(fields.get("Modality", ""))),
    )


def _write(path: Path, image: Volume | LabelMap) -> None:
    """A `.mha` is compressed. A `.mhd` has plain voxels beside it, in NAME.mhd.raw, which no other header names."""
    grid, dtype, attached = image.grid, stored_type(image), path.suffix.lower() == ".mha"
    if not attached and ("%" in path.name or path.name.startswith(("LIST", " ")) or not path.name.isprintable()):
        raise InputError(f"Cannot write {path.name}: a .mhd cannot name its data file so. Use .mha or another name.")
    axes, chunks = text_headers.written_axes(grid), chunks_of(image.data, dtype)
    packed = []
    if attached:
        packer = isal_zlib.compressobj(1)
        packed = [*map(packer.compress, chunks), packer.flush()]
    fields = {
        "ObjectType": "Image",
        "NDims": axes,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": attached,
        **({"CompressedDataSize": sum(map(len, packed))} if attached else {}),
        "TransformMatrix": format_numbers((LPS_FROM_RAS[:3, :3] @ grid.directions)[:axes, :axes].T),
        "Offset": format_numbers((LPS_FROM_RAS @ grid.world_from_ijk)[:axes, 3]),
        "ElementSpacing": format_numbers(grid.spacing_mm[:axes]),
        "DimSize": " ".join(str(n) for n in grid.shape[:axes]),
        "ElementType": _WRITTEN[dtype.name],
        "ElementDataFile": "LOCAL" if attached else f"{path.name}.raw",
    }
    write_chunks(path, ["".join(f"{name} = {value}\n" for name, value in fields.items()).encode()], packed)
    if not attached:
        write_chunks(path.with_name(f"{path.name}.raw"), chunks)


METAIMAGE = ImageFormat("MetaImage", (".mha", ".mhd"), _read, _count_volumes, _write, (".mha", ".mhd"))
