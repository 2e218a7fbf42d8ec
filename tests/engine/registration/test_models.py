"""Pieces of the models, channels and presets, against analytic answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import interpolate, linalg, ndimage

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.kernels import blocks, descriptors
from engine.kernels.splines import spline_fit
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.models.stationary import lie_bracket
from engine.registration.run import register
from engine.registration.settings import Level, Regulariser, Settings, Stage, Term
from engine.transforms.velocity import Velocity, exponential
from regviewer.api.methods import with_method
from regviewer.api.presets import preset, shipped_presets
from tests.truth import carry, centred_grid, distances, motion, phantom, phantom_scan, relabelled, waves, world_points

GRID = centred_grid((48, 56, 44), 3)
POINTS = world_points(GRID)
SCAN = phantom_scan(GRID)
INSIDE = POINTS[SCAN.data > 30]
WARP_ONLY = Settings(start="header", stages=preset("fast").stages[-1:])
A = np.array([[0.2, -0.3, 0], [0.25, 0.1, 0.1], [0, 0.05, -0.1]])
B = np.array([[0, 0.1, 0.2], [0, -0.2, 0], [0.3, 0, 0.1]])
MIDDLE = np.s_[..., 12:-12, 12:-12, 12:-12]


def noise(shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def linear_field(matrix):
    return np.tensordot(matrix, np.indices((36, 36, 36))[::-1] - 17.5, 1).astype(np.float32)


def wavy(points):
    return waves(points, 4, 100)


def error_mm(result, truth=wavy, points=INSIDE):
    return distances(result.moving_from_fixed.map_points(points), truth(points)).mean()


def test_the_exponential_of_a_linear_velocity_is_the_matrix_exponential():
    assert exponential(linear_field(A))[MIDDLE] == pytest.approx(
        linear_field(linalg.expm(A) - np.eye(3))[MIDDLE], abs=0.03
    )


def test_the_log_jacobian_of_a_linear_velocity_is_its_trace():
    velocity = Velocity.from_voxels(linear_field(A), centred_grid((36, 36, 36), (1, 2, 3), (20, 0, 40)))
    assert velocity.log_jacobian().data[MIDDLE] == pytest.approx(np.trace(A), abs=0.002)


def test_the_bracket_of_linear_fields_is_their_commutator():
    assert lie_bracket(linear_field(A), linear_field(B))[MIDDLE] == pytest.approx(
        linear_field(A @ B - B @ A)[MIDDLE], abs=1e-4
    )


def test_a_spline_fit_is_scipys():
    field = noise((3, 1, 1, 25))
    knots = np.arange(-12, 37, 4.0)
    expected = interpolate.make_lsq_spline(np.arange(25), field[:, 0, 0].T, knots)(np.arange(25)).T
    assert spline_fit(field, (4, 4, 4), True, np.empty_like(field))[:, 0, 0] == pytest.approx(expected, abs=1e-4)
    flat = np.ones((3, 9, 10, 11), np.float32)
    assert spline_fit(flat, (3, 2.5, 4), False, np.empty_like(flat)) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("shift", [(0, 0, 0), (1, -1, 0), (-1, 1, 1)])
def test_block_sums(shift):
    first, second = noise((7, 8, 9)), noise((7, 8, 9), 1)
    products = first * ndimage.shift(second, -np.array(shift[::-1]), order=0, mode="nearest")
    expected = np.add.reduceat(np.add.reduceat(products, np.arange(0, 8, 2), 1), np.arange(0, 9, 2), 2)
    assert blocks.block_sums(first, second, shift, (7, 4, 5)) == pytest.approx(expected, abs=1e-5)


def test_demons_coefficients():
    own, other, sloped, weight, out = (noise((6, 7, 8), seed) for seed in range(5))
    per_mm, difference = np.array([1, 0.5, 0.25]), other - own
    slopes = sum(
        (ndimage.correlate1d(sloped, [-0.5, 0, 0.5], 2 - a, mode="nearest") * per_mm[a]) ** 2 for a in range(3)
    )
    total = blocks.demons_coefficients(own, other, sloped, weight, per_mm, 0.3, 0.01, out)
    assert out == pytest.approx(weight * difference / (slopes + 0.3 * difference**2 + 0.01), abs=1e-4)
    assert total == pytest.approx(np.sum(weight * difference**2), rel=1e-5)


def test_descriptors():
    image, weight = noise((5, 6, 7)), noise((5, 6, 7), 1)
    steps = [sign * axis for axis in np.eye(3) for sign in (1, -1)]
    expected = [(image - ndimage.shift(image, step, order=0, mode="nearest")) ** 2 for step in steps]
    first, second = descriptors.neighbour_squares(image, np.empty((6, 5, 6, 7), np.float32)), noise((6, 5, 6, 7), 2)
    assert first == pytest.approx(np.array(expected), abs=1e-6)
    a, b = (np.exp(-each / (each.mean(axis=0) + 0.01)) for each in (first, second))
    assert descriptors.compare_descriptors(first, second, weight, 0.01) == pytest.approx(
        -np.sum(weight * (a - b) ** 2), rel=1e-3
    )


@pytest.mark.parametrize("knots", [(3, 0), (0, 4), (3, 4)])
def test_bspline_syn_is_a_setting(knots):
    splines = Regulariser(kind="bspline", update_knots_vox=knots[0], total_knots_vox=knots[1])
    stage = WARP_ONLY.stages[0].model_copy(update={"regulariser": splines, "step_vox": 0.5})
    assert error_mm(register(phantom_scan(GRID, wavy), SCAN, Settings(start="header", stages=[stage]))) < 1.2


@pytest.mark.parametrize("name", ["syn", "geodesic-syn"])
def test_the_path_is_about_as_long_as_the_true_displacement(name):
    result = register(phantom_scan(GRID, wavy), SCAN, with_method(WARP_ONLY, name))
    assert result.path_mm == pytest.approx(np.sqrt(np.mean(distances(wavy(INSIDE), INSIDE) ** 2)), rel=0.25)


def test_the_velocity_flows_to_the_warp_and_gives_its_jacobian():
    result = register(phantom_scan(GRID, wavy), phantom_scan(GRID, radius=63), with_method(preset(), "lcc-demons"))
    flow = Velocity.from_voxels(exponential(result.velocity.in_voxels()), GRID).field
    inside = SCAN.data > 30
    assert distances(flow, result.warp.displacement)[inside].mean() < 0.1
    by_differences = replace(result, velocity=None).jacobian(include_affine=True).data
    assert np.abs(result.jacobian(include_affine=True).data - by_differences)[inside].mean() < 0.01


@pytest.mark.parametrize("larger", ["fixed", "moving"])
def test_ventricles_three_times_as_wide(larger):
    grid = centred_grid((76, 92, 68), 1.5)
    points = world_points(grid)

    def brain(size):
        ventricles = sum(
            np.linalg.norm((points - (side * 5 * size, 0, 0)) / (4, 11, 5), axis=-1) < size for side in (-1, 1)
        )
        tissue = phantom(points, 62)
        values = ndimage.gaussian_filter(np.where(ventricles, 15, np.where(tissue > 5, 0.3 * tissue + 60, 0)), 0.6)
        return Volume(values + np.random.default_rng(int(size)).normal(0, 1.5, grid.shape), grid), ventricles > 0

    (fixed, wanted), (moving, given) = map(brain, (3, 1) if larger == "fixed" else (1, 3))
    result = register(fixed, moving, preset("large"))
    indices = np.moveaxis(carry(grid.ijk_from_world, result.moving_from_fixed.map_points(points)), -1, 0)
    found = ndimage.map_coordinates(given * 1.0, indices, order=1) > 0.5
    assert 2 * np.sum(found & wanted) / (found.sum() + wanted.sum()) > 0.85
    assert result.jacobian(include_affine=True).data.min() > 0


@pytest.mark.parametrize("name", [name for name in shipped_presets() if name[-4:].isdigit()])
def test_the_papers_settings_run(name):
    settings = preset(name)
    last = settings.stages[-1]
    short = last.model_copy(
        update={
            "schedule": tuple(Level(**dict(row) | {"iterations": min(row.iterations, 20)}) for row in last.schedule)
        }
    )
    result = register(
        phantom_scan(GRID, wavy), SCAN, settings.model_copy(update={"stages": (*settings.stages[:-1], short)})
    )
    assert error_mm(result) < 0.6 * distances(wavy(INSIDE), INSIDE).mean()


def other_kind(points):
    return 100 - np.abs(phantom(points) - 55)


def test_a_channel_of_weight_zero_changes_nothing():
    idle = Channel(Volume(other_kind(POINTS), GRID), relabelled(SCAN, motion((9, 0, 0))), Term(weight=0), "signal")
    plain, beside = (
        register(phantom_scan(GRID, wavy), SCAN, WARP_ONLY, guidance=g) for g in (None, Guidance(channels=(idle,)))
    )
    assert np.array_equal(plain.warp.displacement, beside.warp.displacement)


def test_a_channel_on_another_grid_is_first_aligned_within_its_subject():
    other, slip = centred_grid((60, 50, 50), (2.6, 3.2, 3), (0, 10, 0)), motion((6, 0, -5), (7, -4, 3))
    moving = Volume(phantom(carry(slip, world_points(other))) ** 2, other)
    channel = Channel(Volume(phantom(wavy(POINTS)) ** 2, GRID), moving, Term(weight=50))
    result = register(phantom_scan(GRID, wavy), SCAN, WARP_ONLY, guidance=Guidance(channels=(channel,)))
    assert result.aligned_channels[0].fixed is channel.fixed
    assert np.abs(result.aligned_channels[0].moving.grid.corners - carry(slip, other.corners)).max() < 1
    assert error_mm(result) < 1


def test_weight_maps_let_each_channel_rule_its_own_side():
    def pair(shift):
        return phantom_scan(GRID, lambda points: points + np.array([0, shift, 0])), SCAN

    left, right = (Volume(side * POINTS[..., 0] > 0, GRID) for side in (-1, 1))
    guidance = Guidance(weighting=left, channels=(Channel(*pair(-3), Term(), right),))
    result = register(*pair(3), WARP_ONLY, guidance=guidance)
    for side, shift in ((-1, 3), (1, -3)):
        points = INSIDE[side * INSIDE[:, 0] > 15]
        assert (result.moving_from_fixed.map_points(points) - points).mean(axis=0) == pytest.approx(
            (0, shift, 0), abs=0.5
        )


def test_weighting_by_signal_mutes_a_channel_where_it_has_only_noise():
    def half_blind(points, seed):
        return Volume(
            phantom(points) * (points[..., 0] < 0) + np.abs(np.random.default_rng(seed).normal(0, 4, GRID.shape)), GRID
        )

    errors = {}
    for weighting in ("uniform", "signal"):
        guidance = Guidance(
            channels=(Channel(half_blind(wavy(POINTS), 1), half_blind(POINTS, 2), Term(weight=10), weighting),)
        )
        result = register(phantom_scan(GRID, wavy), SCAN, WARP_ONLY, guidance=guidance)
        errors[weighting] = error_mm(result, points=INSIDE[INSIDE[:, 0] > 12])
    assert errors["signal"] < 0.7 * errors["uniform"]


@pytest.mark.parametrize(
    ("metric", "needs"),
    [("tensor", "tensors"), ("landmarks", "landmark pairs"), ("labels", "labels"), ("pse", "points or labels")],
)
def test_a_metric_with_nothing_to_compare_is_refused(metric, needs):
    stage = Stage(model="syn", terms=[Term(metric=metric)], schedule=[Level(shrink=2, iterations=1)])
    with pytest.raises(InputError, match=f"{metric} needs {needs}"):
        register(SCAN, SCAN, Settings(stages=[stage]))


def test_a_channel_that_makes_no_sense_is_refused():
    labels = LabelMap(SCAN.data > 30, GRID)
    for fixed, metric, cause in ((labels, "cc", "cannot compare labels"), (SCAN, "labels", "scans with labels")):
        with pytest.raises(InputError, match=cause):
            Channel(fixed, labels, Term(metric=metric))
    with pytest.raises(InputError, match="FA needs tensors"):
        register(SCAN, SCAN, WARP_ONLY, guidance=Guidance(weighting="fa"))
