"""What the writers need to know of the scans that were read from DICOM."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.errors import InputError
from engine.image import LabelMap, Volume, different_patients
from engine.io.files import refuse_overwriting

if TYPE_CHECKING:
    from pydicom import Dataset


def headers_of(scan: Volume) -> list["Dataset"]:
    """One for each instance of the scan's series, and none if it is not DICOM."""
    if scan.source is None or scan.source.series is None:
        return []
    from engine.io.dicom import source_datasets

    headers = source_datasets(scan.source)
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "SOPClassUID", "SOPInstanceUID"):
        if not all(header.get(keyword) for header in headers):
            raise InputError(f"Cannot write DICOM: {scan.source.path} has no {keyword} to refer to.")
    return list({header.SOPInstanceUID: header for header in headers}.values())


def reference_headers(reference: Volume) -> list["Dataset"]:
    if not (headers := headers_of(reference)):
        raise InputError("Cannot write DICOM: the fixed scan was not read from DICOM, so there is no study to join.")
    if not headers[0].get("FrameOfReferenceUID"):
        raise InputError(
            "Cannot write DICOM: the fixed scan has no frame of reference, so nothing can be placed on it."
        )
    return headers


def names_other_patient(reference: Volume, other: Volume | LabelMap) -> bool:
    """False if either names no patient, as a NIfTI file does not."""
    return different_patients(reference, other)


def refuse_other_patient(reference: Volume, other: Volume | LabelMap) -> None:
    if names_other_patient(reference, other):
        what = "label map" if isinstance(other, LabelMap) else "moving scan"
        raise InputError(
            f"Cannot write DICOM: the {what} names another patient than the fixed scan, "
            "and the result would be filed under the fixed scan's patient."
        )


def refuse_replacing_scans(targets: Sequence[Path], *images: Volume | LabelMap) -> None:
    """A series' files are known by its UID, since a source names only their folder or one of them."""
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


def frame_value(header: "Dataset", group: str, keyword: str) -> Any:
    """An attribute of a classic image, or that of an enhanced one's first frame, where it lies in `group`."""
    for groups in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        if (frames := header.get(groups)) and (items := frames[0].get(group)) and keyword in items[0]:
            return items[0].get(keyword)
    return header.get(keyword)
