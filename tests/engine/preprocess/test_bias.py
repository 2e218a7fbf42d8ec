import numpy as np
import pytest
import SimpleITK as sitk

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_volume
from engine.kernels.pool import using_threads
from engine.preprocess.bias import bias_field, without_bias
from tests.truth import centred_grid, phantom, world_points


def log_field(grid):
    x, y, z = np.moveaxis(world_points(grid) - grid.centre, -1, 0) / 70
    return 0.25 * x + 0.15 * np.sin(1.5 * y + 1) - 0.15 * z * z


def shaded(grid):
    """Two tissues under a known field."""
    plain = phantom(world_points(grid))
    values = np.select([plain > 62, plain > 20], [100, 60]) * np.random.default_rng(0).normal(1, 0.02, grid.shape)
    return Volume(values * np.exp(log_field(grid)), grid)


def share_left(field, scan):
    truth, inside = log_field(scan.grid), scan.data > 0
    return (np.log(field.data) - truth)[inside].std() / truth[inside].std()


@pytest.fixture(scope="module")
def found():
    scan = shaded(centred_grid((52, 44, 24), (2, 3, 4), degrees=(20, 0, 30)))
    return scan, bias_field(scan)


def test_a_known_field_is_found_on_an_oblique_grid(found):
    scan, field = found
    assert share_left(field, scan) < 0.2
    assert abs(np.log(field.data[scan.data > 0]).mean()) < 0.02


def test_a_known_field_is_taken_out_of_a_real_scan(data):
    scan = read_volume(data / "brains" / "1000_t1.nii.gz")
    truth, inside = log_field(scan.grid), scan.data > 0
    own, both = bias_field(scan), bias_field(Volume(scan.data * np.exp(truth), scan.grid))
    assert np.log(own.data[inside]).std() < 0.06
    assert (np.log(both.data / own.data) - truth)[inside].std() < 0.15 * truth[inside].std()


def test_the_storage_order_does_not_matter(found):
    scan, field = found
    stored = np.array([[0, -1, 0, scan.grid.shape[0] - 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
    data = scan.data[::-1].transpose(2, 0, 1)
    other = bias_field(Volume(data, Grid(data.shape, scan.grid.world_from_ijk @ stored)))
    np.testing.assert_allclose(other.data, field.data[::-1].transpose(2, 0, 1), rtol=0.01)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_bits_do_not_depend_on_the_threads_and_simpleitk_keeps_its_own(found, threads):
    scan, field = found
    before = sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(threads)
    try:
        with using_threads(threads):
            np.testing.assert_array_equal(bias_field(scan).data, field.data)
        assert sitk.ProcessObject.GetGlobalDefaultNumberOfThreads() == threads
    finally:
        sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(before)


@pytest.mark.parametrize("shape", [(110, 130, 1), (110, 1, 100), (1, 130, 100), (110, 130, 3)])
def test_slices_and_slabs(shape):
    scan = shaded(centred_grid(shape, 1))
    assert share_left(bias_field(scan), scan) < 0.25


def test_negative_values_a_tiny_unit_and_a_hole():
    scan = shaded(centred_grid((110, 130, 1), 1))
    data = (scan.data - 70) * 1e-6
    data[50:54, 50:54] = np.nan
    corrected = without_bias(Volume(data, scan.grid)).data
    np.testing.assert_array_equal(np.isnan(corrected), np.isnan(data))
    np.testing.assert_array_equal(corrected[scan.data == 0], data[scan.data == 0])
    known = np.isfinite(data)
    np.testing.assert_allclose(corrected[known] * 1e6 + 70, without_bias(scan).data[known], rtol=0.03, atol=0.01)


def test_only_the_mask_is_fitted():
    scan = shaded(centred_grid((110, 130, 1), 1))
    y = world_points(scan.grid)[..., 1]
    spoilt = Volume(scan.data * np.where(y > 20, 0.75, 1), scan.grid)
    coarse = centred_grid((55, 65, 1), 2)
    field = bias_field(spoilt, LabelMap(world_points(coarse)[..., 1] < 18, coarse))
    assert share_left(field, Volume(scan.data * (y < 18), scan.grid)) < 0.25


def test_what_has_no_field_is_refused(found):
    scan, _ = found
    with pytest.raises(InputError, match="is a CT"):
        bias_field(Volume(np.where(scan.data > 0, scan.data, -1000), scan.grid))
    with pytest.raises(InputError, match="no voxel within the mask"):
        bias_field(scan, LabelMap(np.zeros(scan.grid.shape), scan.grid))
    with pytest.raises(InputError, match="too few voxels"):
        bias_field(scan, LabelMap(scan.data == 0, scan.grid))


def test_a_scan_of_one_value_is_left_alone(found):
    scan, _ = found
    assert (bias_field(Volume(scan.data > 0, scan.grid)).data == 1).all()
