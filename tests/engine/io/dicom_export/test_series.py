import subprocess

import dcm2niix
import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK

from engine.errors import InputError
from engine.image import Volume
from engine.io.dicom_export import write_series
from engine.io.images.reading import read_volume
from tests.engine.io.dicom_export.scanner import AXES, FLIP, assert_valid, header, marker_lps, pixel_lps, scan


def values(paths):
    images = [pydicom.dcmread(path) for path in paths]
    return np.stack([each.pixel_array * float(each.RescaleSlope) + float(each.RescaleIntercept) for each in images])


def brightest(array):
    return np.unravel_index(np.argmax(array), array.shape)


@pytest.mark.parametrize("enhanced", [False, True])
@pytest.mark.parametrize("axes", AXES)
def test_slices_lie_on_those_of_the_reference(tmp_path, axes, enhanced):
    fixed = scan(tmp_path / "fixed", axes, enhanced=enhanced)
    paths = write_series(tmp_path / "sortie é 画像", fixed, fixed, fixed)
    originals = [pydicom.dcmread(path).pixel_array for path in sorted((tmp_path / "fixed").iterdir())]
    assert np.array_equal(values(paths), np.squeeze(originals))
    plane, row, column = brightest(values(paths))
    image = pydicom.dcmread(paths[plane])
    found = pixel_lps(image.ImagePositionPatient, image.ImageOrientationPatient, image.PixelSpacing, row, column)
    assert found == pytest.approx(marker_lps(axes), abs=0.005)
    assert_valid(paths[0])


@pytest.mark.parametrize("modality", ["MR", "CT", "PT", None])
def test_other_readers_find_the_marker_and_its_value(tmp_path, modality):
    fixed = scan(tmp_path / "fixed")
    moving = scan(tmp_path / "moving", "sagittal", modality) if modality else Volume(fixed.data, fixed.grid)
    paths = write_series(tmp_path / "out", Volume(fixed.data * 0.37 - 1000, fixed.grid), fixed, moving)
    assert pydicom.dcmread(paths[0]).Modality == (modality or "OT")

    image = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(tmp_path / "out")))
    index = [int(each) for each in brightest(SimpleITK.GetArrayFromImage(image))[::-1]]
    assert image.TransformIndexToPhysicalPoint(index) == pytest.approx(marker_lps("oblique"), abs=0.005)
    assert image[index] == pytest.approx(110, abs=0.02)

    subprocess.run([dcm2niix.bin, "-g", "i", "-f", "back", "-o", tmp_path, tmp_path / "out"], check=True)
    nifti = nibabel.load(tmp_path / "back.nii")
    found = nibabel.affines.apply_affine(nifti.affine, brightest(nifti.get_fdata()))
    assert found * FLIP == pytest.approx(marker_lps("oblique"), abs=0.005)
    assert nifti.get_fdata().max() == pytest.approx(110, abs=0.02)
    assert_valid(paths[0])


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1, -1024), (1000, 0), (0.001, 5000), (-0.3, 0), (0, 0.5)])
def test_values_survive_at_any_scale(tmp_path, scale, shift):
    fixed = scan(tmp_path / "fixed")
    warped = Volume(fixed.data * scale + shift, fixed.grid)
    paths = write_series(tmp_path / "out", warped, fixed, fixed)
    error = np.abs(np.sort(values(paths), axis=None) - np.sort(warped.data, axis=None)).max()
    assert error <= (0 if scale == 1 else np.ptp(warped.data) / 50_000 + 1e-8 * abs(shift))
    assert_valid(paths[0])


def test_it_is_a_new_derived_series_in_the_reference_study(tmp_path):
    fixed, moving = scan(tmp_path / "fixed"), scan(tmp_path / "moving", modality="CT", AcquisitionDate="20190304")
    images = [pydicom.dcmread(path) for path in write_series(tmp_path / "out", fixed, fixed, moving)]
    for keyword in ("PatientName", "PatientID", "StudyInstanceUID", "StudyDate", "FrameOfReferenceUID"):
        assert images[0].get(keyword) == header(fixed).get(keyword)
    assert len({each.SeriesInstanceUID for each in (*images, header(fixed), header(moving))}) == 3
    assert len({each.SOPInstanceUID for each in (*images, header(fixed), header(moving))}) == len(images) + 2
    assert images[0].ImageType[:2] == ["DERIVED", "SECONDARY"]
    assert (images[0].SeriesDescription, images[0].AcquisitionDate) == ("Registered CT côté", "20190304")


def test_another_patient_is_refused_unless_allowed_and_then_not_named(tmp_path):
    fixed, moving = scan(tmp_path / "fixed"), scan(tmp_path / "moving", PatientName="Second", PatientID="phantom-2")
    with pytest.raises(InputError, match="another patient") as refusal:
        write_series(tmp_path / "out", fixed, fixed, moving)
    assert "phantom" not in str(refusal.value)
    assert not (tmp_path / "out").exists()
    first = write_series(tmp_path / "out", fixed, fixed, moving, allow_other_patient=True)[0]
    assert "ANOTHER PATIENT" in pydicom.dcmread(first).SeriesDescription
    assert b"phantom-2" not in first.read_bytes()


def test_an_earlier_export_is_replaced_unless_it_is_an_input(tmp_path):
    fixed, out = scan(tmp_path / "fixed"), tmp_path / "out"
    out.mkdir()
    for name in ("warped-0099.dcm", "notes.txt"):
        (out / name).write_text("earlier")
    paths = write_series(out, fixed, fixed, fixed)
    assert set(out.iterdir()) == {*paths, out / "notes.txt"}
    with pytest.raises(InputError, match="one of the inputs"):
        write_series(out, fixed, fixed, read_volume(out))


def test_refusals_name_their_cause(tmp_path):
    fixed = scan(tmp_path / "fixed")
    with pytest.raises(InputError, match="not read from DICOM"):
        write_series(tmp_path / "out", fixed, Volume(fixed.data, fixed.grid), fixed)
    with pytest.raises(InputError, match="not on the fixed scan's grid"):
        write_series(tmp_path / "out", scan(tmp_path / "other", "sagittal"), fixed, fixed)
    with pytest.raises(InputError, match="no frame of reference"):
        write_series(tmp_path / "out", fixed, scan(tmp_path / "bare", FrameOfReferenceUID=""), fixed)
