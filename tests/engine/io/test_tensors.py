"""Tensor layouts, gradient tables and the fit, against files that nibabel writes from the layouts' definitions."""

import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from engine.errors import InputError
from engine.image import Grid, TensorVolume
from engine.image.tensors import COLUMNS, ROWS, matrices, principal_directions
from engine.io import UnknownLayout, holds_tensors, is_dwi, read_tensors, read_volume, write_image
from engine.io.images.gradients import read_gradients

ORDERS = {"fsl": "xx xy xz yy yz zz", "mrtrix": "xx yy zz xy xz yz", "symmatrix": "xx xy yy xz yz zz"}
OBLIQUE = Rotation.from_euler("xyz", (20, -35, 50), degrees=True).as_matrix()
_TURNS = Rotation.random(60, random_state=0).as_matrix().reshape(5, 4, 3, 3, 3)
TRUTH = _TURNS @ np.diag([1.5e-3, 0.5e-3, 0.3e-3]) @ _TURNS.swapaxes(-1, -2)


def save(path, voxels, axes=OBLIQUE, intent=0):
    image = nib.Nifti1Image(voxels.astype(np.float32), nib.affines.from_matvec(axes * (2, 2.5, 3)))
    image.header["intent_code"] = intent
    nib.save(image, path)
    return path


def stored(path, layout, axes=OBLIQUE, declared=True):
    tensors = TRUTH.copy() if layout == "mrtrix" else axes.T @ TRUTH @ axes
    if layout == "fsl" and np.linalg.det(axes) > 0:
        tensors[..., 0, 1:] *= -1
    names = ORDERS.get(layout, ORDERS["symmatrix"]).split()
    voxels = np.stack([tensors[..., "xyz".index(a), "xyz".index(b)] for a, b in names], axis=-1)
    voxels *= 1000 if layout == "dtitk" else 1
    if declared and layout in ("symmatrix", "dtitk"):
        return save(path, voxels[:, :, :, None], axes, 1005)
    return save(path, voxels, axes)


@pytest.mark.parametrize("hand", [1, -1])
@pytest.mark.parametrize("layout", ["fsl", "symmatrix", "dtitk", "mrtrix"])
def test_each_layout_is_read_into_the_world_and_written_back(tmp_path, layout, hand):
    path = stored(tmp_path / "in.nii.gz", layout, OBLIQUE * (1, hand, 1))
    tensors = read_tensors(path, layout=layout)
    np.testing.assert_allclose(matrices(tensors.data), TRUTH, atol=1e-9)
    assert holds_tensors(path) and not is_dwi(path) and tensors.fa.source.path == path
    write_image(tmp_path / "out.nii", tensors)
    given, written = nib.load(path), nib.load(tmp_path / "out.nii")
    np.testing.assert_allclose(written.get_fdata(), given.get_fdata(), atol=1e-6 * given.get_fdata().max())
    assert written.header["intent_code"] == given.header["intent_code"]


@pytest.mark.parametrize("layout", ["fsl", "symmatrix", "dtitk", "mrtrix"])
def test_six_unnamed_volumes_get_a_suggestion(tmp_path, layout):
    with pytest.raises(UnknownLayout, match=f"--tensor-layout {layout}") as caught:
        read_tensors(stored(tmp_path / "in.nii", layout, declared=False))
    assert caught.value.suggested == layout


@pytest.mark.parametrize("layout", ["symmatrix", "dtitk"])
@pytest.mark.parametrize("given", [None, "fsl"])
def test_a_symmetric_matrix_names_itself(tmp_path, layout, given):
    tensors = read_tensors(stored(tmp_path / "in.nii", layout), layout=given)
    assert tensors.layout == layout and bool(tensors.source.notices) == (layout == "dtitk" or bool(given))
    np.testing.assert_allclose(matrices(tensors.data), TRUTH, atol=1e-9)


def test_what_is_not_tensors_in_that_layout_is_refused(tmp_path):
    with pytest.raises(InputError, match="against 100% with --tensor-layout fsl"):
        read_tensors(stored(tmp_path / "in.nii", "fsl"), layout="mrtrix")
    with pytest.raises(InputError, match="holds tensors"):
        read_volume(stored(tmp_path / "in.nii", "symmatrix"))
    series = np.random.default_rng(0).normal(900, 5, (8, 8, 8, 6))
    for voxels, cause in ((series, "not diffusion tensors"), (0 * series, "blank"), (series[..., :4], "4 volumes")):
        with pytest.raises(InputError, match=cause):
            read_tensors(save(tmp_path / "in.nii", voxels), layout="fsl")
    assert not holds_tensors(tmp_path / "missing.nii")


def test_fa_stays_within_0_and_1_whatever_the_fit_left():
    rows = [[2, 0, 0, 1, 0, 1], [1, 0, 0, -1, 0, 0], [-1, 0, 0, -2, 0, -1], [np.nan, 0, 0, 1, 0, 1], [1, 0, 0, 1, 0, 1]]
    tensors = TensorVolume(np.reshape(rows, (5, 1, 1, 6)), Grid((5, 1, 1), np.eye(4)))
    np.testing.assert_allclose(tensors.fa.data.ravel(), [6**-0.5, 1, 0, 0, 0], atol=1e-6)
    np.testing.assert_allclose(tensors.md.data.ravel(), [4 / 3, 1 / 3, 0, 0, 1], atol=1e-6)


def test_principal_directions_are_the_leading_eigenvectors():
    found = principal_directions(TRUTH[..., ROWS, COLUMNS].reshape(-1, 6))
    np.testing.assert_allclose(np.abs(np.sum(found * _TURNS[..., 0].reshape(-1, 3), axis=1)), 1)
    assert not principal_directions(np.array([[1.0, 0, 0, 1, 0, 1], [0] * 6])).any()


def dwi(folder, b_values, axes=OBLIQUE):
    """Above b = 1500 the signal stops falling, as at the noise floor."""
    world = Rotation.random(len(b_values), random_state=1).apply((1, 0, 0))
    signal = 500 * np.exp(-np.minimum(b_values, 1500) * np.einsum("na,...ab,nb->...n", world, TRUTH, world))
    np.savetxt(folder / "dwi.bval", [b_values])
    np.savetxt(folder / "dwi.bvec", (world @ axes * (-np.sign(np.linalg.det(axes)), 1, 1)).T)
    return save(folder / "dwi.nii.gz", signal, axes)


@pytest.mark.parametrize("hand", [1, -1])
@pytest.mark.parametrize("high", [0, 5])
def test_the_fit_recovers_known_tensors_from_the_low_shells(tmp_path, hand, high):
    path = dwi(tmp_path, np.array([0] + [1000] * 12 + [3000] * high), OBLIQUE * (1, 1, hand))
    tensors = read_tensors(path)
    np.testing.assert_allclose(matrices(tensors.data), TRUTH, atol=1e-8)
    assert is_dwi(path) and ("13 of its 18" in "".join(tensors.source.notices)) == bool(high)


@pytest.mark.parametrize("b_values", [[0] + [1000] * 5, [1000] * 12])
def test_too_little_to_fit_is_refused(tmp_path, b_values):
    with pytest.raises(InputError, match="six well-spread directions and two b-values"):
        read_tensors(dwi(tmp_path, np.array(b_values)))


def tables(folder, bval, bvec="0 1 0 0\n0 0 -1 0\n0 0 0 0.5\n"):
    (folder / "a.bval").write_text(bval)
    (folder / "a.bvec").write_text(bvec)
    return read_gradients(folder / "a.bval", folder / "a.bvec", 4)


@pytest.mark.parametrize("bval", ["0 800 800 800", "\ufeff0,800,800,8e2\r\n", "# b\n0\n800\n800\n800\n\n"])
@pytest.mark.parametrize("bvec", ["0 1 0 0\n0 0 −1 0\n0 0 0 .5", "nan nan nan\n1\t0\t0\n0, -1, 0\n0;0;0.5"])
def test_tables_are_read_as_people_save_them(tmp_path, bval, bvec):
    b_values, directions = tables(tmp_path, bval, bvec)
    assert b_values.tolist() == [0, 800, 800, 200]
    assert directions.tolist() == [[0, 0, 0], [1, 0, 0], [0, -1, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["0 800 800"], "3 b-values"),
        (["0 1,000 1,000 1,000"], "'1,000' on line 1"),
        (["0 1 1 1"], "s/mm²"),
        (["0 -800 800 800"], "negative"),
        (["0 800 800 800", "0 1 0 0\n0 0 1 0"], "3 rows of 4"),
        (["0 800 800 800", "0 1 0 0\n0 0 1 0\n0 0 0 nan"], "between −1 and 1"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, texts, cause):
    with pytest.raises(InputError, match=cause):
        tables(tmp_path, *texts)
