"""Other tools' transforms, against SimpleITK and against FLIRT's definition."""

import contextlib

import h5py
import numpy as np
import pytest
import SimpleITK as sitk

from engine.errors import InputError
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.io.transforms.formats import UnknownKind, read_transform, write_transform
from engine.transforms import Affine

FLIP = np.array([-1, -1, 1])


def placed(shape, spacing, origin, turn=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = np.reshape(sitk.Euler3DTransform((0, 0, 0), *turn).GetMatrix(), (3, 3)) * spacing
    matrix[:3, 3] = origin
    return Grid(shape, matrix)


FIXED = placed((16, 14, 12), (-2, 2.5, 3), (10, -20, -15), (0.1, -0.2, 0.3))
MOVING = placed((20, 20, 20), (2, 2, 2), (-20, -20, -20))
VOXELS = apply_matrix(FIXED.world_from_ijk, np.random.default_rng(0).integers(3, 10, (20, 3)))


def by_itk(transform, points):
    return np.array([transform.TransformPoint(point) for point in (FLIP * points).tolist()]) * FLIP


def by_us(affine, warp, points):
    return (affine if warp is None else affine @ warp).map_points(points)


def shaken(transform, by=0.1):
    rng = np.random.default_rng(1)
    if hasattr(transform, "SetCenter"):
        transform.SetCenter((5, -7, 9))
    transform.SetParameters(transform.GetParameters() + rng.uniform(-by, by, transform.GetNumberOfParameters()))
    return transform


def field_image(grid=FIXED):
    k, j, i = np.indices(grid.shape[::-1]) / 6
    image = sitk.GetImageFromArray(np.stack([np.sin(j + k), np.cos(i), np.sin(i - j)], axis=-1))
    image.SetOrigin(FLIP * grid.world_from_ijk[:3, 3])
    image.SetSpacing(grid.spacing_mm)
    image.SetDirection((FLIP[:, None] * grid.directions).ravel())
    return image


def composite():
    return sitk.CompositeTransform([shaken(sitk.AffineTransform(3)), sitk.DisplacementFieldTransform(field_image())])


def euler_zyx():
    transform = sitk.Euler3DTransform()
    transform.SetComputeZYX(True)
    return transform


@pytest.mark.parametrize("suffix", [".mat", ".txt", ".tfm", ".h5"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: sitk.AffineTransform(3),
        lambda: sitk.TranslationTransform(3),
        lambda: sitk.ScaleTransform(3),
        euler_zyx,
        sitk.Euler3DTransform,
        sitk.Similarity3DTransform,
        sitk.VersorRigid3DTransform,
        sitk.ScaleSkewVersor3DTransform,
    ],
)
def test_linear_classes_move_points_as_in_itk(tmp_path, make, suffix):
    path, theirs = tmp_path / f"é 海{suffix}", shaken(make())
    sitk.WriteTransform(theirs, path)
    affine, warp = read_transform([path], FIXED, MOVING)
    assert warp is None
    np.testing.assert_allclose(affine.map_points(VOXELS), by_itk(theirs, VOXELS), atol=1e-6)


@pytest.mark.parametrize("order", ["linear warp", "warp linear", "linear other linear", "spline linear", "spline"])
def test_composites_keep_their_order(tmp_path, order):
    parts = {
        "linear": lambda: shaken(sitk.AffineTransform(3)),
        "warp": lambda: sitk.DisplacementFieldTransform(field_image()),
        "other": lambda: sitk.DisplacementFieldTransform(field_image(MOVING)),
        "spline": lambda: shaken(sitk.BSplineTransformInitializer(field_image(MOVING), (2, 3, 2)), 2),
    }
    theirs = sitk.CompositeTransform([parts[name]() for name in order.split()])
    sitk.WriteTransform(theirs, tmp_path / "a.h5")
    ours = by_us(*read_transform([tmp_path / "a.h5"], FIXED, MOVING), VOXELS)
    np.testing.assert_allclose(ours, by_itk(theirs, VOXELS), atol=1e-3)


def test_an_ants_pair_reads_in_any_order_and_gets_an_inverse(tmp_path):
    paths = [tmp_path / "x_0GenericAffine.mat", tmp_path / "x_1Warp.nii.gz"]
    sitk.WriteTransform(shaken(sitk.AffineTransform(3)), paths[0])
    sitk.WriteImage(field_image(), paths[1])
    there = by_itk(composite(), VOXELS)
    for given in (paths, paths[::-1], [tmp_path]):
        affine, warp = read_transform(given, FIXED, MOVING)
        np.testing.assert_allclose(by_us(affine, warp, VOXELS), there, atol=1e-3)
        np.testing.assert_allclose((affine @ warp).inverse.map_points(there), VOXELS, atol=0.03)
    sitk.WriteImage(field_image(), inverse := tmp_path / "x_1InverseWarp.nii.gz")
    warp = read_transform([inverse, *paths], FIXED, MOVING)[1]
    np.testing.assert_array_equal(warp.inverse_displacement, warp.displacement)
    with pytest.raises(InputError, match="forward warp too"):
        read_transform([inverse], FIXED, MOVING)
    with pytest.raises(InputError, match="does not reach"):
        read_transform(paths, placed((4, 4, 4), (1, 1, 1), (500, 0, 0)), MOVING)


@pytest.mark.parametrize("name", ["a.h5", "a.mat", "a.tfm", "a.nii.gz"])
def test_itk_reads_what_we_write(tmp_path, name):
    sitk.WriteTransform(composite(), tmp_path / "given.h5")
    affine, warp = read_transform([tmp_path / "given.h5"], FIXED, MOVING)
    files = write_transform(tmp_path / "é 海" / name, affine, warp, FIXED, MOVING, "slicer" if "h5" in name else "itk")
    theirs = sitk.CompositeTransform(3)
    for path in files[:2]:
        if path.suffix == ".gz":
            theirs.AddTransform(sitk.DisplacementFieldTransform(sitk.ReadImage(path, sitk.sitkVectorFloat64)))
        else:
            theirs.AddTransform(sitk.ReadTransform(path))
    np.testing.assert_allclose(by_itk(theirs, VOXELS + 0.4), by_itk(composite(), VOXELS + 0.4), atol=1e-3)
    assert sorted(files) == sorted((tmp_path / "é 海").iterdir())


def test_a_2d_transform_joins_planes_at_different_heights(tmp_path):
    fixed, moving = (Grid((9, 9, 1), placed((9, 9, 1), (1, 1, 1), (0, 0, z)).world_from_ijk, 2) for z in (3, 8))
    sitk.WriteTransform(theirs := sitk.Euler2DTransform((1, 2), 0.3, (2, -1)), tmp_path / "a.tfm")
    x, y = theirs.TransformPoint((-4, -5))
    affine, _ = read_transform([tmp_path / "a.tfm"], fixed, moving)
    np.testing.assert_allclose(affine.map_points((4, 5, 3)), (-x, -y, 8))
    with pytest.raises(InputError, match="2-D transform"):
        read_transform([tmp_path / "a.tfm"], FIXED, MOVING)


def test_flirt_counts_millimetres_from_the_right_hand_end(tmp_path):
    """Fixed voxel (1, 2, 3) is at (2, 4, 6) for FSL, so the moving point is at (2 − 4, 4, 6 + 3): voxel 19 + 2 in i."""
    fixed, moving = placed((10, 10, 10), (-2, 2, 2), (50, 0, 0)), placed((20, 20, 20), (1, 1, 3), (7, 8, 9))
    (tmp_path / "a.mat").write_text(text := "1  0  0  4  \n0  1  0  0  \n0  0  1  -3  \n0  0  0  1  \n")
    affine, _ = read_transform([tmp_path / "a.mat"], fixed, moving)
    np.testing.assert_allclose(affine.map_points((48, 4, 6)), (7 + 21, 8 + 4, 9 + 9))
    write_transform(tmp_path / "b.mat", affine, None, fixed, moving, "fsl")
    assert (tmp_path / "b.mat").read_text() == text


@pytest.mark.parametrize("row", ["1 0 0 2.5", "1,0,0,2.5", "1;0;0;2,5", "0x1p+0 0 0 0x1.4p+1"])
def test_a_matrix_that_could_be_either_needs_its_kind(tmp_path, row):
    (path := tmp_path / "a.mat").write_text(f"{row}\r\n0 1 0 1\n\n0 0 1 0\n0 0 0 1", encoding="utf-16")
    with pytest.raises(UnknownKind, match="fsl or greedy"):
        read_transform([path], MOVING, MOVING)
    for kind, y in (("greedy", 1), ("fsl", -1)):
        np.testing.assert_allclose(read_transform([path], MOVING, MOVING, kind=kind)[0].matrix[:3, 3], (2.5, y, 0))
    sitk.WriteImage(field_image(), warp := tmp_path / "warp.nii")
    assert read_transform([path, warp], MOVING, MOVING)[0].matrix[1, 3] == 1
    path.write_text("1 0 0 200 \n0 1 0 0 \n0 0 1 0 \n0 0 0 1 \n")
    far = placed((20, 20, 20), (2, 2, 2), (180, -20, -20))
    assert read_transform([path], MOVING, far)[0].matrix[0, 3] == 200


def test_a_file_that_claims_more_than_it_holds_is_refused(tmp_path):
    write_transform(path := tmp_path / "a.h5", Affine.identity(), None, FIXED, MOVING, "slicer")
    with h5py.File(path, "r+") as file:
        del file["TransformGroup/0/TransformParameters"]
        file.create_dataset("TransformGroup/0/TransformParameters", (10**12,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="claims more"):
        read_transform([path], FIXED, MOVING)
    path.write_text(
        "Transform: DisplacementFieldTransform_double_3_3\nParameters: 1 2 3\n"
        "FixedParameters: 9000 9000 9000 0 0 0 1 1 1 1 0 0 0 1 0 0 0 1"
    )
    with pytest.raises(InputError, match="wrong number"):
        read_transform([path], FIXED, MOVING)


def test_a_damaged_heap_does_not_hang_the_reader(tmp_path):
    write_transform(path := tmp_path / "a.h5", Affine.identity(), None, FIXED, MOVING, "slicer")
    content = bytearray(path.read_bytes())
    content[content.find(b"GCOL") + 72] = 166  # The size of the free space after the name.
    path.write_bytes(content)
    np.testing.assert_array_equal(read_transform([path], FIXED, MOVING)[0].matrix, np.eye(4))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.mat", "a.tfm", "a.h5", "flirt.mat"])
def test_any_bytes_give_a_transform_or_our_error(tmp_path, name):
    rng, path = np.random.default_rng(5), tmp_path / name
    write_transform(path, Affine.identity(), None, FIXED, MOVING, "fsl" if "flirt" in name else "itk")
    whole, read = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(150):
        broken = whole[: rng.integers(1, whole.size) if rng.random() < 0.2 else None].copy()
        broken[rng.integers(broken.size, size=2)] = rng.choice([*b"09e-. \n", *rng.integers(256, size=7)], 2)
        path.write_bytes(broken.tobytes())
        with contextlib.suppress(InputError):
            assert np.isfinite(read_transform([path], FIXED, MOVING)[0].matrix).all()
            read += 1
    assert read < 150
