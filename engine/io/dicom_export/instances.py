"""What every object that we write has: the reference's patient, study and frame of reference, and new UIDs."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from datetime import datetime
from importlib import metadata
from pathlib import Path

from engine.io.dicom.parsing import Dataset, item

PRODUCT = "RegViewer"
DISCLAIMER = "Research software, not a certified medical device"
UTF_8 = "ISO_IR 192"

LOSSY = ("LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod")
# Present even when empty.
REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex"),
    *("StudyInstanceUID", "StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
    *("FrameOfReferenceUID", "PositionReferenceIndicator"),
)
_OPTIONAL = (
    *("IssuerOfPatientID", "IssuerOfPatientIDQualifiersSequence", "IssuerOfAccessionNumberSequence"),
    *("PatientAge", "PatientSize", "PatientWeight", "StudyDescription", "BodyPartExamined"),
)
_DEIDENTIFICATION = ("DeidentificationMethod", "DeidentificationMethodCodeSequence")
# Laterality must be absent for these, and present, if only empty, for a part that may be one of a pair.
_UNPAIRED = {
    *("ABDOMEN", "ABDOMENPELVIS", "AORTA", "BLADDER", "BRAIN", "CEREBELLUM", "CERVIX", "CHEST", "CHESTABDOMEN"),
    *("CHESTABDPELVIS", "CIRCLEOFWILLIS", "COLON", "CSPINE", "CTSPINE", "ESOPHAGUS", "FACE", "HEAD", "HEADNECK"),
    *("HEART", "LIVER", "LSPINE", "LSSPINE", "NECK", "NECKCHEST", "PANCREAS", "PELVIS", "PROSTATE", "RECTUM"),
    *("SKULL", "SPINE", "SPLEEN", "SSPINE", "STOMACH", "THORAX", "TLSPINE", "TSPINE", "UTERUS", "WHOLEBODY"),
}


def code(value: str, meaning: str) -> Dataset:
    """One of DICOM's own codes."""
    return item(CodeValue=value, CodingSchemeDesignator="DCM", CodeMeaning=meaning)


def new_uid() -> str:
    """A random UID under the root 2.25, which needs no registered owner."""
    from pydicom.uid import generate_uid

    return generate_uid(prefix=None)


def version() -> str:
    """That of the installed RegViewer, for Software Versions."""
    try:
        return metadata.version("regviewer")
    except metadata.PackageNotFoundError:
        return "unknown"


def decimals(values: Iterable[float]) -> list[str]:
    """Numbers as text that fits the 16 characters of a decimal string."""
    return [f"{value + 0.0:.9g}" for value in values]


def one_line(text: str, limit: int = 64) -> str:
    """`text` as one value of at most `limit` bytes, as many readers count. A backslash would split it in two."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text).replace("\\", "/")
    return plain.strip().encode()[:limit].decode(errors="ignore").strip()


def copy_elements(header: Dataset, keywords: Iterable[str]) -> Dataset:
    """The elements that have a value, with their text decoded so that it can be written in another character set."""
    copy = item(SpecificCharacterSet=header.get("SpecificCharacterSet") or "ISO_IR 100")
    for keyword in keywords:
        if keyword in header and not header[keyword].is_empty:
            copy.add(deepcopy(header[keyword]))
    copy.decode()
    del copy.SpecificCharacterSet
    return copy


def patient_and_study(reference: Dataset) -> Dataset:
    """The elements that say whose an object is and where it belongs, copied from `reference`."""
    dataset = item(SpecificCharacterSet=UTF_8, **dict.fromkeys(REQUIRED))
    dataset.update(copy_elements(reference, REQUIRED + _OPTIONAL))
    if reference.get("PatientIdentityRemoved") == "YES" and (method := copy_elements(reference, _DEIDENTIFICATION)):
        dataset.update(method)
        dataset.PatientIdentityRemoved = "YES"
    if dataset.get("BodyPartExamined") not in _UNPAIRED:
        dataset.Laterality = reference.get("Laterality")
    return dataset


def series_number(reference: Dataset, block: int) -> int:
    """After the scanner's own series, and ending as the reference's number does."""
    number = reference.get("SeriesNumber")
    return block + (int(number) % 1000 if isinstance(number, int) else 0)


def new_series(reference: Dataset, sop_class: str, modality: str, description: str, block: int) -> Dataset:
    """The first instance of a new series in the reference's study."""
    now = datetime.now()
    dataset = item(
        SOPClassUID=sop_class,
        SOPInstanceUID=new_uid(),
        InstanceNumber=1,
        Modality=modality,
        SeriesInstanceUID=new_uid(),
        SeriesNumber=series_number(reference, block),
        SeriesDescription=one_line(description),
        Manufacturer=PRODUCT,
        ManufacturerModelName=PRODUCT,
        DeviceSerialNumber="0",
        SoftwareVersions=version(),
        **dict.fromkeys(("SeriesDate", "ContentDate", "InstanceCreationDate"), f"{now:%Y%m%d}"),
        **dict.fromkeys(("SeriesTime", "ContentTime", "InstanceCreationTime"), f"{now:%H%M%S}"),
    )
    dataset.update(patient_and_study(reference))
    return dataset


def references(headers: Sequence[Dataset]) -> list[Dataset]:
    """The items of a sequence that refers to each of these instances."""
    return [item(ReferencedSOPClassUID=h.SOPClassUID, ReferencedSOPInstanceUID=h.SOPInstanceUID) for h in headers]


def save(path: Path, dataset: Dataset) -> None:
    """Write a DICOM file in explicit VR little endian. This is not atomic."""
    from pydicom.dataset import FileMetaDataset
    from pydicom.uid import ExplicitVRLittleEndian

    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)
