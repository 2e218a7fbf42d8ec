"""Multi-frame nuclear medicine, placed by the formulas in the standard, part 3, C.8.4.11 and C.8.4.15."""

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid

from engine.errors import InputError
from engine.image import LabelMap
from engine.io import read_labels, read_volume, read_volume_series
from engine.io.dicom.parsing import item
from engine.io.dicom_export import write_segmentation, write_series
from tests.dicom_phantoms import AXIAL, COLUMN_MM, ROW_MM, header, pixel_positions, ramp, save, voxel_positions

ORIGIN = np.array([-20.0, 31, 140])


def spect(folder, step_mm, orientation=AXIAL, gates=1, **elements):
    """Five slices of the ramp, which is 1000 higher in each next gate."""
    normal = np.cross(orientation[:3], orientation[3:])
    slices = np.array([ramp(pixel_positions(ORIGIN + k * step_mm * normal, orientation)) for k in range(5)])
    dataset = header(uid.NuclearMedicineImageStorage, Modality="NM")
    frames = np.concatenate([slices + 1000 * gate for gate in range(gates)])
    dataset.set_pixel_data(frames.round().astype(np.uint16), "MONOCHROME2", 16)
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "RECON GATED TOMO" if gates > 1 else "RECON TOMO", "EMISSION"]
    dataset.PixelSpacing, dataset.SpacingBetweenSlices, dataset.SliceThickness = [ROW_MM, COLUMN_MM], step_mm, 9
    dataset.SliceVector, dataset.TimeSlotVector = [1, 2, 3, 4, 5] * gates, [n // 5 + 1 for n in range(5 * gates)]
    detector = item(ImagePositionPatient=list(ORIGIN), ImageOrientationPatient=list(orientation))
    dataset.DetectorInformationSequence = [detector]
    dataset.update(elements)
    return save(folder, [dataset])[0]


@pytest.mark.parametrize("orientation", [AXIAL, (-1, 0, 0, 0, 1, 0), (0.8, 0.6, 0, 0, 0, -1)])
@pytest.mark.parametrize("step_mm", [4, -4])
@pytest.mark.parametrize("gates", [1, 3])
def test_every_voxel_lies_where_the_detector_and_the_signed_spacing_put_it(tmp_path, orientation, step_mm, gates):
    series = read_volume_series(spect(tmp_path, step_mm, orientation, gates))
    truth = ramp(voxel_positions(series.grid))[..., np.newaxis] + 1000 * np.arange(gates)
    assert series.data.shape == (12, 10, 5, gates) and not series.source.notices
    assert np.abs(series.data - truth).max() < 0.51


@pytest.mark.parametrize("step_mm", [4, -4])
def test_itk_puts_the_brightest_voxel_in_the_same_place(tmp_path, step_mm):
    scan, other = read_volume(path := spect(tmp_path, step_mm)), sitk.ReadImage(path, imageIO="GDCMImageIO")
    index = np.unravel_index(sitk.GetArrayViewFromImage(other).argmax(), other.GetSize()[::-1])
    ours = voxel_positions(scan.grid)[np.unravel_index(scan.data.argmax(), scan.data.shape)]
    assert ours == pytest.approx(other.TransformIndexToPhysicalPoint([int(n) for n in index[::-1]]))


def test_a_series_can_be_exported_onto_it(tmp_path):
    scan = read_volume(spect(tmp_path / "in", -4))
    for each in map(pydicom.dcmread, write_series(tmp_path / "out", scan, scan, scan)):
        truth = ramp(pixel_positions(np.array(each.ImagePositionPatient), each.ImageOrientationPatient))
        assert np.abs(each.pixel_array - truth).max() < 0.51


def test_labels_can_be_exported_onto_it(tmp_path):
    scan = read_volume(spect(tmp_path / "in", -4))
    write_segmentation(tmp_path / "seg.dcm", LabelMap((scan.data > 4400).astype(np.int32), scan.grid), scan)
    back = read_labels(tmp_path / "seg.dcm")
    assert np.array_equal(back.data == 1, ramp(voxel_positions(back.grid)).round() > 4400)


def test_without_a_spacing_the_direction_is_not_guessed_in_silence(tmp_path):
    assert "gives no orientation" in read_volume(spect(tmp_path, 4, SpacingBetweenSlices=None)).source.notices[0]


def test_without_a_position_it_still_stacks_downwards(tmp_path):
    detector = item(ImageOrientationPatient=list(AXIAL))
    scan = read_volume(spect(tmp_path, -4, DetectorInformationSequence=[detector]))
    assert np.ptp(scan.data - ramp(voxel_positions(scan.grid))) < 1.01 and "no position" in scan.source.notices[0]


def test_projections_are_not_slices(tmp_path):
    dataset = header(uid.NuclearMedicineImageStorage, Modality="NM", AngularViewVector=[1, 2, 3])
    dataset.set_pixel_data(np.arange(48, dtype=np.uint16).reshape(3, 4, 4), "MONOCHROME2", 16)
    with pytest.raises(InputError, match="projections"):
        read_volume(save(tmp_path, [dataset])[0])
