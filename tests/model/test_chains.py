"""Starts with a warp, and results of several deformable stages, in the workspace."""

from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.registration.settings import Level, Preprocessing, Settings, Stage
from engine.workflows.register import run_registration
from regviewer.model.drawing import draw
from regviewer.model.initialisation import rigid_position
from regviewer.model.planes import Plane, facing
from regviewer.model.request import request_for, with_main_metric
from regviewer.model.result import derive_result, same_transform
from regviewer.model.view_state import ViewState
from regviewer.model.wording import term_names
from regviewer.model.workspace import Workspace


def brief(*models):
    schedule = (Level(shrink=2, iterations=2),)
    return Settings(stages=tuple(Stage.of(name).model_copy(update={"schedule": schedule}) for name in models))


def draw_everything(scene):
    view = ViewState()
    plane = Plane.covering(facing(scene.grid, "axial", "radiological"), 0, np.array([[-40, -40], [40, 40]]), 2)
    overlays = [each for each in view.overlays.values() if each.available(scene)]
    for comparison in (each for each in view.comparisons.values() if each.available(scene)):
        draw(scene, plane, comparison, overlays)
    return {each.name for each in overlays}


def test_a_start_keeps_its_warp_on_show_in_the_request_and_through_undo(stretched):
    done = stretched(1.2, 1.1)
    start, workspace = done.result.registration.moving_from_fixed, Workspace(replace(done, result=None))
    workspace.edit("opening a start", start=start)
    forgetting = workspace.edit("forgetting the start", start=None)
    assert forgetting.nbytes == 2 * done.result.registration.warp.displacement.nbytes
    workspace.undo()
    scene = workspace.scene
    assert scene.moving_from_view.map_points([10, 10, 0]) == pytest.approx([12, 11, 0]) and "warp" in scene.alignment
    assert request_for(scene, brief("syn")).guidance.start is start and "jacobian" not in draw_everything(scene)
    with pytest.raises(InputError, match="has a warp"):
        rigid_position(scene)


def test_starts_with_one_affine_part_differ_by_their_warps(stretched):
    one, same, other = (stretched(each).result.registration for each in (1.2, 1.2, 1.1))
    assert same_transform(one.moving_from_fixed, same.moving_from_fixed)
    assert not same_transform(one.moving_from_fixed, other.moving_from_fixed)
    assert not same_transform(one.moving_from_fixed, one.affine)


def test_a_chain_from_a_warp_is_drawn_and_played_as_one_warp(stretched):
    done = stretched(1.2)
    scene = replace(done, result=None, start=done.result.registration.moving_from_fixed)
    run = run_registration(request_for(scene, brief("log-demons", "syn", "affine"))).registration
    scene = replace(scene, result=derive_result(run, scene.fixed.image, scene.moving.image))
    assert run.velocity is None and scene.result.jacobian.data[20, 20, 20] == pytest.approx(1.2, abs=0.1)
    assert "jacobian" in draw_everything(scene)
    half, point = ViewState(played=0.5).shown_scene(scene), [20, 0, 0]
    ends = run.affine.map_points(point), run.moving_from_fixed.map_points(point)
    assert half.moving_from_view.map_points(point) == pytest.approx(np.mean(ends, axis=0))
    draw_everything(half)


def test_the_main_metric_is_the_last_warps_and_tissue_classes_join_every_warp(stretched):
    settings = with_main_metric(stretched(), brief("rigid", "syn", "syn", "affine"), "msq")
    assert settings.preprocessing.match_histograms
    settings = settings.model_copy(update={"preprocessing": Preprocessing(tissue_classes=True)})
    assert term_names(settings, ()) == [["MI"], *([name, "Tissue classes"] for name in ("CC", "MSQ", "MI"))]
