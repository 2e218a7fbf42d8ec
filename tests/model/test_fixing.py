"""Strokes, starts and undo, without a window."""

from dataclasses import replace

import numpy as np
import pytest

from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.quality.verdict import Review
from engine.transforms import Affine
from regviewer.model import initialisation, undo
from regviewer.model.brush import Stroke, apply_stroke, scan_of
from regviewer.model.label_propagation import region_centre, region_volumes
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.planes import facing
from regviewer.model.scene import Scene
from regviewer.model.workspace import HISTORY_RUNS, Export, Workspace


@pytest.fixture
def workspace(stretched):
    scene = stretched(stretch=1.25)
    workspace = Workspace(replace(scene, result=None))
    workspace.accept(scene.result)
    return workspace


def stroke(scene, target, *points, value=1, radius_mm=5.0, ball=False):
    axial = facing(scene.grid, "axial", "radiological")
    return Stroke(
        target=target,
        value=value,
        radius_mm=radius_mm,
        ball=ball,
        facing=axial,
        depth_mm=points[0][2],
        path_mm=axial.flatten(points),
        scan=scene.scan(scan_of(target)).image,
        scan_from_view=scene.image_from_view(scan_of(target)),
        run=scene.result and scene.result.number,
    )


def paint(workspace, *args, **options):
    workspace.take(*apply_stroke(workspace.work, stroke(workspace.scene, *args, **options)))


def marked(image):
    return apply_matrix(image.grid.world_from_ijk, np.argwhere(image.data))


def test_a_stroke_covers_the_voxels_within_its_radius_in_one_slice(workspace):
    paint(workspace, "fixed_mask", (-20, 6, 4), (-4, 6, 4))
    grid = workspace.scene.grid
    x, y, z = np.moveaxis(apply_matrix(grid.world_from_ijk, np.moveaxis(np.indices(grid.shape), 0, -1)), -1, 0)
    expected = (np.hypot(x - x.clip(-20, -4), y - 6) <= 5) & (z == 4)
    np.testing.assert_array_equal(workspace.scene.fixed_mask.image.data, expected)


def test_a_ball_on_the_warped_scan_lands_in_the_moving_scans_own_world(workspace):
    paint(workspace, "moving_ignore", (16, 0, 4), radius_mm=10, ball=True)
    points = marked(workspace.scene.moving_ignore.image)
    np.testing.assert_allclose(points.mean(axis=0), (20, 0, 4), atol=0.3)
    assert len(points) * 8 == pytest.approx(1.25 * 4 / 3 * np.pi * 1000, rel=0.05)


def test_a_brush_smaller_than_a_voxel_paints_the_one_beneath_it(workspace):
    paint(workspace, "fixed_mask", (10.7, 0.7, 0), radius_mm=0.1)
    assert marked(workspace.scene.fixed_mask.image).tolist() == [[10, 0, 0]]


def test_no_image_is_ever_changed_and_an_emptied_mask_is_no_mask(workspace):
    paint(workspace, "fixed_mask", (0, 0, 0))
    first = workspace.scene.fixed_mask.image
    kept = first.data.copy()
    paint(workspace, "fixed_mask", (4, 0, 0))
    paint(workspace, "fixed_mask", (2, 0, 0), value=0, radius_mm=12)
    assert workspace.scene.fixed_mask is None and workspace.scene.guidance.fixed_mask is None
    workspace.undo()
    workspace.undo()
    np.testing.assert_array_equal(workspace.scene.fixed_mask.image.data, kept)
    workspace.undo()
    assert workspace.scene.fixed_mask is None
    np.testing.assert_array_equal(first.data, kept)
    assert apply_stroke(workspace.work, stroke(workspace.scene, "fixed_mask", (0, 0, 0), value=0)) is None


def test_a_mask_on_another_grid_can_be_painted_beyond_it(workspace):
    small = label_layer(LabelMap(np.ones((5, 5, 5), np.int32), Grid((5, 5, 5), np.eye(4))))
    workspace.put("fixed_mask", small)
    paint(workspace, "fixed_mask", (-20, 0, 0))
    assert {(2, 2, 2), (-20, 0, 0)} <= set(map(tuple, marked(workspace.scene.fixed_mask.image).tolist()))
    workspace.undo()
    assert workspace.scene.fixed_mask is small


def test_undoing_a_start_keeps_a_later_run_and_a_review(workspace):
    first = workspace.scene.result
    workspace.edit("dragging", hide_result=True, start=Affine.identity())
    assert workspace.scene.result is None and workspace.history == (first,)
    workspace.amend(1, review=(review := Review(decision="rejected", comment="upside down")))
    workspace.undo()
    assert workspace.scene.start is None and workspace.scene.result.review is review
    workspace.redo()
    assert workspace.scene.result is None
    workspace.accept(first)
    for travel in (workspace.undo, workspace.redo):
        travel()
        assert workspace.scene.result.number == 2 and [run.review for run in workspace.history] == [review, None]


def test_nothing_from_other_scans_can_be_brought_back(workspace, stretched):
    workspace.edit("dragging", hide_result=True, start=Affine.identity())
    late = stroke(workspace.scene, "moving_mask", (0, 0, 0))
    workspace.put("moving", stretched().moving)
    assert not (workspace.undoable or workspace.redoable or workspace.history)
    assert apply_stroke(workspace.work, late) is None


def test_corrections_belong_to_their_run_and_to_their_labels(workspace):
    plain, carried = workspace.scene.result, region_volumes(workspace.scene)[0].carried_ml
    paint(workspace, "labels", (20, 0, 0), value=7, radius_mm=2.1)
    paint(workspace, "labels", (20, 10, 0), value=7, radius_mm=2.1)
    assert region_volumes(workspace.scene)[0].carried_ml == pytest.approx(carried + 10 * 0.008)
    workspace.put("moving_labels", label_layer(replace(workspace.scene.moving_labels.image)))
    assert workspace.history[0].corrected_labels is None
    workspace.undo()
    workspace.accept(plain)
    workspace.undo()
    assert workspace.scene.result.corrected_labels is None
    first = replace(workspace.scene, result=workspace.history[0])
    assert region_volumes(first)[0].carried_ml == pytest.approx(carried + 5 * 0.008)
    workspace.undo()
    assert workspace.history[0].corrected_labels is None


def test_a_corrected_run_outlasts_the_others(workspace):
    plain = workspace.scene.result
    paint(workspace, "labels", (20, 0, 0), value=7)
    for _ in range(HISTORY_RUNS):
        workspace.accept(plain)
    assert [run.number for run in workspace.history] == [1, *range(3, HISTORY_RUNS + 2)]
    workspace.history = workspace.history[1:]
    assert not workspace.undoable


def test_undo_is_bounded_in_steps_and_in_bytes(workspace, monkeypatch):
    for _ in range(undo.MOST_STEPS + 5):
        workspace.edit("dragging", start=Affine.identity())
    assert len(workspace.undoable) == undo.MOST_STEPS
    mask = workspace.scene.moving_labels.image
    monkeypatch.setattr(undo, "MOST_BYTES", 5 * mask.data.nbytes)
    for _ in range(6):
        workspace.put("fixed_mask", label_layer(replace(mask)))
    assert len(workspace.undoable) == 2


def test_a_preview_is_not_an_edit_and_a_reset_clears_undo(workspace, tmp_path):
    workspace.edit("dragging", start=Affine.identity())
    workspace.export = export = Export(tmp_path, None)
    workspace.scene = replace(workspace.scene, preview=Affine.identity())
    assert workspace.export is export and len(workspace.undoable) == 1
    workspace.reset(workspace.scene, workspace.settings, workspace.history)
    assert workspace.export is None and not workspace.undoable and len(workspace.history) == 1


def test_a_hand_start_takes_no_scale_from_a_result(stretched):
    np.testing.assert_allclose(initialisation.rigid_position(stretched(affine=1.5)).matrix, np.eye(4), atol=1e-9)


def test_a_single_slice_stays_in_its_plane():
    data, tilted = np.random.default_rng(0).random((20, 20, 1)), np.eye(4)
    tilted[1:3, 1:] = [[0.8, -0.6, 0], [0.6, 0.8, 7]]
    scene = Scene(*(scan_layer(Volume(data, Grid(data.shape, matrix))) for matrix in (np.eye(4), tilted)))
    start = initialisation.translated(initialisation.rigid_position(scene), scene.grid, np.array([3.0, 4, 5]))
    start = initialisation.rotated(start, np.zeros(3), np.array([0, 0, 1.0]), 2.5)
    landed = apply_matrix(scene.moving.image.grid.ijk_from_world @ start.matrix, [(0, 0, 0), (9, 0, 0), (0, 9, 0)])
    np.testing.assert_allclose(landed[:, 2], 0, atol=1e-9)
    assert start.determinant == pytest.approx(1) and not initialisation.can_rotate(scene.grid, np.array([1.0, 0, 0]))


def test_the_place_of_a_hollow_region_lies_in_it(stretched):
    scene = stretched()
    shell = scene.moving.image.data > 0
    shell[12:29, 12:29, 12:29] = False
    point = region_centre(replace(scene, moving_labels=label_layer(LabelMap(shell, scene.grid))), 1)
    assert shell[tuple(apply_matrix(scene.grid.ijk_from_world, point).round().astype(int))]
