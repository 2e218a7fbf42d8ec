"""NIfTI files, with nibabel and SimpleITK as the other reader and writer."""

import gzip
import hashlib
import itertools

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from engine.image import Grid, LabelMap, Volume
from engine.io import read_image, read_labels, read_volume, write_image
from engine.io.images.reading import read_shares
from engine.kernels.pool import using_threads

VOXELS = np.random.default_rng(0).random((5, 6, 7), dtype=np.float32)
OBLIQUE = nib.affines.from_matvec(Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix() * (0.9, 1.1, -3), (10, -20, 30))
AXIS_ORDERS = [
    nib.affines.from_matvec(np.eye(3)[:, order] * signs * (0.9, 1.1, 3), (10, -20, 30))
    for order in itertools.permutations(range(3))
    for signs in itertools.product((-1, 1), repeat=3)
]


def saved(path, voxels=VOXELS, *, sform=OBLIQUE, qform=None, dtype=None):
    image = nib.Nifti1Image(voxels, None, dtype=dtype or voxels.dtype)
    image.set_sform(sform, code=0 if sform is None else 2)
    image.set_qform(qform, code=0 if qform is None else 1)
    nib.save(image, path)
    return path


def itk_position(path, ijk):
    return np.multiply(sitk.ReadImage(path).TransformIndexToPhysicalPoint(ijk), (-1, -1, 1)[: len(ijk)])


@pytest.mark.parametrize(
    "name",
    [
        "formats/anatomical.nii",
        "formats/someones_anatomy.nii.gz",
        "formats/someones_epi.nii.gz",
        "formats/t1_nifti2.nii.gz",
        "visits/study1_T1W.nii.gz",
        "heads/ixi012_t1.nii.gz",
    ],
)
def test_real_files_read_as_nibabel_reads_them(data, name):
    volume, reference = read_volume(data / name), nib.load(data / name)
    np.testing.assert_allclose(volume.data, reference.get_fdata(), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(volume.grid.world_from_ijk, reference.affine, atol=1e-5)
    assert volume.source.sha256 == hashlib.sha256((data / name).read_bytes()).hexdigest()


def test_every_axis_order_is_read_from_a_qform_and_written_in_both_forms(tmp_path):
    for matrix in [*AXIS_ORDERS, OBLIQUE]:
        volume = read_volume(saved(tmp_path / "in.nii", sform=None, qform=matrix))
        np.testing.assert_allclose(volume.grid.world_from_ijk, matrix, atol=1e-4)
        write_image(tmp_path / "out.nii.gz", volume)
        written = nib.load(tmp_path / "out.nii.gz")
        for form, code in (written.get_sform(coded=True), written.get_qform(coded=True)):
            assert code == 1
            np.testing.assert_allclose(form, matrix, atol=2e-3)
        np.testing.assert_array_equal(written.get_fdata(), VOXELS)
        marker = nib.affines.apply_affine(matrix, (4, 2, 6))
        np.testing.assert_allclose(itk_position(tmp_path / "out.nii.gz", (4, 2, 6)), marker, atol=1e-3)


def test_forms_that_differ_get_a_notice_and_either_can_be_chosen(tmp_path):
    shifted = nib.affines.from_matvec(np.eye(3), (3, 0, 0)) @ OBLIQUE
    path = saved(tmp_path / "a.nii", qform=shifted)
    for form, matrix in (("sform", OBLIQUE), ("qform", shifted)):
        volume = read_volume(path, form=form)
        np.testing.assert_allclose(volume.grid.world_from_ijk, matrix, atol=1e-4)
        assert f"differ by up to 3 mm. The {form} is used" in volume.source.notices[0]
    assert read_volume(saved(path, qform=OBLIQUE)).source.notices == ()


def test_a_header_without_orientation_is_placed_as_itk_places_it_with_a_notice(tmp_path):
    volume = read_volume(path := saved(tmp_path / "a.nii", sform=None))
    assert "no orientation" in volume.source.notices[0]
    np.testing.assert_allclose(volume.grid.world_from_ijk[:3] @ (1, 2, 3, 1), itk_position(path, (1, 2, 3)))


def test_shear_is_kept_with_a_notice_and_rounding_gets_none(tmp_path):
    sheared = OBLIQUE @ nib.affines.from_matvec([[1, 0, 0], [0, 1, 0.5], [0, 0, 1]])
    volume = read_volume(saved(tmp_path / "a.nii", sform=sheared))
    assert "sheared" in volume.source.notices[0]
    write_image(tmp_path / "b.nii", volume)
    assert nib.load(tmp_path / "b.nii").header["qform_code"] == 0
    np.testing.assert_allclose(nib.load(tmp_path / "b.nii").affine, sheared, atol=1e-5)
    assert read_volume(saved(tmp_path / "a.nii", sform=OBLIQUE.round(4))).source.notices == ()


def test_metres_become_millimetres_and_an_implausible_size_gets_a_notice(tmp_path):
    image = nib.Nifti1Image(VOXELS, np.diag([0.002, 0.002, 0.002, 1]))
    nib.save(image, tmp_path / "a.nii")
    assert "field of view" in read_volume(tmp_path / "a.nii").source.notices[0]
    image.header.set_xyzt_units("meter")
    nib.save(image, tmp_path / "a.nii")
    np.testing.assert_allclose(read_volume(tmp_path / "a.nii").grid.spacing_mm, 2, rtol=1e-6)


@pytest.mark.parametrize("shape", [(5, 6), (5, 6, 1)])
def test_a_slice_keeps_its_number_of_axes(tmp_path, shape):
    original = sitk.GetImageFromArray(VOXELS[:, :, 0].reshape(shape).T)
    original.SetOrigin((3, -4, 5)[: len(shape)])
    sitk.WriteImage(original, tmp_path / "a.nii.gz")
    write_image(tmp_path / "b.nii.gz", read_volume(tmp_path / "a.nii.gz"))
    copy = sitk.ReadImage(tmp_path / "b.nii.gz")
    assert (copy.GetSize(), copy.GetOrigin()) == (shape, original.GetOrigin())
    np.testing.assert_array_equal(sitk.GetArrayFromImage(copy), sitk.GetArrayFromImage(original))


def test_gzip_is_standard_and_the_same_on_any_number_of_threads(tmp_path):
    voxels = np.random.default_rng(1).integers(0, 50, (150, 150, 150)).astype(np.float32)
    volume = Volume(voxels, Grid(voxels.shape, OBLIQUE))
    for threads in (1, 3):
        with using_threads(threads):
            write_image(tmp_path / f"{threads}.nii.gz", volume)
    write_image(tmp_path / "plain.nii", volume)
    assert (tmp_path / "1.nii.gz").read_bytes() == (tmp_path / "3.nii.gz").read_bytes()
    assert gzip.decompress((tmp_path / "3.nii.gz").read_bytes()) == (tmp_path / "plain.nii").read_bytes()


def test_compression_is_told_from_the_content(tmp_path):
    content = saved(tmp_path / "a.nii").read_bytes()
    variants = {
        "plain.nii.gz": content,
        "packed.nii": gzip.compress(content),
        "two members é 脳.NII.GZ": gzip.compress(content[:500]) + gzip.compress(content[500:]),
    }
    for name, variant in variants.items():
        (tmp_path / name).write_bytes(variant)
        np.testing.assert_array_equal(read_volume(tmp_path / name).data, VOXELS)


@pytest.mark.parametrize(
    ("values", "dtype"),
    [((0, 2035, 70000), "f4"), ((0, 17, 2035), "i2"), ((-1, 0, 2**24 + 1), "f8"), ((0, 1, 255), "u1")],
)
def test_label_values_survive_floats_and_scaling(tmp_path, values, dtype):
    truth = np.random.default_rng(2).choice(values, (5, 6, 7))
    labels = read_labels(saved(tmp_path / "a.nii", truth.astype(float), dtype=dtype))
    np.testing.assert_array_equal(labels.data, truth)
    write_image(tmp_path / "b.nii.gz", labels)
    np.testing.assert_array_equal(sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / "b.nii.gz")).T, truth)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("heads/ixi012_labels.nii.gz", LabelMap),
        ("heads/ixi012_t1.nii.gz", Volume),
        ("visits/study1_T1W.nii.gz", Volume),
        ("formats/someones_epi.nii.gz", Volume),
    ],
)
def test_labels_are_told_from_scans(data, name, kind):
    assert isinstance(read_image(data / name), kind)


def test_a_mask_with_nan_around_it_gives_its_shares(tmp_path):
    inside = np.arange(24).reshape(2, 3, 4) > 9
    nib.save(nib.Nifti1Image(np.where(inside, 1, np.nan).astype(np.float32), np.eye(4)), tmp_path / "a.nii")
    np.testing.assert_array_equal(read_shares(tmp_path / "a.nii").data, inside)
