"""Point kernels against NumPy and SciPy, and the gradients of the point and label terms against differences."""

import numpy as np
import pytest
from scipy import ndimage

from engine.image import LabelMap, PointSet
from engine.kernels.forces import force_moments
from engine.kernels.neighbours import Neighbours
from engine.kernels.pool import using_threads
from engine.kernels.scattered import splat, undone
from engine.metrics.point_sets import Divergence, Expectation, paired_distance
from engine.registration.guidance import Guidance
from engine.registration.objective import LevelContext, Objective
from engine.registration.pair import Pair
from engine.registration.sampling import IDENTITY_MAP, LevelGrids, Pose, SamplingMap
from engine.registration.settings import Term
from engine.registration.terms.labels import label_codes, label_term
from engine.registration.terms.points import on_force_grid, point_term, surface
from tests.truth import carry, centred_grid, motion, phantom_scan, world_points


def scattered(count, least_label):
    rng = np.random.default_rng(0)
    sides, labels = (rng.integers(*span, count, dtype=np.int32) for span in ((0, 2), (least_label, 3)))
    return rng.uniform(-12, 12, (count, 3)), rng.uniform(0.5, 2, count), sides, labels


def smooth_field(shape):
    return ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 25, (3, *shape)), (0, 3, 3, 3)).astype("f4")


@pytest.mark.parametrize("least_label", [0, 1])
def test_sums_over_neighbours_are_those_over_all_pairs_on_any_thread_count(least_label):
    points, masses, sides, labels = scattered(700, least_label)
    offsets = points[None] - points[:, None]
    fits = (labels == labels[:, None]) | (labels * labels[:, None] == 0)
    counts = masses * fits * np.maximum(1 - np.sum(offsets**2, axis=-1) / 25, 0) ** 4
    across = counts * (sides != sides[:, None])
    expected = np.column_stack([(counts - across).sum(1), across.sum(1), np.einsum("nm,nmc->nc", across, offsets)])
    neighbours = Neighbours(points, masses, sides, labels, 5.0)
    with using_threads(1):
        found = neighbours.sums()
    assert found == pytest.approx(expected, abs=1e-4)
    with using_threads(2):
        assert np.array_equal(neighbours.sums(), found)


def test_splatting_is_the_adjoint_of_interpolation():
    rng = np.random.default_rng(0)
    image, places, values = rng.random((5, 6, 7)), rng.uniform(-2, 8, (40, 3)), rng.random((40, 1))
    expected = ndimage.map_coordinates(image, places.T[::-1], order=1, mode="nearest") @ values[:, 0]
    assert np.sum(splat(places, values, image.shape)[0] * image) == pytest.approx(expected, rel=1e-5)


def test_undoing_a_field_finds_where_points_came_from():
    field, places = smooth_field((12, 14, 16)), np.random.default_rng(0).uniform(-3, 18, (200, 3))
    moves = [ndimage.map_coordinates(part, places.T[::-1], order=1, mode="nearest") for part in field]
    assert undone(field, places + np.transpose(moves)) == pytest.approx(places, abs=0.01)


def test_a_point_lands_where_a_half_resolution_pull_finds_it():
    domain = centred_grid((24, 28, 20), (2, 2, 3), (10, 20, 30))
    frame, scan = LevelGrids(domain, domain.coarsened((2, 2, 1))), phantom_scan(centred_grid((60, 60, 60), 3))
    pull = SamplingMap(motion((5, 0, 9), (3, 1, -2)), smooth_field((20, 14, 12)))
    ramps = [type(scan)(ramp, scan.grid) for ramp in np.moveaxis(world_points(scan.grid), -1, 0)]
    seen = [pull.sample(ramp, domain, np.empty((20, 28, 24), np.float32))[7, 9, 15] for ramp in ramps]
    found = carry(domain.ijk_from_world @ frame.force_grid.world_from_ijk, on_force_grid(np.array([seen]), pull, frame))
    assert found[0] == pytest.approx([15, 9, 7], abs=0.01)


@pytest.mark.parametrize("least_label", [0, 1])
@pytest.mark.parametrize("kind", [None, Expectation, Divergence])
def test_gradients_by_position(kind, least_label):
    points, *rest = scattered(300, least_label)
    metric = kind(*rest, 2.0) if kind else paired_distance
    gradient = metric(points).gradient
    for direction in np.random.default_rng(1).normal(0, 1e-3, (3, *points.shape)):
        change = (metric(points + direction).cost - metric(points - direction).cost) / 2
        assert np.sum(gradient * direction) == pytest.approx(change, rel=0.02)


@pytest.mark.parametrize("kind", [Expectation, Divergence])
def test_two_sheets_cost_the_square_of_their_distance_however_finely_sampled(kind):
    fine, coarse = (np.mgrid[-30:30:n, -30:30:n, 0:1].reshape(3, -1).T for n in (61j, 41j))
    sides = np.repeat(np.int32([0, 1]), [len(fine), len(coarse)])
    metric = kind(np.ones(len(sides)), sides, np.zeros_like(sides), 2.0)
    together, apart = (metric(np.concatenate([fine, coarse + np.array([0, 0, gap])])).cost for gap in (0, 0.5))
    assert apart - together == pytest.approx(0.25, rel=0.1)


def cells(points, count):
    seeds = np.random.default_rng(2).uniform(-35, 35, (count, 3))
    nearest = np.linalg.norm(points[..., None, :] - seeds, axis=-1).argmin(axis=-1)
    return (nearest + 1) * (np.linalg.norm(points, axis=-1) < 38)


@pytest.mark.parametrize("metric", ["landmarks", "pse", "jhct", "labels"])
def test_forces_are_the_derivative_by_an_affine_motion(metric):
    grid, moved = centred_grid((36, 32, 26), (3, 3, 4), (10, 20, 30)), motion((4, -3, 5), (3, -2, 4))
    scan, world = phantom_scan(grid), world_points(grid)
    data = [LabelMap(cells(points, 9), grid) for points in (world, carry(moved, world))]
    if metric == "landmarks":  # Some lie beyond the domain.
        points = np.random.default_rng(0).uniform(-70, 70, (20, 3))
        data = [PointSet(each, np.zeros(20)) for each in (points, carry(moved, points))]
    make = label_term if metric == "labels" else point_term
    objective = Objective(
        [make(*data, Term(metric=metric), Pair.of(scan, scan, Guidance()))],
        LevelContext(LevelGrids(grid, grid, is_linear=True), 3, 5),
    )

    def evaluated(step):
        matrix = grid.world_from_ijk @ (np.eye(4) + np.vstack([step, np.zeros(4)])) @ grid.ijk_from_world
        return objective(Pose(IDENTITY_MAP, SamplingMap(matrix), False, (False, True)))

    moments = force_moments(evaluated(np.zeros((3, 4))).forces[1])
    steps = np.eye(12).reshape(12, 3, 4) * (1e-3, 1e-3, 1e-3, 2e-2)
    changes = np.array([(evaluated(step).similarity - evaluated(-step).similarity) / 2 for step in steps])
    assert np.sum(steps * moments, axis=(1, 2)) == pytest.approx(changes, abs=0.03 * np.abs(changes).max())


def test_a_surface_has_the_area_and_the_centre_of_its_box():
    grid, data = centred_grid((10, 10, 10), (1, 2, 3), (0, 40, 10)), np.zeros((10, 10, 10), int)
    data[2:6, 3:5, 4:7], data[6:8, 3:5, 4:7] = 70000, 3
    cloud = surface(LabelMap(data, grid), np.int32([70000]))
    assert cloud.masses.sum() * 1000 == pytest.approx(2 * (4 * 4 + 4 * 9 + 4 * 9))
    assert np.average(cloud.points, 0, cloud.masses) == pytest.approx(
        carry(grid.world_from_ijk, np.array([3.5, 3.5, 5]))
    )


def test_six_channels_keep_the_neighbours_among_140_labels_apart():
    grid = centred_grid((32, 32, 32), 2.5)
    data = cells(world_points(grid), 140)
    codes = label_codes([LabelMap(data, grid)], 140)
    borders = (data[1:] != data[:-1]) & (data[1:] * data[:-1] > 0)
    squares = np.sum((codes[data[1:][borders]] - codes[data[:-1][borders]]) ** 2, axis=1)
    assert codes.shape == (141, 6)
    assert np.percentile(squares, (1, 99)) == pytest.approx(2, abs=0.8)  # One image a label gives 2.
