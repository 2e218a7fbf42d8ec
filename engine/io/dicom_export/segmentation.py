"""Labels as a binary DICOM SEG."""

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, Structure, StructureSet, Volume
from engine.image.membership import Membership
from engine.io.dicom.parsing import Dataset, item
from engine.io.dicom_export import instances
from engine.io.dicom_export.instances import PRODUCT, decimals, new_uid, one_line
from engine.io.dicom_export.reference import (
    Planes,
    frame_value,
    planes_like,
    reference_headers,
    refuse_replacing_scans,
    with_functional_groups,
)
from engine.io.files import PathLike, replacing
from engine.io.labels.tables import default_colour
from engine.transforms import Affine, resample

if TYPE_CHECKING:
    from highdicom.seg import SegmentDescription

_MOST_SEGMENTS = 65535
_MOST_BYTES = 2**32 - 2
_OF_A_SOURCE = (
    *("SOPClassUID", "SOPInstanceUID", "StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID", "Modality"),
    *("Rows", "Columns", "ImagePositionPatient"),
    *instances.LOSSY,
)


def write_segmentation(
    path: PathLike, labels: LabelMap, reference: Volume, *, allow_other_patient: bool = False
) -> None:
    """Write labels that lie in the reference's world. Those present become segments 1, 2, ... in order of value.

    Regions that overlap are each written whole.
    """
    import highdicom

    path, headers = Path(path), reference_headers(reference, labels, allow_other_patient)
    refuse_replacing_scans([path], reference, labels)
    if not labels.grid.matches(reference.grid):
        labels = resample(labels, Affine.identity(), onto=reference.grid)
    planes = planes_like(headers[0], reference.grid)
    frames = planes.frames(labels.data)
    in_each = [np.setdiff1d(frame, [0]) for frame in frames]
    values = np.unique(np.concatenate(in_each))
    frame_count, structures = sum(map(len, in_each)), []
    if labels.whole:
        on_planes = Membership(planes.frames(labels.whole.codes).T, labels.whole.members)
        whole = StructureSet.from_labels(LabelMap(frames.T, planes.grid, membership=on_planes))
        structures = list(whole)
        values, frame_count = np.array([each.value for each in whole]), sum(len(each.slices) for each in whole)
    if not values.size:
        raise InputError(f"Cannot write {path}: no label lies on the fixed scan.")
    if values.size > _MOST_SEGMENTS or frame_count * frames[0].size / 8 > _MOST_BYTES:
        raise InputError(f"Cannot write {path}: {values.size} labels of this size are more than one DICOM SEG holds.")
    numbers = np.empty(frames.shape, np.uint8 if values.size < 256 else np.uint16)
    for numbered, frame in zip(numbers, frames, strict=True):
        numbered[:] = np.where(frame == 0, 0, np.searchsorted(values, frame) + 1)
    measures = highdicom.PixelMeasuresSequence(
        [float(mm) for mm in planes.pixel_spacing], *map(float, decimals([planes.gap_mm] * 2))
    )
    segmentation = highdicom.seg.Segmentation(
        source_images=_sources(headers),
        pixel_array=numbers,
        segmentation_type="BINARY",
        segment_descriptions=[_segment(number, value, labels) for number, value in enumerate(values.tolist(), 1)],
        series_instance_uid=new_uid(),
        series_number=instances.series_number(headers[0], 8000),
        sop_instance_uid=new_uid(),
        instance_number=1,
        manufacturer=PRODUCT,
        manufacturer_model_name=PRODUCT,
        software_versions=instances.version(),
        device_serial_number="0",
        series_description="RegViewer labels",
        content_label="LABELS",
        content_description=instances.DISCLAIMER,
        specific_character_set=instances.UTF_8,
        pixel_measures=measures,
        plane_orientation=highdicom.PlaneOrientationSequence("PATIENT", [float(each) for each in planes.orientation]),
        plane_positions=[
            highdicom.PlanePositionSequence("PATIENT", [float(mm) for mm in decimals(planes.position(index))])
            for index in range(len(frames))
        ],
    )
    if labels.whole and labels.whole.counts(covered=True):
        _write_frames(segmentation, structures, planes)
    # highdicom prefers the source's thickness and spacing, which need not be the distance between our planes.
    segmentation.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence = measures
    segmentation.update(instances.patient_and_study(headers[0]))
    segmentation.pop("Laterality", None)  # In a SEG, sides belong to the segments.
    with replacing(path) as scratch:
        segmentation.save_as(scratch, enforce_file_format=True)


def _write_frames(segmentation: Dataset, structures: Sequence[Structure], planes: Planes) -> None:
    """Replace the frames by those of `structures`, which overlap and lie on `planes`.

    highdicom takes overlapping segments only as a byte for every voxel of every segment: gigabytes for a real plan.
    """
    of_plane = {}
    for frame in segmentation.PerFrameFunctionalGroupsSequence:
        position = np.array(frame.PlanePositionSequence[0].ImagePositionPatient, dtype=np.float64)
        of_plane[round(float(planes.grid.ijk_from_world[2] @ (*position, 1)))] = frame
    frames, packed, spare = [], bytearray(), np.zeros(0, np.bool_)
    for number, structure in enumerate(structures, 1):
        for k in sorted(structure.slices, key=lambda k: of_plane[k].FrameContentSequence[0].DimensionIndexValues[1]):
            frames.append(frame := deepcopy(of_plane[k]))
            content = frame.FrameContentSequence[0]
            content.DimensionIndexValues = [number, *content.DimensionIndexValues[1:]]
            frame.SegmentIdentificationSequence = [item(ReferencedSegmentNumber=number)]
            # Frames follow each other with no padding, even within a byte.
            bits = np.concatenate([spare, structure.slices[k].mask.T.ravel()])
            bits, spare = np.split(bits, [len(bits) // 8 * 8])
            packed += np.packbits(bits, bitorder="little").tobytes()
    packed += np.packbits(spare, bitorder="little").tobytes()
    segmentation.PerFrameFunctionalGroupsSequence, segmentation.NumberOfFrames = frames, len(frames)
    segmentation.PixelData, segmentation.SegmentsOverlap = bytes(packed) + bytes(len(packed) % 2), "YES"


def _sources(headers: Sequence[Dataset]) -> list[Dataset]:
    """Only what highdicom needs to tie each frame to its slice.

    It refuses real headers for a badly formed date, or an orientation that is given frame by frame or varies by
    rounding, and it logs a badly formed patient's name.
    """
    headers = [with_functional_groups(header) for header in headers]
    cosines = frame_value(headers[0], "PlaneOrientationSequence", "ImageOrientationPatient")
    spacing = frame_value(headers[0], "PixelMeasuresSequence", "PixelSpacing") or [1, 1]
    orientation, measures = item(ImageOrientationPatient=cosines), item(PixelSpacing=spacing, SliceThickness=1)
    sources = []
    for header in headers:
        source = item(**dict.fromkeys(instances.REQUIRED))
        source.update(instances.copy_elements(header, _OF_A_SOURCE))
        source.StudyInstanceUID = headers[0].StudyInstanceUID
        source.FrameOfReferenceUID = headers[0].FrameOfReferenceUID
        if frames := header.get("PerFrameFunctionalGroupsSequence"):
            shared = item(PlaneOrientationSequence=[orientation], PixelMeasuresSequence=[measures])
            source.SharedFunctionalGroupsSequence, source.NumberOfFrames = [shared], len(frames)
            first = frame_value(header, "PlanePositionSequence", "ImagePositionPatient")
            source.PerFrameFunctionalGroupsSequence = [
                item(PlanePositionSequence=frame.get("PlanePositionSequence") or [item(ImagePositionPatient=first)])
                for frame in frames
            ]
            return [source]  # highdicom takes one enhanced image; further ones are the other volumes of a 4-D scan.
        source.update(orientation)
        source.update(measures)
        sources.append(source)
    return sources


def _segment(number: int, value: int, labels: LabelMap) -> "SegmentDescription":
    import highdicom
    from pydicom.sr.coding import Code

    tissue = Code("85756007", "SCT", "Tissue")
    name = labels.names.get(value, "")
    segment = highdicom.seg.SegmentDescription(
        segment_number=number,
        segment_label=one_line(name) or f"Label {value}",
        segmented_property_category=tissue,
        segmented_property_type=tissue,
        algorithm_type="MANUAL",
        display_color=highdicom.color.CIELabColor.from_rgb(*labels.colours.get(value) or default_colour(value)),
    )
    # Set afterwards, since highdicom would want a family for the algorithm, and DICOM has no code for registration.
    segment.SegmentAlgorithmType, segment.SegmentAlgorithmName = "SEMIAUTOMATIC", PRODUCT
    segment.SegmentDescription = one_line(f"Label {value}: {name}" if name else f"Label {value}", 1024)
    return segment
