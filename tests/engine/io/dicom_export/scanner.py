"""Small DICOM scans made with plain pydicom, and readers that share nothing with the writers under test."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom.uid import CTImageStorage, EnhancedMRImageStorage, ExplicitVRLittleEndian, MRImageStorage, generate_uid
from scipy.spatial.transform import Rotation

from engine.io.images.reading import read_volume

FLIP = np.array([-1.0, -1.0, 1.0])
SHAPE = (9, 13, 11)  # Slices, rows, columns. A frame of bits is not a whole number of bytes.
MARKER = (2, 9, 3)
AXES = {
    "oblique": Rotation.from_euler("xyz", (12, -7, 20), degrees=True).as_matrix(),
    "sagittal": np.array([[0.0, 0, -1], [1, 0, 0], [0, -1, 0]]),
    "tilted": np.array([[1, 0, 0], [0, np.cos(0.3), 0], [0, -np.sin(0.3), 1]]),
}
STEPS_MM = (1.5, 1.1, 2.5)
ORIGIN = np.array([-31.0, 12.5, 40.25])


def marker_lps(axes):
    return ORIGIN + AXES[axes] @ (np.array(MARKER[::-1]) * STEPS_MM)


def dataset(**attributes):
    made = pydicom.Dataset()
    made.update(attributes)
    return made


def scan(folder, axes="oblique", modality="MR", *, enhanced=False, **changes):
    """A scan whose brightest voxel is the marker, as RegViewer reads it."""
    folder.mkdir(parents=True)
    voxels = np.random.default_rng(0).integers(0, 200, SHAPE).astype("<u2")
    voxels[MARKER] = 3000
    image = dataset(
        SpecificCharacterSet="ISO_IR 100",
        SOPClassUID=EnhancedMRImageStorage if enhanced else CTImageStorage if modality == "CT" else MRImageStorage,
        Modality=modality,
        ImageType=["ORIGINAL", "PRIMARY", "AXIAL"],
        PatientName="Fantôme^Tête",
        PatientID="phantom-1",
        StudyDate="20200102",
        SeriesNumber=4,
        SeriesDescription=f"{modality} côté",
        Rows=SHAPE[1],
        Columns=SHAPE[2],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=16,
        BitsStored=16,
        HighBit=15,
        PixelRepresentation=0,
        **{keyword: generate_uid() for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID")},
    )
    image.update(changes)
    image.file_meta = pydicom.dataset.FileMetaDataset()
    image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    groups = [
        {
            "PlanePositionSequence": dataset(ImagePositionPatient=_text(ORIGIN + AXES[axes][:, 2] * STEPS_MM[2] * k)),
            "PlaneOrientationSequence": dataset(ImageOrientationPatient=_text(AXES[axes].T[:2].ravel())),
            "PixelMeasuresSequence": dataset(PixelSpacing=[STEPS_MM[1], STEPS_MM[0]], SliceThickness=2),
        }
        for k in range(SHAPE[0])
    ]
    if enhanced:
        image.NumberOfFrames, image.SharedFunctionalGroupsSequence = SHAPE[0], [dataset()]
        image.PerFrameFunctionalGroupsSequence = [dataset(**{key: [each[key]] for key in each}) for each in groups]
    for k, pixels in enumerate([voxels] if enhanced else voxels):
        for group in () if enhanced else groups[k].values():
            image.update(group)
        image.SOPInstanceUID, image.InstanceNumber, image.PixelData = generate_uid(), k + 1, pixels.tobytes()
        image.save_as(folder / f"{k}.dcm", enforce_file_format=True)
    return read_volume(folder)


def _text(values):
    return [f"{value:.8f}" for value in values]


def header(volume):
    return pydicom.dcmread(min(Path(volume.source.path).iterdir()))


def pixel_lps(position, orientation, spacing, row, column):
    """PS3.3, equation C.7.6.2.1-1."""
    along_row, down_column = np.array(orientation, float).reshape(2, 3)
    return np.array(position, float) + along_row * float(spacing[1]) * column + down_column * float(spacing[0]) * row


def assert_valid(path):
    if not shutil.which("dciodvfy"):
        reason = "dciodvfy, from dicom3tools, is not installed"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    said = subprocess.run(["dciodvfy", path], capture_output=True, text=True, errors="replace").stderr
    kinds = {"MRImage", "CTImage", "SCImage", "Segmentation", "SpatialRegistration", "DeformableSpatialRegistration"}
    assert kinds & set(said.splitlines()), said
    errors = [line for line in said.splitlines() if "Error" in line]
    assert not errors, errors
