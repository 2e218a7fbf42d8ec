"""The fields that make a NRRD file a 3D Slicer segmentation. Segments that overlap lie in separate layers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Colour, LabelMap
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
    if stored.data.shape[3] > 1:
        if len(numbered) < len(segments):
            numbered = dict(enumerate(segments, 1))
            notice = "Its layers use the same label values, so its segments are numbered from 1 in their order."
            stored = replace(stored, notices=(*stored.notices, notice))
        stored = _flattened(stored, numbered)
    names = {label: segment.name for label, segment in numbered.items() if segment.name}
    colours = {label: segment.colour for label, segment in numbered.items() if segment.colour}
    return replace(stored, content="labels", names=names, colours=colours)


def _flattened(stored: Stored, segments: Mapping[int, _Segment]) -> Stored:
    """Where segments overlap the smaller wins, so that a lesion is not lost inside its organ."""
    places: dict[int, AnyArray] = {}
    for layer in sorted({segment.layer for segment in segments.values()}):
        if (values := as_whole_numbers(stored.data[..., layer])) is None:
            raise InputError("it is a fractional segmentation. Save it from Slicer as a binary label map.")
        flat = values.ravel(order="F")
        used = np.flatnonzero(flat)
        found = flat[used]
        places |= {label: used[found == each.value] for label, each in segments.items() if each.layer == layer}
    labels = np.zeros(stored.grid.size, np.int32)
    for label in sorted(places, key=lambda label: -places[label].size):
        labels[places[label]] = label
    notices = stored.notices
    if cut := [segments[label].name or str(label) for label, at in places.items() if (labels[at] != label).any()]:
        notices += (
            "Its segments overlap, and a voxel can have only one label, that of the smallest. "
            f"These lose voxels, and so volume: {', '.join(cut)}.",
        )
    return replace(stored, data=labels.reshape((*stored.grid.shape, 1), order="F"), notices=notices)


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
