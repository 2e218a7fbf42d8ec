"""Reading what SimpleITK wrote. The tests of result folders go the other way."""

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

from engine.errors import InputError
from engine.io.transforms.itk_containers import read_affine
from engine.io.transforms.itk_warp import read_field
from engine.transforms import Warp

FLIP = np.array([-1, -1, 1])


@pytest.mark.parametrize("axes", [2, 3])
def test_an_affine_with_a_centre_moves_points_as_in_itk(tmp_path, axes):
    random = np.random.default_rng(0)
    linear = np.eye(axes) + random.normal(0, 0.1, (axes, axes))
    theirs = sitk.AffineTransform(linear.ravel(), random.normal(0, 9, axes), random.normal(0, 9, axes))
    sitk.WriteTransform(theirs, tmp_path / "a.mat")
    ours, found_axes = read_affine(tmp_path / "a.mat")
    point = np.array([10.0, -20, 30])
    assert found_axes == axes
    np.testing.assert_allclose((FLIP * ours.map_points(point))[:axes], theirs.TransformPoint((FLIP * point)[:axes]))


def test_a_field_moves_points_as_in_itk(tmp_path):
    image = sitk.GetImageFromArray(np.random.default_rng(0).normal(size=(7, 6, 5, 3)))
    image.SetSpacing((1, 2, 3))
    image.SetDirection(sitk.Euler3DTransform((0, 0, 0), 0.2, -0.4, 0.9).GetMatrix())
    sitk.WriteImage(image, tmp_path / "a.nii.gz")
    point = image.TransformContinuousIndexToPhysicalPoint((2.3, 1.8, 4.4))
    field, grid = read_field(tmp_path / "a.nii.gz")
    ours = Warp(field, field, grid).map_points(FLIP * point)
    np.testing.assert_allclose(FLIP * ours, sitk.DisplacementFieldTransform(image).TransformPoint(point), atol=1e-4)


def test_a_field_with_the_intent_of_displacements_is_in_ras(tmp_path):
    image = nib.Nifti1Image(np.ones((3, 3, 3, 1, 3), np.float32), np.eye(4))
    image.header.set_intent(1006)
    nib.save(image, tmp_path / "a.nii")
    theirs = sitk.ReadImage(tmp_path / "a.nii").GetPixel(0, 0, 0)
    np.testing.assert_array_equal(read_field(tmp_path / "a.nii")[0][0, 0, 0], FLIP * theirs)


def test_other_files_are_refused(tmp_path):
    sitk.WriteTransform(sitk.Euler3DTransform(), tmp_path / "euler.mat")
    with pytest.raises(InputError, match=r"euler\.mat: it holds 'Euler3D"):
        read_affine(tmp_path / "euler.mat")
    sitk.WriteTransform(sitk.AffineTransform(3), tmp_path / "a.mat")
    whole = (tmp_path / "a.mat").read_bytes()
    for length in range(1, len(whole)):
        (tmp_path / "a.mat").write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut off"):
            read_affine(tmp_path / "a.mat")
    nib.save(nib.Nifti1Image(np.ones((3, 3, 3), np.float32), np.eye(4)), tmp_path / "scan.nii")
    with pytest.raises(InputError, match="not an ITK or ANTs displacement field"):
        read_field(tmp_path / "scan.nii")
