"""Other tools' fields and folders, against a map given by a formula, against SimpleITK and against FSL's definition."""

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from nibabel.affines import apply_affine, from_matvec
from scipy.ndimage import map_coordinates

from engine.errors import InputError
from engine.image import Grid
from engine.io import read_volume
from engine.io.transforms.formats import UnknownKind, read_transform, write_transform
from engine.registration.memory import coarser
from tests.engine.io.test_foreign_transforms import FIXED, FLIP, MOVING, VOXELS, by_itk, by_us, field_image, shaken

LINEAR = from_matvec(nib.eulerangles.euler2mat(0.4, -0.2, 0.1) * 1.1, (30, -12, 7))


def truth(points):
    return apply_affine(LINEAR, points + 0.6 * np.sin(points[..., ::-1] / 9))


def voxels_of(grid):
    return np.moveaxis(np.indices(grid.shape), 0, -1)


def world_of(grid):
    return apply_affine(grid.world_from_ijk, voxels_of(grid))


def saved(path, vectors, grid=FIXED, **fields):
    image = nib.Nifti1Image(vectors.astype("f4"), grid.world_from_ijk)
    for name, value in fields.items():
        image.header[name] = value
    nib.save(image, path)
    return path


def assert_is_the_truth(affine, warp, atol=1e-3):
    np.testing.assert_allclose(by_us(affine, warp, VOXELS), truth(VOXELS), atol=atol)
    np.testing.assert_allclose((affine @ warp).inverse.map_points(truth(VOXELS)), VOXELS, atol=0.05)
    np.testing.assert_allclose(affine.map_points(VOXELS), apply_affine(LINEAR, VOXELS), atol=1.2)


@pytest.mark.parametrize(
    ("name", "holds", "fields"),
    [
        ("a.nii", "positions", {"intent_code": 1007, "intent_name": "Mapping"}),
        ("y_a.nii", "positions", {}),
        ("a.nii", "positions", {"descrip": "Inverse Deformation"}),
        ("a.nii.gz", "positions", {"intent_code": 1007, "intent_name": "NREG_TRANS", "intent_p1": 0}),
        ("a.nii.gz", "ras", {"intent_code": 1007, "intent_name": "NREG_TRANS", "intent_p1": 1}),
        ("a.nii", "ras", {"intent_code": 1006}),
        ("y_a.nii", "lps", {"intent_code": 1007}),
        ("sub-01_inv-2_MP2RAGE_warp.nii", "lps", {"intent_code": 1007}),
        ("sub-inv_INV2_warp.nii", "lps", {"intent_code": 1007}),
    ],
)
def test_each_convention_gives_the_same_map_with_its_linear_part(tmp_path, name, holds, fields):
    world = world_of(FIXED)
    vectors = {"positions": truth(world), "ras": truth(world) - world, "lps": (truth(world) - world) * FLIP}[holds]
    assert_is_the_truth(*read_transform([saved(tmp_path / name, vectors[:, :, :, None], **fields)], FIXED, MOVING))


def test_spms_field_may_have_its_own_grid_holes_and_an_inverse(tmp_path):
    own = Grid((30, 30, 30), from_matvec(np.diag([-1.5, 1.5, 1.5]), np.add(VOXELS.mean(axis=0), (22, -22, -22))))
    positions = truth(world_of(own))
    positions[:2] = np.nan
    forward = saved(tmp_path / "y_a.nii", positions[:, :, :, None], own)
    affine, warp = read_transform([forward], FIXED, MOVING)
    assert_is_the_truth(affine, warp, atol=0.01)
    assert np.abs(warp.displacement).max() < 2  # Beyond the field, the linear part goes on.

    subject = Grid((40, 40, 40), from_matvec(1.5 * np.eye(3), truth(VOXELS).mean(axis=0) - 30))
    back = straight = apply_affine(np.linalg.inv(LINEAR), world_of(subject))
    for _ in range(8):
        back = straight - 0.6 * np.sin(back[..., ::-1] / 9)
    inverse = saved(tmp_path / "iy_a.nii", back[:, :, :, None], subject)
    assert_is_the_truth(*read_transform([inverse, forward], FIXED, subject), atol=0.01)
    swapped = read_transform([inverse, forward], subject, FIXED)
    np.testing.assert_allclose(by_us(*swapped, truth(VOXELS)), VOXELS, atol=0.02)
    with pytest.raises(InputError, match="inverse warp"):
        read_transform([inverse], FIXED, subject)


def test_niftyregs_control_points_are_a_cubic_spline(tmp_path):
    lattice = Grid((8, 7, 7), FIXED.world_from_ijk @ from_matvec(4 * np.eye(3), (-4, -4, -4)))
    controls = truth(world_of(lattice))
    fields = {"intent_code": 1007, "intent_name": "NREG_TRANS", "intent_p1": 2}
    path = saved(tmp_path / "cpp.nii", controls[:, :, :, None], lattice, **fields)
    at = apply_affine(lattice.ijk_from_world, VOXELS).T
    expected = np.transpose([map_coordinates(controls[..., axis], at, order=3, prefilter=False) for axis in range(3)])
    np.testing.assert_allclose(by_us(*read_transform([path], FIXED, MOVING), VOXELS), expected, atol=1e-3)


@pytest.mark.parametrize("is_relative", [True, False])
def test_fsls_fields_count_along_the_voxel_axes(tmp_path, is_relative):
    """The fixed grid is left-handed. The moving one is right-handed, so FSL counts its first axis backwards."""
    there = apply_affine(MOVING.ijk_from_world, truth(world_of(FIXED))) * (-2, 2, 2) + (38, 0, 0)
    vectors = there - is_relative * voxels_of(FIXED) * (2, 2.5, 3)
    assert_is_the_truth(*read_transform([saved(tmp_path / "a.nii", vectors, intent_code=2006)], FIXED, MOVING))
    with pytest.raises(UnknownKind, match="fsl, spm"):
        read_transform([unmarked := saved(tmp_path / "b.nii", vectors)], FIXED, MOVING)
    assert_is_the_truth(*read_transform([unmarked], FIXED, MOVING, kind="fsl"))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"intent_code": 1007, "intent_name": "NREG_TRANS", "intent_p1": 5}, "reg_transform"),
        ({"intent_code": 2007}, "fnirtfileutils"),
        ({"intent_code": 1007}, "positions in RAS"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        read_transform([saved(tmp_path / "a.nii", world_of(FIXED)[:, :, :, None] + 4, **fields)], FIXED, MOVING)


def test_a_whole_field_takes_no_further_matrix(tmp_path):
    sitk.WriteTransform(sitk.AffineTransform(3), tmp_path / "a.tfm")
    with pytest.raises(InputError, match="whole transform"):
        read_transform([saved(tmp_path / "y_a.nii", world_of(FIXED)), tmp_path / "a.tfm"], FIXED, MOVING)


@pytest.mark.parametrize("suffix", [".mha", ".mhd", ".nrrd", ".nhdr"])
def test_metaimage_and_nrrd_fields_are_read_as_itk_reads_them(tmp_path, suffix):
    sitk.WriteImage(field_image(), path := tmp_path / f"a{suffix}", useCompression=suffix == ".mha")
    expected = by_itk(sitk.DisplacementFieldTransform(field_image()), VOXELS)
    np.testing.assert_allclose(by_us(*read_transform([path], FIXED, MOVING), VOXELS), expected, atol=1e-3)
    if suffix == ".nhdr":
        path.write_text(path.read_text().replace("left-posterior", "right-anterior"))
        with pytest.raises(InputError, match="not LPS"):
            read_transform([path], FIXED, MOVING)


@pytest.mark.parametrize(
    "names",
    [
        "0GenericAffine.mat 1BSpline.txt",
        "0GenericAffine.mat 1Warp.nii.gz 2Warp.nii.gz",
        "0DerivedInitialMovingTranslation.mat 1Rigid.mat 2Affine.mat 3Warp.nii",
        "0Warp.nii.gz 1GenericAffine.mat",
    ],
)
def test_every_stage_of_an_ants_folder_is_used(tmp_path, names):
    theirs = sitk.CompositeTransform(3)
    for number, name in enumerate(names.split()):
        if "Warp" in name:
            sitk.WriteImage(field_image(), tmp_path / f"inv_1{name}")
            stage = sitk.DisplacementFieldTransform(field_image())
        else:
            is_spline = "Spline" in name
            stage = sitk.BSplineTransformInitializer(field_image(), (2, 3, 2)) if is_spline else sitk.AffineTransform(3)
            sitk.WriteTransform(shaken(stage, 2 if is_spline else 0.03 * (number + 1)), tmp_path / f"inv_1{name}")
        theirs.AddTransform(stage)
    for given in ([tmp_path], [tmp_path / "inv_1"], sorted(tmp_path.iterdir())):
        ours = by_us(*read_transform(given, FIXED, MOVING), VOXELS)
        np.testing.assert_allclose(ours, by_itk(theirs, VOXELS), atol=1e-3)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [("0Rigid.mat", "both stage 0"), ("2Warp.nii.gz", "stage 1 is missing"), ("b1BSpline.txt", "several")],
)
def test_a_folder_that_is_not_one_chain_is_refused(tmp_path, extra, cause):
    sitk.WriteTransform(sitk.AffineTransform(3), tmp_path / "0GenericAffine.mat")
    (tmp_path / extra).touch()
    with pytest.raises(InputError, match=cause):
        read_transform([tmp_path], FIXED, MOVING)


@pytest.mark.parametrize(("sform_code", "expected"), [(1, (7, 2, 5)), (0, (3, 2, 5))])
def test_flirt_counts_in_pixdim(tmp_path, sform_code, expected):
    """4 and 6 mm are 2 voxels each by pixdim. FSL reverses the first axis only if a form is right-handed."""
    image = nib.Nifti1Image(np.random.default_rng(0).random((12, 10, 10), "f4"), None)
    image.header.set_sform(np.diag([2.4, 2.4, 2.4, 1]), sform_code)
    image.header["pixdim"][1:4] = 2, 2, 3
    nib.save(image, tmp_path / "a.nii")
    grid = read_volume(tmp_path / "a.nii").grid
    (tmp_path / "a.mat").write_text(text := "1  0  0  4  \n0  1  0  0  \n0  0  1  -6  \n0  0  0  1  \n")
    affine, _ = read_transform([tmp_path / "a.mat"], grid, grid, kind="fsl")
    in_voxels = grid.ijk_from_world @ affine.matrix @ grid.world_from_ijk
    np.testing.assert_allclose(apply_affine(in_voxels, (5, 2, 3)), expected, atol=1e-6)
    write_transform(tmp_path / "b.mat", affine, None, grid, grid, "fsl")
    assert (tmp_path / "b.mat").read_text() == text
    coarse = coarser(read_volume(tmp_path / "a.nii"), 5).grid  # The matrix still belongs to the file.
    assert coarse.shape != grid.shape
    np.testing.assert_allclose(read_transform([tmp_path / "a.mat"], coarse, grid, kind="fsl")[0].matrix, affine.matrix)
