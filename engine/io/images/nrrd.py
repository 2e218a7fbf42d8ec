"""NRRD: `.nrrd`, or `.nhdr` with its voxels beside it.

A 3D Slicer segmentation, `.seg.nrrd`, describes its segments in further fields. Those that overlap lie in
separate layers.
"""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Colour, LabelMap, Metadata, Structure, StructureSet, Volume
from engine.image.structures import PackedSlice
from engine.io.files import reading
from engine.io.images import text_headers
from engine.io.images.text_headers import Encoding, format_numbers, real_numbers, whole_numbers
from engine.io.labels.values import as_whole_numbers
from engine.io.lps import LPS_FROM_RAS
from engine.io.stored import UNORIENTED, Form, ImageFormat, StoredImage, brightness, even_times
from engine.io.voxels import chunks_of, stored_type, write_gzip

_ENCODINGS: dict[str, Encoding] = {"raw": "raw", "gzip": "deflate", "gz": "deflate", "bzip2": "bzip2", "bz2": "bzip2"}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
_SIGNS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
_MM_PER_UNIT = {"m": 1000.0, "cm": 10.0, "um": 1e-3, "µm": 1e-3, "micron": 1e-3, "microns": 1e-3}
_SPATIAL_KINDS = ("domain", "space", "???", "none")
_SEGMENT_FIELD = re.compile(r"Segment([0-9]{1,9})_(\w+)")


@dataclass(frozen=True)
class _Header:
    """`fields` are the format's own, named without spaces, and `notes` the writer's. `spatial` lists axes."""

    fields: dict[str, str]
    notes: dict[str, str]
    sizes: list[int]
    spatial: list[int]

    @property
    def volumes(self) -> int:
        return math.prod(n for axis, n in enumerate(self.sizes) if axis not in (*self.spatial, self.colour_axis))

    @property
    def colour_axis(self) -> int | None:
        axes = (axis for axis, kind in enumerate(self.kinds.split()[: len(self.sizes)]) if kind.endswith("color"))
        return next((axis for axis in axes if axis not in self.spatial and self.sizes[axis] in (3, 4)), None)

    @property
    def kinds(self) -> str:
        return self.fields.get("kinds", "").lower()


def _per_axis(fields: dict[str, str], name: str, axes: int) -> list[str]:
    if len(words := re.findall(r"\([^()]*\)|[^\s()]+", fields.get(name, "").lower())) not in (0, axes):
        raise InputError(f"its header is damaged: its {name.replace('space', 'space ')} do not fit its {axes} axes.")
    return words


def _header(file: BinaryIO) -> _Header:
    lines = text_headers.header_lines(file)
    if not next(lines, "").startswith("NRRD000"):
        raise InputError("it is not a NRRD image.")
    fields, notes = {}, {}
    for line in iter(lambda: next(lines, ""), ""):
        if line.startswith("#"):
            continue
        name, _, value = line.partition(":")
        if value.startswith("="):
            notes[name] = re.sub(r"\\([n\\])", lambda found: " " if found[1] == "n" else "\\", value[1:])
        else:
            fields[name.lower().replace(" ", "")] = value.strip()
    (axes,) = whole_numbers(fields.get("dimension", ""), "dimension", 1, least=2)
    if axes > 5:
        raise InputError(f"it has {axes} axes, and an image has at most five.")
    if directions := _per_axis(fields, "spacedirections", axes):
        spatial = [axis for axis, each in enumerate(directions) if each != "none"]
    else:
        kinds = _per_axis(fields, "kinds", axes) or ["domain"] * axes
        spatial = [axis for axis, kind in enumerate(kinds) if kind in _SPATIAL_KINDS]
    if len(spatial) < 2:
        raise InputError("it is not an image: it has fewer than two axes in space.")
    return _Header(fields, notes, whole_numbers(fields.get("sizes", ""), "sizes", axes), spatial[:3])


def _count_volumes(path: Path, file: BinaryIO) -> int:
    header = _header(file)
    return 1 if "Segment0_ID" in header.notes else header.volumes


def _vectors(rows: Iterable[ArrayLike]) -> str:
    return " ".join(f"({format_numbers(row, ',')})" for row in rows)


def _geometry(header: _Header) -> list[str]:
    """The lines that place the spatial axes alone, in a space with no name, so that ITK flips nothing."""
    fields, axes = header.fields, len(header.spatial)
    if directions := _per_axis(fields, "spacedirections", len(header.sizes)):
        length = directions[header.spatial[0]].count(",") + 1
        if length < axes:
            raise InputError("its header is damaged: it has no valid space directions.")
        vectors = [real_numbers(directions[axis], "space directions", length)[:3] for axis in header.spatial]
        origin = real_numbers(fields.get("spaceorigin", "0 " * length), "space origin", length)[:3]
        if len(vectors) < len(origin):  # A slice that lies in 3-D space.
            normal = np.cross(vectors[0], vectors[1])
            vectors.append([*(normal / (np.linalg.norm(normal) or 1))])
    else:
        spacings = _per_axis(fields, "spacings", len(header.sizes)) or ["1"] * len(header.sizes)
        edges = real_numbers(" ".join(spacings[axis] for axis in header.spatial).replace("nan", "1"), "spacings", axes)
        vectors, origin = np.diag(edges).tolist(), [0.0] * axes
    if not np.any(vectors, axis=1).all():
        raise InputError("its header is damaged: an axis has no length.")
    return [
        f"dimension: {len(origin)}",
        f"space dimension: {len(origin)}",
        f"sizes:{' 1' * len(origin)}",
        f"space directions: {_vectors(vectors)}",
        f"space origin: {_vectors([origin])}",
    ]


def _ras_from_header(fields: dict[str, str]) -> tuple[Doubles, bool]:
    """And whether the header names its sides. If not, they are taken as ITK takes them."""
    words = re.split(r"[-\s]", fields.get("space", "").lower())
    space = "".join(word[:1] for word in words[:3]) if len(words) > 1 else words[0][:3]
    known = space in _SIGNS and "spacedirections" in fields
    unit = next(iter(fields.get("spaceunits", "").replace('"', " ").lower().split()), "mm")
    return np.diag([*np.multiply(_SIGNS[space if known else "lps"], _MM_PER_UNIT.get(unit, 1.0)), 1]), known


def _read(path: Path, file: BinaryIO, form: Form) -> StoredImage:
    header = _header(file)
    fields = header.fields
    if held := re.search("(?:hsv|xyz)-color|complex|matrix", header.kinds):
        what = {
            "hsv-color": "colours as HSV",
            "xyz-color": "colours as XYZ",
            "complex": "complex numbers",
            "matrix": "tensors",
        }[held[0]]
        raise InputError(f"it holds {what}, not one real number a voxel.")
    if (encoding := _ENCODINGS.get(fields.get("encoding", "").lower())) is None:
        raise InputError("its encoding is not raw, gzip, bzip2 or text.")
    if not re.fullmatch(r"[a-zA-Z0-9_ ]{3,30}", kind := fields.get("type", "")):
        raise InputError("its header is damaged: it has no valid type.")
    lines = ["NRRD0004", f"type: {kind}", *_geometry(header), "endian: little", "encoding: raw"]
    ras_from_header, oriented = _ras_from_header(fields)
    grid, dtype = text_headers.grid_and_type(lines, ".nrrd", [header.sizes[n] for n in header.spatial], ras_from_header)
    order = {"little": "<", "big": ">"}.get(fields.get("endian", "").lower())
    if order is None and dtype.itemsize > 1 and encoding != "text":
        raise InputError("its header is damaged: it gives no byte order.")
    dtype = dtype.newbyteorder(">" if order == ">" else "<")

    detached = text_headers.data_path(path, fields["datafile"]) if "datafile" in fields else None
    (skipped_lines,) = whole_numbers(fields.get("lineskip", "0"), "line skip", 1, least=0)
    (skip,) = whole_numbers(fields.get("byteskip", "0"), "byte skip", 1, least=-1)
    with reading(detached) if detached else nullcontext(file) as voxels:
        if skipped_lines > 100_000 or not all(voxels.readline(1 << 20) for _ in range(skipped_lines)):
            raise InputError("its header is damaged: it skips more lines than the file has.")
        data = text_headers.read_block(voxels, header.sizes, dtype, encoding, skip)
    notices: tuple[str, ...] = () if oriented else (UNORIENTED,)
    if (axis := header.colour_axis) is not None:
        data, told = brightness(np.moveaxis(data, axis, -1))
        data, notices = np.expand_dims(data, axis), notices + told
    data = np.moveaxis(data, header.spatial, range(len(header.spatial))).reshape((*grid.shape, -1), order="F")
    content = "vector" in header.kinds and header.volumes in (2, 3)
    stored = StoredImage(data, grid, "vectors" if content else "unknown", notices)
    modality = "MR" if header.notes.get("modality") == "DWMRI" else None  # The one value that is agreed on.
    metadata = Metadata(modality=modality, unit=fields.get("sampleunits", "").strip('" ') or None)
    stored = _with_segments(replace(stored, metadata=metadata, times_s=_times(header)), header.notes)
    return replace(stored, companions=(detached,) if detached else ())


def _times(header: _Header) -> tuple[float, ...] | None:
    """If the volumes lie along one axis, whose spacing has a unit of time."""
    axes = [axis for axis in range(len(header.sizes)) if axis not in header.spatial]
    units = re.findall(r'"([^"]*)"', header.fields.get("units", ""))
    spacings = header.fields.get("spacings", "").split()
    with suppress(ValueError):
        if len(axes) == 1 and len(units) == len(spacings) == len(header.sizes):
            return even_times(header.volumes, float(spacings[axes[0]]), units[axes[0]])
    return None


def _write(path: Path, image: Volume | LabelMap) -> None:
    """Labels get the fields of a Slicer segmentation, which carry their names and colours."""
    grid, dtype = image.grid, stored_type(image)
    segmentation = path.name.lower().endswith(".seg.nrrd")
    if segmentation and not isinstance(image, LabelMap):
        raise InputError(f"Cannot write {path.name}: a .seg.nrrd holds labels, and this is a scan.")
    axes, matrix = 3 if segmentation else text_headers.written_axes(grid), LPS_FROM_RAS @ grid.world_from_ijk
    lines = [
        "NRRD0004",
        f"type: {'float' if dtype.kind == 'f' else dtype.name}",
        f"dimension: {axes}",
        "space: left-posterior-superior" if axes == 3 else "space dimension: 2",
        f"sizes: {' '.join(str(n) for n in grid.shape[:axes])}",
        f"space directions: {_vectors(matrix[:axes, :axes].T)}",
        f"kinds:{' domain' * axes}",
        "endian: little",
        "encoding: gzip",
        f"space origin: {_vectors([matrix[:axes, 3]])}",
    ]
    if isinstance(image, LabelMap):
        for name, value in _segment_fields(image).items():
            lines.append(f"{name}:=" + " ".join(value.replace("\\", "\\\\").replace("\0", "").splitlines()))
    with path.open("wb") as file:
        file.write("\n".join([*lines, "", ""]).encode(errors="replace"))
        write_gzip(file, chunks_of(image.data, dtype))


@dataclass(frozen=True)
class _Segment:
    layer: int
    value: int
    name: str
    colour: Colour | None


def _segments(notes: Mapping[str, str], layers: int) -> list[_Segment]:
    grouped: dict[int, dict[str, str]] = {}
    for key, text in notes.items():
        if found := _SEGMENT_FIELD.fullmatch(key):
            grouped.setdefault(int(found[1]), {})[found[2]] = text.strip()
    segments = []
    for number, fields in sorted(grouped.items()):
        # Before Slicer 4.11, each segment had a layer of its own, and the value 1.
        (layer,) = whole_numbers(fields.get("Layer", str(number) if layers > 1 else "0"), "segment layer", 1, least=0)
        (value,) = whole_numbers(fields.get("LabelValue", "1"), "segment value", 1, least=-(2**31))
        if layer >= layers or value >= 2**31:
            raise InputError(f"its header is damaged: segment {number} is not among its voxels.")
        colour = None
        if "Color" in fields:
            red, green, blue = (round(255 * min(max(c, 0), 1)) for c in real_numbers(fields["Color"], "colour", 3))
            colour = red, green, blue
        segments.append(_Segment(layer, value, fields.get("Name", ""), colour))
    return segments


def _with_segments(stored: StoredImage, notes: Mapping[str, str]) -> StoredImage:
    """As one layer of labels with names and colours, if `notes` describe segments."""
    if not (segments := _segments(notes, stored.data.shape[3])):
        return stored
    numbered = {segment.value: segment for segment in segments}
    if stored.data.shape[3] == 1:  # Nothing can overlap, and the voxels are the label map already.
        names = {label: segment.name for label, segment in numbered.items() if segment.name}
        colours = {label: segment.colour for label, segment in numbered.items() if segment.colour}
        return replace(stored, content="labels", names=names, colours=colours)
    notices = stored.notices
    if len(numbered) < len(segments):
        numbered = dict(enumerate(segments, 1))
        notices += ("Its layers use the same label values, so its segments are numbered from 1 in their order.",)
    slices: dict[tuple[int, int], Mapping[int, PackedSlice]] = {}
    for layer in {segment.layer for segment in segments}:
        if (values := as_whole_numbers(stored.data[..., layer])) is None:
            raise InputError("it is a fractional segmentation. Save it from Slicer as a binary label map.")
        slices |= {(layer, each.value): each.slices for each in StructureSet.from_labels(LabelMap(values, stored.grid))}
    structures = tuple(
        Structure(label, each.name, each.colour, slices.get((each.layer, each.value), {}))
        for label, each in numbered.items()
        if label
    )
    return StoredImage.of_structures(StructureSet(structures, stored.grid), notices)


def _segment_fields(labels: LabelMap) -> dict[str, str]:
    """A segment for each label that is present or named."""
    extent = " ".join(f"0 {n - 1}" for n in labels.grid.shape)
    fields = {
        "Segmentation_ContainedRepresentationNames": "Binary labelmap|",
        "Segmentation_MasterRepresentation": "Binary labelmap",
        "Segmentation_ReferenceImageExtentOffset": "0 0 0",
    }
    for number, label in enumerate(sorted({*np.unique(labels.data).tolist(), *labels.names} - {0})):
        its = {"ID": f"Segment_{label}", "LabelValue": str(label), "Layer": "0", "Extent": extent}
        if label in labels.names:
            its["Name"] = labels.names[label]
        if label in labels.colours:
            its["Color"] = " ".join(f"{part / 255:.6g}" for part in labels.colours[label])
        fields |= {f"Segment{number}_{name}": text for name, text in its.items()}
    return fields


NRRD = ImageFormat("NRRD", (".nrrd", ".nhdr"), _read, _count_volumes, _write, (".nrrd",))
