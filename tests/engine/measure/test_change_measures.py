"""The measures of change, against spheres whose volumes are known, and against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.measure.atrophy import boundary_shift_ml, evolve_mask, flux_percent
from engine.measure.sample_size import sample_size
from tests.truth import centred_grid, world_points

GRID = centred_grid((76, 70, 62), (1.0, 1.1, 1.25), degrees=(5, 0, 10))
POINTS = world_points(GRID)
RADII = np.linalg.norm(POINTS, axis=-1)
# Bone, fluid, grey matter and white matter.
T1, T2 = (8, 25, 65, 100), (8, 200, 85, 60)
BRAIN = Volume(RADII < 27, GRID)
LEFT, RIGHT, VENTRICLE = 7, -3, 2000
REGIONS = LabelMap(np.select([RADII < 9, RADII > 27, POINTS[..., 0] < 0], [VENTRICLE, 0, LEFT], RIGHT), GRID)


def ball_ml(radius):
    return 4 / 3 * np.pi * radius**3 / 1000


def within(radius):
    return special.ndtr((radius - RADII) / 0.7)


def head(outer=27.0, ventricle=9.0, levels=T1, seed=0, gain=1.0, stripped_at=None):
    bone, fluid, grey, white = levels
    data = bone + (fluid - bone) * within(33) + (grey - fluid) * within(outer) + (white - grey) * within(21)
    data += (grey - white) * within(12) + (fluid - grey) * within(ventricle)
    data = gain * (data + np.random.default_rng(seed).normal(0, 2, GRID.shape))
    return Volume(data if stripped_at is None else data * (stripped_at > RADII), GRID)


@pytest.mark.parametrize("levels", [T1, T2], ids=["T1", "T2"])
def test_the_boundary_shift_is_the_shell_that_was_lost_whatever_the_gain(levels):
    first, second = head(levels=levels), head(26.7, 9.5, levels, seed=1, gain=1.7)
    whole, regions = boundary_shift_ml(first, second, REGIONS, BRAIN)
    widening = ball_ml(9.5) - ball_ml(9)
    assert whole == pytest.approx(ball_ml(26.7) - ball_ml(27) - widening, rel=0.05)
    assert regions[VENTRICLE] == pytest.approx(widening, rel=0.07)
    assert regions[LEFT] + regions[RIGHT] == pytest.approx(whole, rel=0.02)
    assert boundary_shift_ml(second, first, REGIONS, BRAIN) == (-whole, {key: -ml for key, ml in regions.items()})


def test_a_loss_on_one_side_is_put_down_to_that_side():
    _, regions = boundary_shift_ml(head(), head(np.where(POINTS[..., 0] < 0, 26.5, 27), seed=1), REGIONS, BRAIN)
    assert regions[LEFT] == pytest.approx((ball_ml(26.5) - ball_ml(27)) / 2, rel=0.05)
    assert abs(regions[RIGHT]) < 0.08


def test_where_stripping_cut_is_no_change():
    """The two cuts differ by 13 mL."""
    first, second = head(stripped_at=26.5), head(ventricle=9.5, seed=1, stripped_at=25)
    whole, _ = boundary_shift_ml(first, second, REGIONS, BRAIN)
    assert whole == pytest.approx(ball_ml(9) - ball_ml(9.5), abs=0.05)


def test_a_scan_against_itself_a_flat_scan_and_an_empty_mask_shift_nothing():
    scan, flat = head(), Volume(np.ones(GRID.shape), GRID)
    nothing = 0, {LEFT: 0, RIGHT: 0, VENTRICLE: 0}
    assert boundary_shift_ml(scan, scan, REGIONS, BRAIN) == nothing
    assert boundary_shift_ml(scan, flat, REGIONS, BRAIN) == nothing
    assert boundary_shift_ml(scan, head(26), REGIONS, Volume(flat.data * 0, GRID)) == nothing


def test_the_flux_of_a_radial_shift_gives_the_shifted_sphere():
    flux_ml = 4 * np.pi * 60**2 * -0.4 / 1000
    assert flux_percent(flux_ml, ball_ml(60)) == pytest.approx(100 * ((59.6 / 60) ** 3 - 1))


def test_a_mask_takes_in_what_changes_as_it_does_and_a_swap_gives_the_same_mask():
    """At 1 mm a step for each unit of the log, 15 steps in a loss of 10% make 1.5 mm."""
    mask, logs = Volume(within(20), GRID), Volume(np.full(GRID.shape, -0.1), GRID)
    grown = evolve_mask(mask, logs)
    assert grown.data.sum() * GRID.voxel_ml == pytest.approx(ball_ml(21.5), rel=0.03)
    assert np.array_equal(evolve_mask(mask, Volume(-logs.data, GRID)).data, grown.data)


@pytest.mark.parametrize("start", [18, 22])
def test_a_mask_settles_where_loss_turns_into_growth(start):
    logs = Volume(0.5 * np.tanh(RADII - 20), GRID)
    mask = Volume(start > RADII, GRID)
    settled = evolve_mask(mask, logs)
    assert settled.data.sum() * GRID.voxel_ml == pytest.approx(ball_ml(20), rel=0.05)
    assert np.sum(settled.data * logs.data) < np.sum(mask.data * logs.data) < 0


def group(count, mean, deviation):
    return mean + deviation * stats.zscore(np.random.default_rng(count).normal(size=count), ddof=1)


@pytest.mark.parametrize(
    ("ill", "well", "published"), [((1.81, 1.06), (1.09, 1.02), 544), ((1.714, 0.989), (1.069, 0.925), 590)]
)
def test_the_sample_size_is_that_of_the_papers_table(ill, well, published):
    assert sample_size(group(141, *ill), group(200, *well)).per_arm == published + 1  # The paper rounds down.


def test_a_trial_of_that_size_has_the_power_that_was_asked_for():
    count = sample_size(group(40, -2, 1), group(50, -0.5, 1), effect=0.2, power=0.9, alpha=0.01).per_arm
    freedom, shift = 2 * count - 2, 0.2 * 1.5 * np.sqrt(count / 2)
    assert stats.nct.sf(stats.t.isf(0.005, freedom), freedom, shift) == pytest.approx(0.9, abs=0.003)


def test_the_interval_is_scipys_and_is_repeatable():
    ill, well = group(60, -1.8, 1), group(70, -0.6, 1)

    def size(a, b, axis):
        return 2 * (1.96 + 0.8416) ** 2 * a.var(axis, ddof=1) / (0.25 * (a.mean(axis) - b.mean(axis))) ** 2

    expected = stats.bootstrap((ill, well), size, method="percentile", random_state=1).confidence_interval
    found = sample_size(ill, well)
    assert (found.low, found.high) == pytest.approx(tuple(expected), rel=0.04)
    assert sample_size(ill[::-1], well) == found


def test_groups_that_may_not_differ_have_no_upper_limit():
    found = sample_size(group(10, -1.1, 1), group(12, -1, 1))
    assert found.high is None
    assert "no upper limit" in found.in_words


@pytest.mark.parametrize(
    ("ill", "well", "options", "words"),
    [
        ([1, 2], [1, 2, 3], {}, "at least 3 patients"),
        ([1, 2, 3], [3, 2, 1], {}, "same as the controls"),
        ([1, 1, 1], [], {}, "no spread"),
        ([1, 2, np.nan], [], {}, "not finite"),
        ([1, 2, 3], [], {"power": 80}, "0.8 for 80%"),
        ([1, 2, 3], [], {"effect": 25}, "0.25 for 25%"),
    ],
)
def test_what_gives_no_sample_size_is_refused(ill, well, options, words):
    with pytest.raises(InputError, match=words):
        sample_size(ill, well, **options)
