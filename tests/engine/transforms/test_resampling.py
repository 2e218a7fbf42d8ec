import numpy as np
import pytest
from scipy import ndimage

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.measure.overlap import dice
from engine.measure.volumes import volumes_ml
from engine.quality.warp import warp_quality
from engine.transforms import Affine, Warp, jacobian_determinant, resample
from tests.truth import carry, centred_grid, motion, phantom_scan, waves, world_points

SOURCE = centred_grid((40, 36, 30), (1.5, 2, 2.5), (20, -10, 5))
TARGET = centred_grid((14, 16, 12), 2, (0, 30, 0))
MOTION = motion((5, 10, -8), (1, 2, -1))


def linear_warp(matrix, grid):
    points = world_points(grid)
    return Warp(carry(matrix, points) - points, carry(np.linalg.inv(matrix), points) - points, grid)


@pytest.mark.parametrize(("interpolation", "order"), [("nearest", 0), ("linear", 1), ("cubic", 3)])
def test_a_chain_is_sampled_in_one_step(interpolation, order):
    scan = Volume(np.random.default_rng(0).random(SOURCE.shape), SOURCE)
    points = world_points(TARGET)
    shift = (waves(points, 2, 40) - points).astype(np.float32)
    found = resample(scan, Affine(MOTION) @ Warp(shift, -shift, TARGET), onto=TARGET, interpolation=interpolation)
    indices = np.moveaxis(carry(SOURCE.ijk_from_world @ MOTION, points + shift), -1, 0)
    assert found.data == pytest.approx(
        ndimage.map_coordinates(scan.data, indices, order=order, mode="reflect"), abs=1e-4
    )


def test_labels_take_the_largest_share_and_invent_no_value():
    values = np.array([0, 3, 2035, 70000])
    labels = LabelMap(np.random.default_rng(0).choice(values, SOURCE.shape), SOURCE)
    indices = np.moveaxis(carry(SOURCE.ijk_from_world @ MOTION, world_points(TARGET)), -1, 0)
    shares = [ndimage.map_coordinates((labels.data == value) * 1.0, indices, order=1) for value in values]
    assert np.array_equal(resample(labels, Affine(MOTION), onto=TARGET).data, values[np.argmax(shares, axis=0)])
    with pytest.raises(InputError, match="invent"):
        resample(labels, Affine(MOTION), onto=TARGET, interpolation="linear")


def test_nan_does_not_spread_and_a_ct_is_padded_with_air():
    values = np.full(SOURCE.shape, -1000.0)
    values[10:30, 10:26, 10:20] = 40
    values[20, 18, 15] = np.nan
    found = resample(Volume(values, SOURCE), Affine(MOTION), onto=centred_grid((41, 41, 41), 4))
    assert (found.data[20, 20, 20], found.data[0, 0, 0]) == (40, -1000)
    assert np.isfinite(found.data).all()


@pytest.mark.parametrize("mirror", [1, -1])
def test_the_jacobian_of_a_linear_map_is_its_determinant(mirror):
    grid = Grid(SOURCE.shape, SOURCE.world_from_ijk @ np.diag([mirror, 1, 1, 1]))
    warp = linear_warp(motion((5, 0, 9), stretch=np.diag([1.2, 0.9, 1.1])), grid)
    assert jacobian_determinant(warp).data == pytest.approx(1.2 * 0.9 * 1.1, abs=1e-4)


def test_warp_figures_see_folds_and_a_wrong_inverse():
    scan = phantom_scan(SOURCE, radius=20)
    assert warp_quality(linear_warp(np.diag([-0.5, 1, 1, 1]), SOURCE), scan)[0]["folded_percent"] == 100
    good = linear_warp(MOTION, SOURCE)
    figures, _ = warp_quality(
        Warp(good.displacement, good.inverse_displacement + np.array([0.3, 0, 0.4]), SOURCE), scan
    )
    assert (figures["folded_percent"], figures["round_trip_mean_mm"]) == pytest.approx((0, 0.5), abs=1e-4)


def test_dice_and_volumes():
    first, second = np.zeros((2, *SOURCE.shape), int)
    first[:4, :5, :10], second[1:4, :5, :10], second[20, 20, 20] = 7, 7, 9
    assert dice(LabelMap(first, SOURCE), LabelMap(second, SOURCE)) == pytest.approx({7: 6 / 7, 9: 0})
    assert volumes_ml(LabelMap(first, SOURCE)) == pytest.approx({7: 200 * 7.5 / 1000})
