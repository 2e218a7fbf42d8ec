"""Every voxel lies where its own slice's header says."""

import nibabel
import numpy as np
import pydicom
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.image.grid import apply_matrix
from engine.io.dicom import list_series, read_dicom, source_datasets, thumbnail
from tests.dicom_phantoms import LPS, image, ramp, ramp_series, save, upward, voxel_positions

TILTED = (1, 0, 0, 0, 0.96, -0.28)


def read_ramp(folder, datasets):
    save(folder, datasets)
    stored, source = read_dicom(folder)
    error = np.abs(stored.data[..., 0] - ramp(voxel_positions(stored.grid)))
    return stored, " ".join(source.notices), error


@pytest.mark.parametrize("seed", range(12))
def test_any_orientation_and_slice_order(tmp_path, seed):
    axes = Rotation.random(random_state=seed).as_matrix()
    positions = [np.array([5, -20, 11]) + axes[2] * 3 * k * (-1) ** seed for k in range(4)]
    stored, notices, error = read_ramp(tmp_path, ramp_series(positions, axes[:2].ravel()))
    assert stored.grid.shape == (12, 10, 4) and not notices
    assert error.max() < 0.13  # Half a stored step, which is 0.004 mm of the ramp.


@pytest.mark.parametrize(
    ("heights", "orientation", "words"),
    [
        ((0, 3, 6, 9), TILTED, "sheared"),
        ((0, 3, 9, 12, 15), (1, 0, 0, 0, 1, 0), "1 of its 6 slices is missing"),
        ((0, 2, 4, 7, 10), (1, 0, 0, 0, 1, 0), "unevenly spaced, with gaps of 2 to 3 mm"),
        ((0, 4.2, 8.4, 9.5, 16.9, 24.3), TILTED, "unevenly spaced"),
    ],
)
def test_case_5_tilt_and_gaps_are_followed_and_reported(tmp_path, heights, orientation, words):
    stored, notices, error = read_ramp(tmp_path, ramp_series(upward(*heights), orientation))
    assert error.max() < 0.13 and words in notices
    assert voxel_positions(stored.grid)[0, 0, [0, -1], 2] == pytest.approx([0, heights[-1]])


def test_a_slice_that_is_shifted_sideways_keeps_its_place(tmp_path):
    _, notices, error = read_ramp(tmp_path, ramp_series([(0, 0, 0), (1, -2, 3), (0, 0, 6)]))
    assert error[2:-2, 2:-2].max() < 0.13 and "sideways" in notices


def test_rounded_positions_are_not_gaps(tmp_path):
    stored, notices, _ = read_ramp(tmp_path, ramp_series(upward(*(np.arange(9) / 3).round(2))))
    assert stored.grid.shape[2] == 9 and not notices


def test_repeated_positions_are_volumes(tmp_path):
    volumes = [
        [image(np.full((4, 4), 10 * t + k), (0, 0, 3 * k), InstanceNumber=3 * t + k) for k in range(3)]
        for t in range(2)
    ]
    paths = save(tmp_path, volumes[1] + volumes[0])
    stored, source = read_dicom(tmp_path)
    assert stored.data[0, 0].tolist() == [[0, 10], [1, 11], [2, 12]]
    assert [each.InstanceNumber for each in source_datasets(source)] == [0, 1, 2]
    paths[0].unlink()
    with pytest.raises(InputError, match="incomplete"):
        read_dicom(tmp_path)


def test_an_image_without_a_place_says_so(tmp_path):
    save(tmp_path, [image(np.eye(4), (0, 0, 0), ImageOrientationPatient=None)])
    assert "gives no orientation" in read_dicom(tmp_path)[1].notices[0]


def test_a_localiser_in_the_series_is_left_out(tmp_path):
    localiser = image(np.eye(10, 12), (0, 0, 0), (0, 1, 0, 0, 0, -1))
    _, notices, error = read_ramp(tmp_path, [*ramp_series(upward(0, 3, 6)), localiser])
    assert error.max() < 0.13 and "localiser" in notices


@pytest.mark.parametrize("orientation", [(1, 0, 0, 0, 1, 0), (-1, 0, 0, 0, -1, 0), (0, 1, 0, 1, 0, 0)])
def test_a_thumbnail_has_the_patients_left_and_back_at_its_lower_right(tmp_path, orientation):
    save(tmp_path, ramp_series(upward(0, 3, 6), orientation))
    picture = thumbnail(list_series(tmp_path)[0]).astype(int)
    assert sorted(picture.shape) == [80, 128]
    assert picture[40, -1] > picture[40, 0] and picture[-1, 40] > picture[0, 40]


@pytest.mark.parametrize("name", ["t1-supine", "t1-prone", "enhanced-t1", "philips-asl", "transfer-syntaxes"])
def test_real_series_match_their_references(data, name):
    reference = nibabel.as_closest_canonical(nibabel.load(data / "dicom/reference" / f"{name}.nii.gz"))
    found = list_series(data / "dicom" / name)
    assert len(found) == (9 if name == "transfer-syntaxes" else 1)
    for series in found:
        stored, source = read_dicom(data / "dicom" / name, str(series.number))
        ours = nibabel.as_closest_canonical(nibabel.Nifti1Image(stored.data[..., 0], stored.grid.world_from_ijk))
        corners = np.indices((2, 2, 2)).reshape(3, -1).T * ours.shape
        assert np.abs(apply_matrix(ours.affine, corners) - apply_matrix(reference.affine, corners)).max() < 1e-3
        np.testing.assert_allclose(ours.get_fdata(), reference.get_fdata(), rtol=2e-7)
        assert sorted(series.shape) == sorted(ours.shape) and not source.notices


def test_lossless_jpeg_outside_a_mosaic(data, tmp_path):
    folder = data / "dicom/transfer-syntaxes"
    slices = [pydicom.dcmread(folder / name) for name in ("5.dcm", "6.dcm", "1.dcm")]
    for k, dataset in enumerate(slices):
        dataset.ImageType, dataset.SeriesNumber, dataset.RescaleIntercept = ["ORIGINAL", "PRIMARY"], 1, -k
        dataset.ImagePositionPatient = [0, 0, 3 * k]
    save(tmp_path, slices)
    assert np.array_equal(read_dicom(tmp_path)[0].data[..., 0], slices[2].pixel_array.T[..., None] - np.arange(3.0))


def test_mosaics_in_time_are_volumes(data, tmp_path):
    volumes = [pydicom.dcmread(data / "dicom/transfer-syntaxes/1.dcm") for _ in range(3)]
    for t, dataset in enumerate(volumes):
        dataset.SOPInstanceUID, dataset.InstanceNumber, dataset.AcquisitionNumber = f"1.2.{9 - t}", t + 1, t + 1
        dataset.PixelData = (dataset.pixel_array + t).tobytes()
    save(tmp_path, volumes)
    values = read_dicom(tmp_path)[0].data
    assert values.shape == (64, 64, 35, 3) and (np.diff(values) == 1).all()


def test_a_mosaic_without_its_siemens_header_is_not_trusted(data, tmp_path):
    dataset = pydicom.dcmread(data / "dicom/transfer-syntaxes/1.dcm")
    del dataset[0x00291010]
    try:
        said = " ".join(read_dicom(save(tmp_path, [dataset])[0])[1].notices)
    except InputError as error:
        said = str(error)
    assert "Siemens header" in said


def test_the_tilted_ct_follows_each_slices_own_position(data):
    stored, source = read_dicom(data / "dicom/ct-tilt")
    assert "unevenly" in source.notices[0] and "sheared" in source.notices[1]
    slices = [pydicom.dcmread(path) for path in sorted((data / "dicom/ct-tilt").iterdir())]
    row, column = np.mgrid[0:512:4, 0:512:4][..., np.newaxis]
    for dataset in slices:
        across, down = np.reshape(dataset.ImageOrientationPatient, (2, 3)) * float(dataset.PixelSpacing[0])
        lps = np.array(dataset.ImagePositionPatient) + column * across + row * down
        truth = dataset.pixel_array[::4, ::4]

        def error(offset_mm, lps=lps, truth=truth):
            ijk = apply_matrix(stored.grid.ijk_from_world, lps * LPS + offset_mm)
            values = ndimage.map_coordinates(stored.data[..., 0], np.moveaxis(ijk, -1, 0), order=1, mode="nearest")
            return np.abs(values - truth).mean()

        assert error(0) < 0.01 * np.ptp(truth)
        assert all(error(0) <= error(step) + 0.01 for step in np.vstack([np.eye(3), -np.eye(3)]))
