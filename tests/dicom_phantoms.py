"""Small DICOM series, written with pydicom."""

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

AXIAL = (1, 0, 0, 0, 1, 0)
ROW_MM, COLUMN_MM = 1.5, 2.0
LPS = np.array([-1, -1, 1])


def header(sop_class=uid.CTImageStorage, **elements):
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.SOPClassUID, dataset.SOPInstanceUID = sop_class, uid.generate_uid()
    dataset.StudyInstanceUID, dataset.SeriesInstanceUID, dataset.FrameOfReferenceUID = "1.2.1", "1.2.2", "1.2.3"
    dataset.PatientName, dataset.PatientID, dataset.StudyDate = "Phantom^Water", "PH-0042", "20200131"
    dataset.PatientBirthDate = dataset.PatientSex = dataset.AccessionNumber = dataset.StudyID = dataset.StudyTime = ""
    dataset.Modality, dataset.SeriesNumber, dataset.SeriesDescription = "CT", 2, "Head"
    dataset.update(elements)
    return dataset


def image(pixels, position, orientation=AXIAL, **elements):
    """`pixels` are indexed [row, column], and `position` is in LPS."""
    dataset = header()
    dataset.set_pixel_data(np.asarray(pixels, np.int16), "MONOCHROME2", 16)
    dataset.ImagePositionPatient = [round(float(each), 6) for each in position]
    dataset.ImageOrientationPatient = [round(float(each), 8) for each in orientation]
    dataset.PixelSpacing, dataset.SliceThickness = [ROW_MM, COLUMN_MM], 3
    dataset.update(elements)
    return dataset


def ramp(lps):
    """A value that tells where a point is, and that linear interpolation keeps."""
    return lps @ np.array([7.0, 13.0, 29.0])


def pixel_positions(position, orientation=AXIAL, shape=(10, 12)):
    """By the formula in the standard, part 3, C.7.6.2.1.1."""
    row, column = np.indices(shape)[..., np.newaxis]
    return position + column * COLUMN_MM * np.array(orientation[:3]) + row * ROW_MM * np.array(orientation[3:])


def ramp_series(positions, orientation=AXIAL, **elements):
    """Every slice has a rescale of its own."""
    series = []
    for n, position in enumerate(positions):
        slope, intercept = 0.25 / (1 + n % 2), -10 * n
        stored = (ramp(pixel_positions(np.array(position), orientation)) - intercept) / slope
        own = {"RescaleSlope": slope, "RescaleIntercept": intercept, "InstanceNumber": n + 1}
        series.append(image(stored.round(), position, orientation, **own | elements))
    return series


def upward(*heights):
    return [(-9, 4, height) for height in heights]


def save(folder, datasets):
    """Under names without extensions, in no order."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"IM{dataset.SOPInstanceUID[-12:]}" for dataset in datasets]
    for dataset, path in zip(datasets, paths, strict=True):
        dataset.save_as(path, enforce_file_format=True)
    return paths


def voxel_positions(grid):
    """In LPS, indexed [i, j, k, axis]."""
    ijk = np.moveaxis(np.indices(grid.shape), 0, -1)
    return (ijk @ grid.world_from_ijk[:3, :3].T + grid.world_from_ijk[:3, 3]) * LPS
