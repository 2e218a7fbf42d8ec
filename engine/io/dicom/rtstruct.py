"""DICOM RTSTRUCT: each structure's closed contours, on the grid of the scan that they were drawn on."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Colour
from engine.image.grid import apply_matrix
from engine.io.dicom.contours import Planes, Slabs, filled, own_stack
from engine.io.dicom.geometry import Stack, stored_structures
from engine.io.dicom.parsing import Dataset, number, numbers, text
from engine.io.lps import LPS_SIGNS
from engine.io.stored import StoredImage

_ABSENT = (
    "The scan that its contours were drawn on is not beside it",
    "For the scan's own voxels, keep both in one folder.",
)
_BEYOND = (
    "Some of its contours lie on no slice of the scan beside it, but beyond its ends",
    "Check that the scan is complete.",
)


@dataclass
class _Region:
    """`contours` are in RAS+ millimetres. `spacing_mm` and `thickness_mm` are 0 unless the file states them."""

    contours: list[Doubles] = field(default_factory=list)
    colour: Colour | None = None
    spacing_mm: float = 0
    thickness_mm: float = 0


def _frames(dataset: Dataset) -> dict[int, str]:
    """By ROI number, the frame of reference of each structure that names one."""
    regions = dataset.get("StructureSetROISequence") or ()
    return {int(each.ROINumber): uid for each in regions if (uid := text(each, "ReferencedFrameOfReferenceUID"))}


def main_frame(dataset: Dataset) -> str:
    """The UID of the frame of reference that most of the structures lie in. It is empty if none is named."""
    listed = (text(each, "FrameOfReferenceUID") for each in dataset.get("ReferencedFrameOfReferenceSequence") or ())
    counts = Counter(_frames(dataset).values()) or Counter(filter(None, listed))
    return counts.most_common(1)[0][0] if counts else ""


def referenced_series(dataset: Dataset) -> list[str]:
    """The UIDs of the series that the contours of the main frame of reference refer to."""
    frames, main = dataset.get("ReferencedFrameOfReferenceSequence") or (), main_frame(dataset)
    return [
        text(series, "SeriesInstanceUID")
        for frame in [each for each in frames if text(each, "FrameOfReferenceUID") == main] or frames
        for study in frame.get("RTReferencedStudySequence") or ()
        for series in study.get("RTReferencedSeriesSequence") or ()
    ]


def read_rtstruct(dataset: Dataset, scan: Stack | None) -> StoredImage:
    """The structures, by ROI number: on the grid of `scan` if its slices span them, or else on one of their own."""
    listed = dataset.get("StructureSetROISequence") or ()
    offset = int(any(each.ROINumber == 0 for each in listed))  # 0 is no region here.
    names = {int(each.ROINumber) + offset: text(each, "ROIName") or f"Region {each.ROINumber}" for each in listed}
    regions, main, notices = _regions(dataset, offset), main_frame(dataset), []
    if foreign := [n + offset for n, frame in _frames(dataset).items() if frame != main]:
        notices.append(
            "These structures lie in another frame of reference than the rest, and are left out: "
            f"{', '.join(names.pop(label) for label in foreign)}. Export them with their own scan."
        )
        regions = {label: each for label, each in regions.items() if label not in foreign}
    if not any(each.contours for each in regions.values()):
        raise InputError("the structure set holds no closed contours.")
    planes = {}
    for label, region in regions.items():
        try:
            if region.contours and (found := Planes.of(region.contours, scan)):
                planes[label] = found
        except InputError as error:
            raise InputError(f"the contours of {names.get(label, label)} {error}") from error
    if not planes:
        raise InputError("its contours enclose nothing.")

    if scan is None or not all(_spans(scan, each.points) for each in planes.values()):
        cause, advice = _ABSENT if scan is None else _BEYOND
        stated = max(each.spacing_mm or each.thickness_mm for each in regions.values())
        scan = own_stack(list(planes.values()), stated or (1.0 if scan is None else float(scan.grid.spacing_mm[2])))
        notices.append(
            f"{cause}, so they are filled on a grid of their own, with slices {scan.grid.spacing_mm[2]:.3g} mm apart. "
            + advice
        )
    slabs = {
        label: Slabs.of(each, scan, spacing_mm=regions[label].spacing_mm, thickness_mm=regions[label].thickness_mm)
        for label, each in planes.items()
    }
    notices += _notices({names.get(label, str(label)): each for label, each in slabs.items()}, scan)
    # Contours say where they lie themselves, so they go straight onto the grid's planes, however the slices lie.
    matrix, count = scan.grid.world_from_ijk, scan.grid.shape[2]
    even = replace(scan, positions=matrix[:3, 3] + np.outer(np.arange(count), matrix[:3, 2]))
    masks = ((label, k, mask) for label, each in slabs.items() for k, mask in filled(each, even))
    colours = {label: each.colour for label, each in regions.items() if each.colour}
    return stored_structures(even, masks, names, colours, notices)


def _regions(dataset: Dataset, offset: int) -> dict[int, _Region]:
    regions: dict[int, _Region] = defaultdict(_Region)
    for entry in dataset.get("ROIContourSequence") or ():
        region = regions[int(entry.ReferencedROINumber) + offset]
        if (colour := numbers(entry.get("ROIDisplayColor"), 3)) is not None:
            red, green, blue = (int(each) for each in colour.clip(0, 255))
            region.colour = (red, green, blue)
        for source in entry.get("SourcePixelPlanesCharacteristicsSequence") or ():
            region.spacing_mm = abs(number(source, "SpacingBetweenSlices"))
        for contour in entry.get("ContourSequence") or ():
            if text(contour, "ContourGeometricType").startswith("CLOSED"):
                points = np.array(contour.ContourData, dtype=np.float64).reshape(-1, 3) * LPS_SIGNS
                if not np.abs(points).max() < 1e5:
                    raise InputError("a contour lies more than 100 m from the scanner.")
                if len(points) >= 3:
                    region.contours.append(points)
                    region.thickness_mm = region.thickness_mm or abs(number(contour, "ContourSlabThickness"))
    return regions


def _spans(scan: Stack, points: Doubles) -> bool:
    k = apply_matrix(scan.grid.ijk_from_world, points)[:, 2]
    return bool(k.min() >= -0.51 and k.max() <= scan.grid.shape[2] - 0.49)


def _notices(slabs: Mapping[str, Slabs], stack: Stack) -> Iterator[str]:
    """What was assumed of structures that are not simply drawn on each slice, and which are cut off."""
    step_mm, grid = np.diff(stack.heights).max(initial=stack.grid.spacing_mm[2]), stack.grid
    own = {name: each for name, each in slabs.items() if not each.on_slices or each.spacing_mm > 1.1 * step_mm}
    if own:
        yield (
            "These structures have planes of their own. Each contour stands for a slab of this thickness, and the "
            f"volume is kept: {', '.join(f'{name} ({each.spacing_mm:.3g} mm)' for name, each in own.items())}."
        )
    if skipping := [name for name, each in slabs.items() if each.skips]:
        yield f"These structures skip a plane, which is left empty: {', '.join(skipping)}."
    pixels = {name: apply_matrix(grid.ijk_from_world, each.planes.points)[:, :2] for name, each in slabs.items()}
    if cut := [name for name, ij in pixels.items() if (ij < -1).any() or (ij > stack.size).any()]:
        yield f"These structures reach beyond the scan's sides. They are cut off, and read too small: {', '.join(cut)}."
