"""Later visits are made from the shipped scans, at 2.5 mm, by formulas and SciPy."""

import datetime

import numpy as np
import pytest
from scipy import ndimage

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_volume
from engine.registration.models.linear import square_root
from engine.registration.pyramid import shrunk
from engine.workflows.change.extrapolation import LocalPolynomialFit
from engine.workflows.change.result import Visit
from engine.workflows.change.settings import ChangeSettings
from regviewer import sample_paths
from regviewer.api.change import measure_change
from regviewer.api.shipped import brain_model
from tests.benchmarks.simulated_loss import later_visit, ratio_of, shrinking
from tests.truth import motion, world_points

QUICK = ChangeSettings(regions=False)


def small(path):
    scan = read_volume(path)
    inside = shrunk(Volume(scan.data > 0, scan.grid), 2.5, 0)
    return Volume(shrunk(scan, 2.5, 0).data * (inside.data > 0.5), inside.grid)


@pytest.fixture(scope="module")
def brain():
    return small(sample_paths().moving)


def after_losing(scan, percent, seed=1):
    points = world_points(scan.grid)[scan.data > 0]
    return later_visit(scan, shrinking(points, points.mean(axis=0), -1, percent), seed, noise=0.02)


def measured(first, second, settings=QUICK, **given):
    return measure_change([Visit(first), Visit(second)], settings=settings, **given).intervals[0]


def test_loss_over_three_visits_is_found_and_swapping_inverts_it(brain):
    scans = brain, after_losing(brain, 2), after_losing(brain, 5, seed=2)
    change = measure_change([Visit(scan, datetime.date(2020 + 2 * n, 1, 1)) for n, scan in enumerate(scans)])
    first, second = change.intervals
    assert (first.brain.percent, second.brain.percent) == pytest.approx((-2, -5), rel=0.2)
    assert first.brain.flux_percent == pytest.approx(-2, rel=0.2)
    assert (first.brain.bsi_percent, second.brain.bsi_percent) == pytest.approx((-2, -5), rel=0.2)
    assert second.a_year(second.brain.percent) == pytest.approx(-1.25, rel=0.2)
    assert 100 * (np.average(second.jacobian.data, weights=change.mask.data) - 1) == pytest.approx(-5, rel=0.2)
    assert len(first.regions) > 100
    back = measured(scans[1], brain).brain.percent
    assert (1 + first.brain.percent / 100) * (1 + back / 100) == pytest.approx(1, abs=2e-4)


def test_another_stripping_of_the_same_scan_is_no_change(brain):
    tighter = Volume(brain.data * ndimage.binary_erosion(brain.data > 0), brain.grid)
    assert np.count_nonzero(tighter.data) < 0.92 * np.count_nonzero(brain.data)
    assert abs(measured(brain, tighter).brain.percent) < 0.35


def test_a_scan_against_itself_gives_zero_within_a_probabilistic_mask(brain):
    whole = measured(brain, brain, mask=Volume(0.5 * (brain.data > 0), brain.grid)).brain
    assert whole.percent == pytest.approx(0, abs=1e-3)
    assert whole.baseline_ml == pytest.approx(0.5 * np.count_nonzero(brain.data) * brain.grid.voxel_ml)


def test_a_loss_on_the_left_is_found_on_the_left(brain):
    points = world_points(brain.grid)
    balls = [np.linalg.norm(points - (x, -15, 15), axis=-1) < 22 for x in (-32, 32)]
    source = shrinking(points[balls[0]], np.array([-32, -15, 15]), 24, 8)
    labels = LabelMap(balls[0] + 2 * balls[1], brain.grid, names={1: "Left", 2: "Right"})
    left, right = measured(brain, later_visit(brain, source, 3, noise=0.02), labels=labels).regions
    assert (left.name, right.name) == ("Left", "Right")
    assert left.percent == pytest.approx(-8, rel=0.25)
    assert right.percent == pytest.approx(100 * (ratio_of(source, points[balls[1]]) - 1), abs=1)
    assert left.point == pytest.approx((-32, -15, 15), abs=4)


OVER_READ = pytest.mark.xfail(reason="In 2.5 mm voxels the rim is too wide, and this gain reads a third too high")


@pytest.mark.parametrize(("offset", "percent"), [((-25, -10, 8), 2), pytest.param((25, -10, 8), -2, marks=OVER_READ)])
def test_a_change_of_one_side_that_reaches_the_surface_is_read_within_a_fifth(brain, offset, percent):
    points = world_points(brain.grid)[brain.data > 0]
    later = later_visit(brain, shrinking(points, points.mean(axis=0) + offset, 30, percent), 4, noise=0.02)
    found = measured(brain, later, mask=Volume(brain.data > 0, brain.grid))
    assert found.brain.percent == pytest.approx(-percent, rel=0.2)


def test_the_whole_brain_holds_its_white_matter_and_not_its_ventricles(brain):
    mask = measure_change([Visit(brain), Visit(brain)], settings=QUICK).mask.data
    deep = ndimage.binary_erosion(brain.data > 0, iterations=6)
    darkest, brightest = np.percentile(brain.data[deep], (1, 80))
    assert mask[deep & (brain.data < darkest)].mean() < 0.25
    assert mask[deep & (brain.data > brightest)].mean() > 0.95


def test_a_head_that_shrinks_with_its_skull_is_the_scanners_drift():
    head = shrunk(brain_model().head, 2.5, 0)
    found = measured(head, after_losing(head, 2))
    assert found.drift_percent == pytest.approx(-2, abs=0.35)
    assert abs(found.brain.percent) < 0.35


def test_two_people_fail_and_get_no_figure(brain):
    mirrored = Volume(brain.data[::-1], brain.grid)  # The folds of one half differ from the other's as two people's do.
    found = measured(brain, mirrored)
    assert (found.assessment.verdict, found.brain, found.regions) == ("failed", None, ())
    assert "two different people" in found.assessment.reasons[0].text


def test_what_cannot_be_measured_is_refused(brain):
    far = Grid(brain.grid.shape, motion(shift=(900, 0, 0)) @ brain.grid.world_from_ijk)
    flat = Volume(brain.data[:, :, 30:33], Grid((*brain.grid.shape[:2], 3), brain.grid.world_from_ijk))
    for scans, mask, words in (
        ([brain], None, "two visits"),
        ([brain, flat], None, "Visit 2 has fewer than 8 slices"),
        ([Volume(0 * brain.data, brain.grid), brain], None, "Visit 1 is blank"),
        ([brain, brain], brain, "from 0 to 1"),
        ([brain, brain], Volume(brain.data > 0, far), "does not overlap"),
    ):
        with pytest.raises(InputError, match=words):
            measure_change(list(map(Visit, scans)), mask=mask)


def test_half_a_motion_twice_is_the_motion():
    assert square_root(motion((0, 0, 40), about=(5, 6, 7))) == pytest.approx(motion((0, 0, 20), about=(5, 6, 7)))


def test_a_quadratic_is_carried_on_beyond_where_it_is_known():
    grid = Grid((60, 50, 40), np.diag([2.0, 2.5, 3, 1]))
    z, y, x = np.mgrid[-1:1:40j, -1:1:50j, -1:1:60j]
    values, radius = np.float32(x * y - z + x**2 / 2), np.sqrt(x**2 + y**2 + z**2)
    known = np.float32(radius < 0.7)
    fitted = LocalPolynomialFit(known, grid, 2, 12).fitted(values * known)
    assert fitted[radius < 0.78] == pytest.approx(values[radius < 0.78], abs=0.04)
