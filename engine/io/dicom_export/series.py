"""The warped scan as a derived series of classic images."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.image import Volume, different_patients
from engine.io.dicom.parsing import Dataset, item
from engine.io.dicom.values import unit_term
from engine.io.dicom_export import instances
from engine.io.dicom_export.instances import code, copy_elements, decimals, new_series, new_uid, one_line, save
from engine.io.dicom_export.reference import (
    frame_value,
    headers_of,
    planes_like,
    reference_headers,
    refuse_replacing_scans,
)
from engine.io.files import PathLike, staging

_CLASSES = {"CT": "1.2.840.10008.5.1.4.1.1.2", "MR": "1.2.840.10008.5.1.4.1.1.4"}
_SECONDARY_CAPTURE = "1.2.840.10008.5.1.4.1.1.7"
_OUR_NAME = re.compile(r"warped-\d{4,}\.dcm")
_LARGEST = 65535
_ACQUIRED = ("AcquisitionDate", "AcquisitionTime", "AcquisitionDateTime")


def write_series(
    folder: PathLike, warped: Volume, reference: Volume, moving: Volume, *, allow_other_patient: bool = False
) -> list[Path]:
    """Write `warped`, which is `moving` on the reference's grid, one file a slice, in place of an earlier export."""
    folder = Path(folder)
    headers, moving_headers = reference_headers(reference, moving, allow_other_patient), headers_of(moving)
    if not warped.grid.matches(reference.grid, 0.01):
        raise InputError("Cannot write DICOM: the warped scan is not on the fixed scan's grid.")
    planes = planes_like(headers[0], reference.grid)
    frames = planes.frames(warped.finite_data)
    slope, intercept = _rescale(warped.finite_data)
    image = _described(headers[0], moving_headers, other_patient=different_patients(reference, moving))
    image.update(_acquisition(image.Modality, moving_headers))
    if moving.metadata.unit:  # The moving scan's Rescale Type need not be that of the values that were read.
        image.RescaleType = one_line(unit_term(moving.metadata.unit))
    image.update(_dates(None if different_patients(reference, moving) else moving, moving_headers))
    image.update(_window(warped))
    image.update(
        item(
            ImageOrientationPatient=planes.orientation,
            PixelSpacing=planes.pixel_spacing,
            SliceThickness=decimals([planes.gap_mm]),
            Rows=frames.shape[1],
            Columns=frames.shape[2],
            SamplesPerPixel=1,
            PhotometricInterpretation="MONOCHROME2",
            BitsAllocated=16,
            BitsStored=16,
            HighBit=15,
            PixelRepresentation=0,
            RescaleSlope=slope,
            RescaleIntercept=intercept,
        )
    )
    names = [f"warped-{number:04}.dcm" for number in range(1, len(frames) + 1)]
    stale = [path.name for path in folder.glob("warped-*.dcm") if _OUR_NAME.fullmatch(path.name)]
    refuse_replacing_scans([folder / name for name in stale], reference, moving)
    with staging(folder, stale=stale) as scratch:
        for index, (name, frame) in enumerate(zip(names, frames, strict=True)):
            stored = np.rint((frame.astype(np.float64) - float(intercept)) / float(slope))
            image.SOPInstanceUID, image.InstanceNumber = new_uid(), index + 1
            image.ImagePositionPatient = decimals(planes.position(index))
            image.add_new("PixelData", "OW", stored.clip(0, _LARGEST).astype("<u2").tobytes())
            save(scratch / name, image)
    return [folder / name for name in names]


def _rescale(values: Floats) -> tuple[str, str]:
    """The finest slope of 1, 2 or 5 times a power of ten, and an intercept that is a multiple of it, to keep 0."""
    low, high = float(values.min()), float(values.max())
    if high - low <= _LARGEST and all(np.array_equal(plane, np.rint(plane)) for plane in values.T):
        slope, intercept = 1.0, 0.0 if low >= 0 and high <= _LARGEST else low
    else:
        least = max((high - low) / (_LARGEST - 1), 1e-8 * max(abs(low), abs(high)))
        power = 10.0 ** math.floor(math.log10(least))
        slope = next(step * power for step in (1, 2, 5, 10) if step * power >= least)
        intercept = math.floor(low / slope) * slope
    return f"{slope:.9g}", f"{intercept + 0.0:.10g}"


def _window(warped: Volume) -> Dataset:
    sample = warped.finite_data.ravel(order="F")[:: max(1, warped.grid.size // 200_000) | 1]
    low, high = np.percentile(sample.astype(np.float64), (0.5, 99.5))
    if low == high:
        low, high = float(warped.finite_data.min()), float(warped.finite_data.max())
    window = item(WindowCenter=decimals([(low + high) / 2]), WindowWidth=decimals([high - low or 1]))
    if 0 < high - low < 1:  # The usual function allows no width below 1.
        window.VOILUTFunction = "LINEAR_EXACT"
    return window


def _described(reference: Dataset, moving: Sequence[Dataset], *, other_patient: bool) -> Dataset:
    """The values are the moving scan's, so the modality is too. A file that is not DICOM has none to give."""
    first = moving[0] if moving else item()
    modality = first.get("Modality") or "OT"
    # The other patient's description could hold anything of theirs.
    what = "scan of ANOTHER PATIENT" if other_patient else first.get("SeriesDescription") or "scan"
    image = new_series(reference, _CLASSES.get(modality, _SECONDARY_CAPTURE), modality, f"Registered {what}", 7000)
    image.ImageType = ["DERIVED", "SECONDARY", "AXIAL" if modality == "CT" else "OTHER"]
    image.PatientPosition = reference.get("PatientPosition")
    image.DerivationCodeSequence = [code("113085", "Spatial resampling")]
    image.DerivationDescription = (
        f"The moving scan{', of another patient,' if other_patient else ''} registered and resampled onto series "
        f"{reference.SeriesInstanceUID}. Shapes and sizes may differ from those acquired."
    )
    image.ImageComments = f"Registered by RegViewer. {instances.DISCLAIMER}."
    image.RelatedSeriesSequence = [
        item(
            StudyInstanceUID=header.StudyInstanceUID,
            SeriesInstanceUID=header.SeriesInstanceUID,
            PurposeOfReferenceCodeSequence=[],
        )
        for header in ([reference] if other_patient else [reference, *moving[:1]])
    ]
    if first.get("LossyImageCompression") == "01":
        image.update(copy_elements(first, instances.LOSSY))
    return image


def _dates(moving: Volume | None, headers: Sequence[Dataset]) -> Dataset:
    """When the values were measured, if that is known. Neither today nor the fixed scan's study may pass for it."""
    dates = item(SeriesDate=None, SeriesTime=None)
    if moving is None:
        return dates
    dates.update(copy_elements(headers[0] if headers else item(), _ACQUIRED))
    if day := moving.metadata.date:
        dates.SeriesDate = day.isoformat().replace("-", "")
        dates.SeriesTime = f"{moving.metadata.time:%H%M%S.%f}" if moving.metadata.time else None
        if not any(keyword in dates for keyword in ("AcquisitionDate", "AcquisitionDateTime")):
            dates.AcquisitionDate, dates.AcquisitionTime = dates.SeriesDate, dates.SeriesTime
    return dates


def _acquisition(modality: str, moving: Sequence[Dataset]) -> Dataset:
    """What each kind of image must say of how it was made. A value that varies within the series is left empty."""

    def constant(keyword: str, group: str = "") -> object:
        values = [frame_value(header, group, keyword) if group else header.get(keyword) for header in moving]
        return values[0] if values and all(value == values[0] for value in values) else None

    units = constant("RescaleType", "PixelValueTransformationSequence")
    if modality == "CT":
        dataset = item(KVP=constant("KVP", "CTXRayDetailsSequence"), AcquisitionNumber=None, RescaleType=units or "HU")
    elif modality == "MR":
        echo = {"SPIN": "SE", "GRADIENT": "GR"}.get(str(constant("EchoPulseSequence")), "RM")
        dataset = item(
            ScanningSequence=constant("ScanningSequence") or echo,
            SequenceVariant=constant("SequenceVariant") or "NONE",
            ScanOptions=None,
            MRAcquisitionType=constant("MRAcquisitionType"),
            RepetitionTime=constant("RepetitionTime", "MRTimingAndRelatedParametersSequence"),
            EchoTime=constant("EchoTime"),
            EchoTrainLength=constant("EchoTrainLength", "MRTimingAndRelatedParametersSequence"),
            RescaleType=units or "US",
        )
        if "IR" in dataset.ScanningSequence:
            dataset.InversionTime = constant("InversionTime")
    else:
        dataset = item(ConversionType="WSD", PatientOrientation=None, RescaleType=constant("Units") or units or "US")
    if agent := constant("ContrastBolusAgent"):
        dataset.ContrastBolusAgent = one_line(str(agent))
    return dataset
