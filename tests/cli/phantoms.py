"""A small head with a marker on the patient's left, as NIfTI and as DICOM, written without RegViewer."""

import nibabel as nib
import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage, generate_uid

SHAPE, SPACING, ORIGIN_LPS = (32, 36, 28), np.array([2.0, 2.0, 2.5]), np.array([-31.0, -35.0, -33.75])
WORLD_FROM_IJK = np.diag([-1.0, -1, 1, 1]) @ nib.affines.from_matvec(np.diag(SPACING), ORIGIN_LPS)
MARKER_IJK = (23, 14, 17)
MARKER_LPS = ORIGIN_LPS + SPACING * MARKER_IJK


def head(shift_lps=(0, 0, 0)):
    lps = np.moveaxis(np.indices(SHAPE), 0, -1) * SPACING + ORIGIN_LPS - shift_lps
    blobs = [((0, 0, 0), (17, 20, 16), 500), ((-8, 10, -6), (6, 5, 7), 400), (MARKER_LPS, (3, 3, 3), 2000)]
    return sum(top * np.exp(-(((lps - at) / size) ** 2).sum(-1)) for at, size, top in blobs).astype(np.uint16)


def regions():
    """Label 17 is 27 voxels round the marker, or 0.27 mL. Label 53 is 64 voxels on the right."""
    data = np.zeros(SHAPE, np.int16)
    data[22:25, 13:16, 16:19], data[8:12, 18:22, 10:14] = 17, 53
    return data


def nifti(path, data):
    image = nib.Nifti1Image(data, WORLD_FROM_IJK)
    image.set_qform(WORLD_FROM_IJK, 1)
    image.set_sform(WORLD_FROM_IJK, 1)
    nib.save(image, path)
    return path


def dicom(folder, data, number, patient="Phantom^One"):
    folder.mkdir(exist_ok=True)
    series, (study, frame) = generate_uid(), (generate_uid(entropy_srcs=[patient, each]) for each in "sf")
    for k in range(data.shape[2]):
        one = pydicom.Dataset()
        one.file_meta = pydicom.dataset.FileMetaDataset()
        one.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        one.SOPClassUID, one.SOPInstanceUID, one.Modality = MRImageStorage, generate_uid(), "MR"
        one.PatientName, one.PatientID, one.PatientBirthDate, one.PatientSex = patient, patient[-3:] + "4711", "", "O"
        one.StudyInstanceUID, one.SeriesInstanceUID, one.FrameOfReferenceUID = study, series, frame
        one.StudyDate, one.StudyTime, one.StudyID, one.AccessionNumber = "20200101", "120000", "1", ""
        one.SeriesNumber, one.InstanceNumber, one.SeriesDescription = number, k + 1, f"contrast {number}"
        one.ImageType, one.ImageOrientationPatient = ["ORIGINAL", "PRIMARY"], [1, 0, 0, 0, 1, 0]
        one.ImagePositionPatient = list(ORIGIN_LPS + SPACING * (0, 0, k))
        one.PixelSpacing, one.SliceThickness = [2, 2], 2.5
        one.set_pixel_data(np.ascontiguousarray(data[:, :, k].T), "MONOCHROME2", 16, generate_instance_uid=False)
        one.save_as(folder / f"{number}-{k}", enforce_file_format=True)
    return folder


def brightest_lps(image):
    """Of a SimpleITK image."""
    values = sitk.GetArrayFromImage(image)
    index = np.unravel_index(values.argmax(), values.shape)[::-1]
    return np.array(image.TransformIndexToPhysicalPoint([int(each) for each in index]))


def read_series(folder):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))
