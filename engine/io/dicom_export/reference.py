"""The DICOM scans that an export refers to: their headers, and their grid as a stack of planes in LPS millimetres."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import AnyArray, Doubles
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume, different_patients
from engine.io.dicom import source_datasets
from engine.io.dicom.geometry import frame_count, frames_of, functional_group
from engine.io.dicom.parsing import Dataset, item
from engine.io.dicom_export.instances import decimals
from engine.io.files import refuse_overwriting
from engine.io.lps import LPS_FROM_RAS, LPS_SIGNS

_SQUARE_COSINE = 1e-3
_NO_PLACE = "so nothing can be placed on it."


def headers_of(scan: Volume) -> list[Dataset]:
    """One header for each instance of the scan's series, and none if it is not DICOM."""
    if scan.source is None or scan.source.series is None:
        return []
    headers = source_datasets(scan.source)
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "SOPClassUID", "SOPInstanceUID"):
        if not all(header.get(keyword) for header in headers):
            raise InputError(f"Cannot write DICOM: {scan.source.path} has no {keyword} to refer to.")
    return list({header.SOPInstanceUID: header for header in headers}.values())


def reference_headers(reference: Volume, other: Volume | LabelMap, allow_other_patient: bool) -> list[Dataset]:
    """The headers of the scan whose study `other` joins. It must be DICOM, and have a frame of reference."""
    if not (headers := headers_of(reference)):
        raise InputError("Cannot write DICOM: the fixed scan was not read from DICOM, so there is no study to join.")
    if not headers[0].get("FrameOfReferenceUID"):
        raise InputError(f"Cannot write DICOM: the fixed scan has no frame of reference, {_NO_PLACE}")
    if not allow_other_patient:
        refuse_other_patient(reference, other)
    return headers


def refuse_other_patient(reference: Volume, other: Volume | LabelMap, advice: str = "") -> None:
    """Raise if `other` names another patient than the one that it would be filed under. `advice` ends the message."""
    if different_patients(reference, other):
        raise InputError(
            f"Cannot write DICOM: the {'label map' if isinstance(other, LabelMap) else 'moving scan'} names another "
            f"patient than the fixed or reference scan, and would be filed under that scan's patient.{advice}"
        )


def refuse_replacing_scans(targets: Sequence[Path], *images: Volume | LabelMap) -> None:
    """Raise if a target is a file of these images. A series' files are known by its UID: a source names only one."""
    from pydicom import dcmread

    sources = [image.source for image in images if image.source]
    refuse_overwriting([source.path for source in sources], targets)
    for target in filter(os.path.isfile, targets):
        try:
            uid = dcmread(target, stop_before_pixels=True, force=True).get("SeriesInstanceUID")
        except Exception:  # pydicom raises many kinds, and a file that it cannot read was no input.
            continue
        if uid and any(uid == source.series for source in sources):
            refuse_overwriting([target], [target])


def frame_value(header: Dataset, group: str, keyword: str) -> Any:
    """An attribute of a classic image, or that of an enhanced one's first frame, where it lies in `group`."""
    return functional_group(header, 0, group).get(keyword, header.get(keyword))


def with_functional_groups(header: Dataset) -> Dataset:
    """A copy that places each frame as an enhanced image does, if it is a SPECT or a dose."""
    if frame_count(header) == 1 or "PerFrameFunctionalGroupsSequence" in header:
        return header
    copy = item(PerFrameFunctionalGroupsSequence=[])
    copy.update(header)
    for frame in frames_of(header):
        if frame.position is None or frame.axes is None:
            raise InputError(f"Cannot write DICOM: the fixed scan does not say where its frames lie, {_NO_PLACE}")
        copy.ImageOrientationPatient = decimals((frame.axes * LPS_SIGNS).ravel())
        position = item(ImagePositionPatient=decimals(frame.position * LPS_SIGNS))
        copy.PerFrameFunctionalGroupsSequence.append(item(PlanePositionSequence=[position]))
    return copy


@dataclass(frozen=True, eq=False)
class Planes:
    """`grid` is in LPS, with i along a row, j down a column and k rising along their cross product.

    `axes` says which axis of the original grid each of these is, and `reversed_axes` which of them run backwards.
    """

    grid: Grid
    axes: tuple[int, ...]
    reversed_axes: tuple[int, ...]

    def frames(self, data: AnyArray) -> AnyArray:
        """A view of an array on the original grid, indexed [plane, row, column]."""
        return np.flip(data.transpose(self.axes), self.reversed_axes).T

    @property
    def normal(self) -> Doubles:
        """The unit vector across the planes, in LPS."""
        normal = np.cross(*self.grid.directions.T[:2])
        return np.asarray(normal / np.linalg.norm(normal))

    @property
    def gap_mm(self) -> float:
        """Along the normal, which under a tilted gantry is not the way that the planes step."""
        return float(self.normal @ self.grid.world_from_ijk[:3, 2])

    @property
    def orientation(self) -> list[str]:
        """The value of Image Orientation (Patient)."""
        return decimals(self.grid.directions.T[:2].ravel())

    @property
    def pixel_spacing(self) -> list[str]:
        """Between rows, then between columns."""
        return decimals(self.grid.spacing_mm[1::-1])

    def position(self, plane: int) -> Doubles:
        """The centre of a plane's first pixel, in LPS millimetres."""
        return np.asarray(self.grid.world_from_ijk[:3] @ (0, 0, plane, 1))


def planes_like(reference: Dataset, grid: Grid) -> Planes:
    """The voxels of `grid`, in the order that comes nearest to the reference's own rows and columns."""
    lps_from_ijk = LPS_FROM_RAS @ grid.world_from_ijk
    directions = lps_from_ijk[:3, :3] / grid.spacing_mm
    if (stated := frames_of(reference)[0].axes) is None:
        raise InputError(f"Cannot write DICOM: the fixed scan gives no orientation, {_NO_PLACE}")
    cosines = stated @ grid.directions
    axes = max(
        itertools.permutations(range(3)), key=lambda order: abs(cosines[0, order[0]]) + abs(cosines[1, order[1]])
    )
    if abs(directions[:, axes[0]] @ directions[:, axes[1]]) > _SQUARE_COSINE:
        raise InputError("Cannot write DICOM: the rows and columns of the fixed scan are not at right angles.")
    matrix, shape = lps_from_ijk[:, [*axes, 3]], [grid.shape[axis] for axis in axes]
    reversed_axes = []
    for axis in range(3):
        if (cosines[axis, axes[axis]] if axis < 2 else np.linalg.det(matrix)) < 0:
            matrix[:, 3] += (shape[axis] - 1) * matrix[:, axis]
            matrix[:, axis] *= -1
            reversed_axes.append(axis)
    return Planes(Grid((shape[0], shape[1], shape[2]), matrix), axes, tuple(reversed_axes))
