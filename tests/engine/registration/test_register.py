"""Whole registrations of a phantom whose true map is known."""

import threading

import numpy as np
import pytest

from engine.errors import Cancelled, InputError
from engine.image import Grid, Volume
from engine.kernels.jacobian import least_corner_volumes
from engine.kernels.pool import using_threads
from engine.registration.regularisers.folding import unfold
from engine.registration.run import register
from engine.registration.settings import Level, Regulariser, Settings, Stage, Term
from regviewer.api.presets import preset
from tests.truth import carry, centred_grid, distances, motion, phantom_scan, relabelled, waves, world_points

GRID = centred_grid((56, 64, 50), 2.5)
OTHER = centred_grid((70, 56, 64), (2.2, 2.8, 2.4), (25, 10, -40))
METRICS = ["cc", "mi", "msq"]


def stage(model, *terms, **options):
    schedule = [Level(shrink=shrink, smoothing=(shrink - 1) / 3, iterations=30) for shrink in (4, 2, 1)]
    terms = [Term(metric=term) if isinstance(term, str) else term for term in terms]
    return Stage(model=model, terms=terms, schedule=schedule, **options)


def error_mm(result, fixed, truth):
    points = world_points(fixed.grid)[fixed.data > 30]
    return distances(result.moving_from_fixed.map_points(points), truth(points)).mean()


def wavy(points):
    return waves(points, 4, 90)


@pytest.fixture(scope="module")
def pair():
    return phantom_scan(GRID, wavy), phantom_scan(OTHER)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("model", ["rigid", "affine"])
def test_linear_motion_is_recovered(model, metric):
    stretch = [[1.08, 0.04, 0], [0, 0.94, 0.03], [0, 0, 1.03]] if model == "affine" else None
    matrix = motion((8, -5, 12), (6, -4, 3), stretch=stretch)
    fixed = phantom_scan(GRID, lambda points: carry(matrix, points))
    result = register(fixed, phantom_scan(OTHER), Settings(start="centres", stages=[stage(model, metric)]))
    assert error_mm(result, fixed, lambda points: carry(matrix, points)) < 0.2
    if model == "rigid":
        assert result.affine.matrix[:3, :3] @ result.affine.matrix[:3, :3].T == pytest.approx(np.eye(3), abs=1e-9)


@pytest.mark.parametrize("terms", [*[[metric] for metric in METRICS], ["cc", "mi"]])
def test_syn_recovers_a_known_warp_with_its_inverse(pair, terms):
    result = register(*pair, Settings(start="header", stages=[stage("syn", *terms)]))
    assert error_mm(result, pair[0], wavy) < 1.0  # From 3.3 mm, in voxels of 2.5 mm.
    points = world_points(GRID)[pair[0].data > 30]
    assert distances((result.fixed_from_moving @ result.moving_from_fixed).map_points(points), points).mean() < 0.05
    assert result.jacobian(include_affine=False).data.min() > 0


def test_swapping_the_scans_inverts_syn(pair):
    settings = Settings(start="header", stages=[stage("syn", "cc")])
    fixed, moving = pair[0], phantom_scan(GRID)
    there, back = register(fixed, moving, settings), register(moving, fixed, settings)
    assert error_mm(there, fixed, back.fixed_from_moving.map_points) < 0.05


def test_a_larger_moving_scan_has_a_jacobian_above_one():
    result = register(phantom_scan(GRID), phantom_scan(GRID, radius=66), preset("default"))
    inside = phantom_scan(GRID).data > 30
    assert result.jacobian(include_affine=True).data[inside].mean() == pytest.approx(1.1**3, rel=0.01)
    assert result.jacobian(include_affine=False).data[inside].mean() == pytest.approx(1, abs=0.02)


def test_a_scan_against_itself_stays_where_it_is(pair):
    assert error_mm(register(pair[0], pair[0], preset("default")), pair[0], lambda points: points) < 0.1


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2, 1)])
def test_slices_register_in_their_plane_whichever_axis_is_thin(order):
    flat = centred_grid((150, 160, 1), 1.0)
    matrix = motion((0, 0, 100), (7, -5, 0))

    def truth(points):
        return carry(matrix, waves(points, 2.5, 90, flat=True))

    grid = Grid(tuple(flat.shape[a] for a in order), flat.world_from_ijk[:, [*order, 3]])
    fixed, elsewhere = phantom_scan(grid, truth), motion((30, 0, 0), (0, 0, 50))
    result = register(fixed, relabelled(phantom_scan(flat), elsewhere), preset("default"))
    assert error_mm(result, fixed, lambda points: carry(elsewhere, truth(points))) < 0.7


def test_the_unit_of_length_does_not_matter(pair):
    small = np.diag([0.06, 0.06, 0.06, 1])
    fixed, moving = (relabelled(scan, small) for scan in pair)
    usual = register(*pair, preset("default")).moving_from_fixed
    result = register(fixed, moving, preset("default"))
    assert error_mm(result, fixed, lambda points: 0.06 * usual.map_points(points / 0.06)) < 0.1 * 0.15


def test_the_bits_do_not_depend_on_the_thread_count(pair):
    results = []
    for threads in (1, 3):
        with using_threads(threads):
            result = register(*pair, preset("default"))
        results.append((result.affine.matrix.tobytes(), result.warp.displacement.tobytes()))
    assert results[0] == results[1]


def test_a_term_of_weight_zero_changes_nothing(pair):
    alone, beside = (
        register(*pair, Settings(start="header", stages=[stage("syn", *terms)]))
        for terms in (["cc"], ["cc", Term(metric="mi", weight=0)])
    )
    assert np.array_equal(alone.warp.displacement, beside.warp.displacement)


def test_a_level_stops_once_it_has_converged(pair):
    def iterations(tolerance):
        long = Stage(model="syn", schedule=[Level(shrink=2, iterations=300)], tolerance=tolerance)
        return len(register(*pair, Settings(start="header", stages=[long])).history)

    assert iterations(1e-4) < 150
    assert iterations(0) == 300


def test_rough_settings_do_not_fold(pair):
    noise = Volume(np.random.default_rng(0).random(GRID.shape), GRID)
    rough = stage(
        "syn", "cc", step_vox=2, regulariser=Regulariser(update_sigma_vox=1, total_sigma_vox=0, volume_stiffness=0)
    )
    result = register(pair[0], noise, Settings(start="header", stages=[rough]))
    assert result.jacobian(include_affine=False).data.min() > 0


def test_unfolding_is_local():
    field = np.zeros((3, 24, 24, 24), np.float32)
    field[0, 6, 6, 6], field[1, 18, 18, 18] = 3, 0.5
    unfold(field, 0.08)
    assert least_corner_volumes(field).min() > 0
    assert field[1, 18, 18, 18] == 0.5


def test_progress_rises_to_one(pair):
    seen = []
    result = register(*pair, preset("fast"), on_progress=seen.append)
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert tuple(progress.iteration for progress in seen if progress.iteration) == result.history


def test_cancel_ends_the_run_at_the_next_iteration(pair):
    cancel, seen = threading.Event(), []

    def watch(progress):
        if progress.iteration:
            seen.append(progress)
            cancel.set()

    with pytest.raises(Cancelled):
        register(*pair, preset("default"), on_progress=watch, cancel=cancel)
    assert len(seen) == 1


def test_scans_that_do_not_overlap_stay_where_they_are(pair):
    far = relabelled(pair[1], motion(shift=(900, 0, 0)))
    result = register(pair[0], far, preset("default").model_copy(update={"start": "header"}))
    assert result.affine.matrix == pytest.approx(np.eye(4))
    assert np.abs(result.warp.displacement).max() < 0.1


@pytest.mark.parametrize(
    ("values", "cause"),
    [(np.full((8, 8, 8), 3.0), "blank"), (np.full((8, 8, 8), np.nan), "blank"), (np.eye(8)[..., None], "single slice")],
)
def test_what_cannot_be_registered_is_refused(pair, values, cause):
    with pytest.raises(InputError, match=f"moving scan is .*{cause}"):
        register(pair[0], Volume(values, Grid(values.shape, np.eye(4))), preset("default"))
