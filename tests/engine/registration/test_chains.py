"""Chains of stages of any kind and length, and starts that hold a warp, against analytic answers."""

from dataclasses import replace

import numpy as np
import pytest

from engine.declarations import MODELS, ModelSpec
from engine.image import LabelMap, Landmarks, Volume
from engine.registration.guidance import Guidance
from engine.registration.regularisers.smoothing import REGULARISERS, Gaussian
from engine.registration.run import register
from engine.registration.settings import Level, Settings, Stage, Term
from engine.registration.stage import StageResult
from engine.transforms import Affine, Warp
from engine.transforms.composition import affine_and_warp
from tests.truth import carry, centred_grid, distances, motion, phantom_scan, waves, world_points

GRID = centred_grid((48, 56, 44), 3, degrees=(0, 0, 20))
MATRIX = motion((3, -2, 4), (4, -3, 2))
COARSE, FINE = (Level(shrink=4, smoothing=1, iterations=30),), (Level(shrink=1, iterations=30),)
MEDIUM = (Level(shrink=2, smoothing=0.5, iterations=30),)


def wavy(points):
    return waves(points, 4, 100)


def truth(points):
    return carry(MATRIX, wavy(points))


FIXED, MOVING = phantom_scan(GRID, truth), phantom_scan(centred_grid((46, 52, 42), 3.2))
INSIDE = world_points(GRID)[FIXED.data > 30]


def warp_of(function, grid=GRID):
    """With an inverse that is found by fixed-point iteration."""
    points = back = world_points(grid)
    for _ in range(30):
        back = back + points - function(back)
    return Warp(function(points) - points, back - points, grid)


def stage(model, schedule=MEDIUM, **others):
    return Stage.of(model).model_copy(update={"schedule": schedule, **others})


def run(*stages, **guidance):
    return register(FIXED, MOVING, Settings(start="header", stages=stages), guidance=Guidance(**guidance))


def error_mm(result):
    return distances(result.moving_from_fixed.map_points(INSIDE), truth(INSIDE)).mean()


def inverse_consistency_mm(result):
    return distances(result.fixed_from_moving.map_points(result.moving_from_fixed.map_points(INSIDE)), INSIDE).mean()


@pytest.fixture(scope="module")
def rough():
    return run(stage("affine"), stage("syn", COARSE))


def test_warps_between_affines_compose_into_one_affine_and_one_warp():
    def other(points):
        return waves(points + 30, 3, 140) - 30

    before, wide = motion((0, 10, 0), (2, 0, 1), stretch=np.diag([1.1, 0.9, 1])), centred_grid((60, 60, 60), 3)
    chain = Affine(MATRIX) @ warp_of(other, wide) @ Affine(before) @ warp_of(wavy)
    affine, warp = affine_and_warp(chain, GRID)
    expected = carry(MATRIX, other(carry(before, wavy(INSIDE))))
    assert affine.matrix == pytest.approx(MATRIX @ before)
    assert distances((affine @ warp).map_points(INSIDE), expected).max() < 0.1
    assert distances((affine @ warp).inverse.map_points(expected), INSIDE).max() < 0.15


@pytest.mark.parametrize("model", [name for name, spec in MODELS.items() if not spec.is_linear])
def test_every_deformable_model_improves_on_an_earlier_warp(rough, model):
    result = run(stage(model), start=rough.moving_from_fixed)
    assert error_mm(result) < 0.8 * error_mm(rough)
    assert inverse_consistency_mm(result) < 0.2
    assert result.velocity is None  # It would be that of the last warp alone.


def test_two_deformable_stages_are_the_same_as_one_that_starts_from_the_other(rough):
    second = stage("log-demons", FINE)
    whole, resumed = run(*rough.settings.stages, second), run(second, start=rough.moving_from_fixed)
    assert error_mm(whole) < min(error_mm(rough) / 2, error_mm(run(stage("affine"), second)))
    assert np.array_equal(whole.warp.displacement, resumed.warp.displacement)
    assert {each.stage for each in whole.history} == {0, 1, 2}


def test_a_linear_stage_after_a_warp_mends_the_position_and_keeps_the_warp():
    start = Affine(MATRIX) @ warp_of(wavy) @ Affine(motion((0, 3, 0), (3, 2, -3)))
    assert distances(start.map_points(INSIDE), truth(INSIDE)).mean() > 4
    assert error_mm(run(stage("rigid", MEDIUM + FINE, terms=(Term(metric="cc"),)), start=start)) < 0.25


@pytest.mark.parametrize("model", ["affine", "syn"])
def test_landmarks_follow_the_earlier_warp(model):
    """A term that overlooked the start's warp would pull the points 3 mm off their true places."""
    marks = Landmarks(INSIDE[::97], truth(INSIDE[::97]))
    start = Affine(motion(shift=(2, 0, 0)) @ MATRIX) @ warp_of(wavy)
    result = run(stage(model, terms=(Term(metric="landmarks"),)), start=start, landmarks=marks)
    assert distances(result.moving_from_fixed.map_points(marks.fixed), marks.moving).mean() < 0.5


def test_a_solver_that_is_not_gradient_descent_is_a_stage_like_any_other(monkeypatch):
    def centres_of_mass(context):
        fixed, moving = (
            np.average(world_points(scan.grid).reshape(-1, 3), axis=0, weights=scan.image.data.reshape(-1))
            for scan in (context.fixed, context.moving)
        )
        shift = motion(shift=moving - context.start.moving_from_fixed.map_points(fixed))
        return StageResult(Affine(shift @ context.start.affine.matrix), context.start.warp)

    words = dict.fromkeys(("name", "title", "help", "phrase"), "moments")
    spec = ModelSpec(**words, solve=centres_of_mass, schedule=((1, 0, 1),), is_linear=True)
    monkeypatch.setitem(MODELS._specs, "moments", spec)
    far = motion(shift=(90, 0, -70))
    moving = Volume(MOVING.data, replace(MOVING.grid, world_from_ijk=far @ MOVING.grid.world_from_ijk))
    result = register(
        FIXED, moving, Settings(start="header", stages=(Stage.of("moments"), stage("affine"), stage("syn")))
    )
    assert (
        distances(result.moving_from_fixed.map_points(INSIDE), carry(far, truth(INSIDE))).mean() < 1.5
    )  # Half a voxel.


def test_a_regulariser_sees_the_masks_where_the_scans_lie(monkeypatch):
    class OnlyInside(Gaussian):
        def total(self, field, out, pace):
            assert self.mask(1) is None
            return np.multiply(super().total(field, out, pace), self.mask(0) > 0.5, out=out)

    monkeypatch.setitem(REGULARISERS, "gaussian", OnlyInside)
    right = LabelMap(world_points(GRID)[..., 0] > 0, GRID)
    result = run(stage("elastic", MEDIUM + FINE), start=Affine(MATRIX), fixed_mask=right)
    moves = distances(result.warp.map_points(INSIDE), INSIDE)
    assert moves[INSIDE[:, 0] < -4].max() < 1e-3
    assert moves[INSIDE[:, 0] > 10].mean() > 1.5
