"""DICOM RTSTRUCT: closed contours, filled on the slices that they were drawn on."""

from collections import Counter, defaultdict

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.io.dicom.geometry import Stack, stored_structures, with_empty_slices
from engine.io.dicom.parsing import Dataset, numbers, text
from engine.io.lps import LPS_SIGNS
from engine.io.stored import StoredImage

_FLAT_MM = 0.1
_FINEST_PIXEL_MM, _MOST_PIXELS = 0.25, 512
_ABSENT = (
    "The scan that its contours were drawn on is not beside it",
    "For the scan's own voxels, keep both in one folder.",
)
_OFF_SLICES = "Some of its contours lie on no slice of the scan beside it", "Check that the scan is complete."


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
    """The structures, by ROI number: on the slices of `scan` if the contours lie on them, or else on their own grid."""
    regions = dataset.get("StructureSetROISequence") or ()
    offset = int(any(each.ROINumber == 0 for each in regions))  # 0 is no region here.
    names = {int(each.ROINumber) + offset: text(each, "ROIName") or f"Region {each.ROINumber}" for each in regions}
    colours, contours = {}, []
    for region in dataset.get("ROIContourSequence") or ():
        label = int(region.ReferencedROINumber) + offset
        if (colour := numbers(region.get("ROIDisplayColor"), 3)) is not None:
            red, green, blue = (int(each) for each in colour.clip(0, 255))
            colours[label] = (red, green, blue)
        for contour in region.get("ContourSequence") or ():
            if text(contour, "ContourGeometricType").startswith("CLOSED"):
                points = np.array(contour.ContourData, dtype=np.float64).reshape(-1, 3) * LPS_SIGNS
                if not np.abs(points).max() < 1e5:
                    raise InputError("a contour lies more than 100 m from the scanner.")
                if len(points) >= 3:
                    contours.append((label, points))
    if not contours:
        raise InputError("the structure set holds no closed contours.")

    notices = []
    if scan is None or not all(_lies_on(scan, points) for _, points in contours):
        cause, advice = _ABSENT if scan is None else _OFF_SLICES
        scan = _own_stack([points for _, points in contours])
        notices.append(
            f"{cause}, so they are filled on a grid of their own, with slices {scan.grid.spacing_mm[2]:.3g} mm apart. "
            + advice
        )
    outlines = defaultdict(list)
    for label, points in contours:
        k = int(np.abs(scan.heights - (points @ scan.normal).mean()).argmin())
        outlines[label, k].append((points - scan.positions[k]) @ np.linalg.pinv(scan.steps))
    masks = ((label, k, _rasterise(each, scan.size)) for (label, k), each in outlines.items())
    return stored_structures(scan, masks, names, colours, notices)


def _lies_on(scan: Stack, points: Doubles) -> bool:
    heights = points @ scan.normal
    slack = max(_FLAT_MM, scan.grid.spacing_mm[2] / 4)
    return bool(np.ptp(heights) <= 2 * slack and np.abs(scan.heights - heights.mean()).min() <= slack)


def _own_stack(contours: list[Doubles]) -> Stack:
    areas = [np.cross(points - points[0], np.roll(points, -1, axis=0) - points[0]).sum(axis=0) for points in contours]
    normal = max(areas, key=lambda area: float(area @ area))
    if not normal.any():
        raise InputError("its contours enclose nothing.")
    normal = normal / np.linalg.norm(normal) * np.sign(normal[np.abs(normal).argmax()])
    if any(np.ptp(points @ normal) > 5 * _FLAT_MM for points in contours):
        raise InputError("its contours do not lie in parallel planes.")
    across = np.cross(np.eye(3)[1 if abs(normal[1]) < 0.7 else 2], normal)
    across /= np.linalg.norm(across)
    axes = np.array([across, np.cross(normal, across)])
    flat = np.concatenate(contours) @ axes.T
    pixel_mm = max(_FINEST_PIXEL_MM, np.ptp(flat, axis=0).max() / _MOST_PIXELS)
    columns, rows = (int(each) + 3 for each in np.ptp(flat, axis=0) / pixel_mm)
    heights = np.sort([(points @ normal).mean() for points in contours])
    heights = heights[np.diff(heights, prepend=-np.inf) > _FLAT_MM]
    positions = (flat.min(axis=0) - pixel_mm / 2) @ axes + np.outer(heights, normal)
    gaps = np.diff(heights)
    slice_mm = float(np.quantile(gaps, 0.25, method="lower")) if gaps.size else 1.0
    return with_empty_slices(Stack((columns, rows), axes * pixel_mm, positions, slice_mm), slice_mm)[0]


def _rasterise(outlines: list[Doubles], size: tuple[int, int]) -> AnyArray:
    """The pixels, indexed [i, j], whose centres lie inside an odd number of outlines: one within another is a hole."""
    start, end = np.concatenate(outlines), np.concatenate([np.roll(each, -1, axis=0) for each in outlines])
    rows = np.arange(size[1])
    edge, j = np.nonzero((start[:, 1:] <= rows) != (end[:, 1:] <= rows))
    (i0, j0), (i1, j1) = start[edge].T, end[edge].T
    crossings = np.zeros((size[0] + 1, size[1]), np.uint8)
    np.bitwise_xor.at(crossings, (np.ceil(i0 + (j - j0) / (j1 - j0) * (i1 - i0)).clip(0, size[0]).astype(int), j), 1)
    return np.bitwise_xor.accumulate(crossings[:-1], axis=0).astype(bool)
