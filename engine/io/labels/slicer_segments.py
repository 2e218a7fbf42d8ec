"""The fields that make a NRRD file a 3D Slicer segmentation. Segments that overlap lie in separate layers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from engine.errors import InputError
from engine.image import Colour, LabelMap, Structure, StructureSet
from engine.image.structures import PackedSlice
from engine.io.images.stored import Stored
from engine.io.images.text_headers import real_numbers, whole_numbers
from engine.io.labels.values import as_whole_numbers

_FIELD = re.compile(r"Segment([0-9]{1,9})_(\w+)")


@dataclass(frozen=True)
class _Segment:
    layer: int
    value: int
    name: str
    colour: Colour | None


def _segments(notes: Mapping[str, str], layers: int) -> list[_Segment]:
    grouped: dict[int, dict[str, str]] = {}
    for key, text in notes.items():
        if found := _FIELD.fullmatch(key):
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


def with_segments(stored: Stored, notes: Mapping[str, str]) -> Stored:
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
    return Stored.of_structures(StructureSet(structures, stored.grid), notices)


def segment_fields(labels: LabelMap) -> dict[str, str]:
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
