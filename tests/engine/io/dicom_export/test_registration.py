import numpy as np
import pydicom
import pytest
import SimpleITK
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.image import Volume
from engine.io.dicom_export import write_spatial_registration
from engine.transforms import Affine, Warp
from tests.engine.io.dicom_export.scanner import AXES, FLIP, assert_valid, header, marker_lps, scan

TURN = Rotation.from_euler("xyz", (25, 10, -40), degrees=True).as_matrix()
STRETCH = TURN @ [[1.1, 0.05, 0], [0, 0.9, 0], [0, 0, 1]]
SHIFT = np.array([12.0, -30, 7])


def affine(linear):
    return Affine(np.vstack([np.column_stack([linear, SHIFT]), (0, 0, 0, 1)]))


def bend(ras):
    return 2 * np.sin(ras[..., [1, 2, 0]] / 15)


def warp_on(grid):
    ras = np.moveaxis(np.indices(grid.shape), 0, -1) @ grid.world_from_ijk[:3, :3].T + grid.world_from_ijk[:3, 3]
    return Warp(bend(ras), np.zeros_like(ras), grid)


def matrices(registration):
    return {
        entry.FrameOfReferenceUID: entry.MatrixRegistrationSequence[0].MatrixSequence[0]
        for entry in registration.RegistrationSequence
    }


@pytest.mark.parametrize(("linear", "kind"), [(TURN, "RIGID"), (STRETCH, "AFFINE"), (-TURN, "AFFINE")])
def test_the_matrix_takes_moving_points_into_the_fixed_frame(tmp_path, linear, kind):
    fixed, moving = scan(tmp_path / "fixed"), scan(tmp_path / "moving", "sagittal", "CT")
    write_spatial_registration(tmp_path / "é 画像.dcm", affine(linear), None, fixed, moving)
    registration = pydicom.dcmread(tmp_path / "é 画像.dcm")
    for keyword in ("PatientName", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert registration.get(keyword) == header(fixed).get(keyword)
    ours, theirs = (matrices(registration)[header(each).FrameOfReferenceUID] for each in (fixed, moving))
    assert np.array_equal(ours.FrameOfReferenceTransformationMatrix, np.eye(4).ravel())
    assert theirs.FrameOfReferenceTransformationMatrixType == kind
    in_moving = (linear @ (marker_lps("oblique") * FLIP) + SHIFT) * FLIP
    found = np.reshape(theirs.FrameOfReferenceTransformationMatrix, (4, 4)) @ (*in_moving, 1)
    assert found[:3] == pytest.approx(marker_lps("oblique"), abs=1e-4)
    (study,) = registration.StudiesContainingOtherReferencedInstancesSequence
    assert study.ReferencedSeriesSequence[0].SeriesInstanceUID == header(moving).SeriesInstanceUID
    assert_valid(tmp_path / "é 画像.dcm")


@pytest.mark.parametrize("axes", AXES)
def test_the_field_takes_fixed_points_into_the_moving_frame(tmp_path, axes):
    fixed, moving = scan(tmp_path / "fixed", axes), scan(tmp_path / "moving", enhanced=True)
    write_spatial_registration(tmp_path / "reg.dcm", affine(STRETCH), warp_on(fixed.grid), fixed, moving)
    entry, unmoved = pydicom.dcmread(tmp_path / "reg.dcm").DeformableRegistrationSequence
    assert unmoved.SourceFrameOfReferenceUID == header(fixed).FrameOfReferenceUID
    assert "DeformableRegistrationGridSequence" not in unmoved
    assert entry.SourceFrameOfReferenceUID == header(moving).FrameOfReferenceUID
    assert not [element for element in entry if "DeformationMatrix" in element.keyword]
    (grid,) = entry.DeformableRegistrationGridSequence
    vectors = np.frombuffer(grid.VectorGridData, "<f4").reshape(*list(grid.GridDimensions)[::-1], 3)
    field = SimpleITK.GetImageFromArray(vectors.astype(float), isVector=True)
    along_row, down_column = np.array(grid.ImageOrientationPatient, float).reshape(2, 3)
    field.SetDirection(np.column_stack([along_row, down_column, np.cross(along_row, down_column)]).ravel())
    field.SetOrigin([float(mm) for mm in grid.ImagePositionPatient])
    field.SetSpacing(list(grid.GridResolution))
    ras = marker_lps(axes) * FLIP
    found = SimpleITK.DisplacementFieldTransform(field).TransformPoint(marker_lps(axes))
    assert found == pytest.approx((STRETCH @ (ras + bend(ras)) + SHIFT) * FLIP, abs=0.005)
    assert_valid(tmp_path / "reg.dcm")


def test_scans_that_share_a_frame_get_one_matrix_for_the_moving_images(tmp_path):
    fixed = scan(tmp_path / "fixed")
    shared = {keyword: header(fixed).get(keyword) for keyword in ("StudyInstanceUID", "FrameOfReferenceUID")}
    moving = scan(tmp_path / "moving", enhanced=True, **shared)
    write_spatial_registration(tmp_path / "reg.dcm", affine(TURN), None, fixed, moving)
    (entry,) = pydicom.dcmread(tmp_path / "reg.dcm").RegistrationSequence
    assert [each.ReferencedSOPInstanceUID for each in entry.ReferencedImageSequence] == [header(moving).SOPInstanceUID]
    assert_valid(tmp_path / "reg.dcm")


@pytest.mark.parametrize("deformable", [False, True])
def test_a_moving_scan_that_is_not_dicom_gets_a_frame_of_its_own(tmp_path, deformable):
    fixed = scan(tmp_path / "fixed")
    warp = warp_on(fixed.grid) if deformable else None
    write_spatial_registration(tmp_path / "reg.dcm", affine(TURN), warp, fixed, Volume(fixed.data, fixed.grid))
    elements = pydicom.dcmread(tmp_path / "reg.dcm").iterall()
    assert len({each.value for each in elements if each.keyword.endswith("FrameOfReferenceUID")}) == 2
    assert_valid(tmp_path / "reg.dcm")


def test_another_patient_is_refused_unless_allowed(tmp_path):
    fixed, moving = scan(tmp_path / "fixed"), scan(tmp_path / "moving", PatientName="Second", PatientID="phantom-2")
    with pytest.raises(InputError, match="another patient"):
        write_spatial_registration(tmp_path / "reg.dcm", affine(TURN), None, fixed, moving)
    assert not (tmp_path / "reg.dcm").exists()
    write_spatial_registration(tmp_path / "reg.dcm", affine(TURN), None, fixed, moving, allow_other_patient=True)
    assert "ANOTHER PATIENT" in pydicom.dcmread(tmp_path / "reg.dcm").SeriesDescription
