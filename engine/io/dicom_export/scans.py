"""What the writers need to know of the scans that were read from DICOM."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.errors import InputError
from engine.image import LabelMap, Volume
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
    ours, theirs = (image.source and image.source.patient for image in (reference, other))
    return bool(ours and theirs and ours != theirs)


def refuse_other_patient(reference: Volume, other: Volume | LabelMap) -> None:
    if names_other_patient(reference, other):
        what = "label map" if isinstance(other, LabelMap) else "moving scan"
        raise InputError(
            f"Cannot write DICOM: the {what} names another patient than the fixed scan, "
            "and the result would be filed under the fixed scan's patient."
        )


def refuse_replacing_scans(
    targets: Sequence[Path], images: Iterable[Volume | LabelMap], headers: Iterable["Dataset"]
) -> None:
    files = [getattr(header, "filename", None) for header in headers]
    inputs = [Path(file) for file in files if isinstance(file, str | Path)]
    inputs += [image.source.path for image in images if image.source]
    names = {target.name.casefold() for target in targets}
    refuse_overwriting(
        [path for path in inputs if {path.name.casefold(), path.resolve().name.casefold()} & names], targets
    )


def frame_value(header: "Dataset", group: str, keyword: str) -> Any:
    """An attribute of a classic image, or that of an enhanced one's first frame, where it lies in `group`."""
    for groups in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        if (frames := header.get(groups)) and (items := frames[0].get(group)) and keyword in items[0]:
            return items[0].get(keyword)
    return header.get(keyword)
