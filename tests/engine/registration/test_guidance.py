"""Starts, landmarks and masks, and the verdict, on phantoms."""

from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import LabelMap, Landmarks, Source, Volume
from engine.quality.assessment import assess
from engine.quality.verdict import Review
from engine.registration.guidance import Guidance
from engine.registration.run import register
from engine.results.registration import load_result, save_result
from engine.transforms import Affine, Warp
from engine.transforms.rigid import landmark_start
from regviewer.api.presets import preset
from tests.truth import carry, centred_grid, distances, motion, phantom_scan, relabelled, waves, world_points

GRID = centred_grid((56, 64, 50), 2.5)
SCAN = phantom_scan(GRID)
POINTS = np.array([[20.0, 0, 0], [0, 30, 0], [-10, -10, 0], [0, 0, 25]])
FAR = motion((0, 150, 20), (300, 0, 0))
UNSEARCHED = preset("rigid").model_copy(update={"start": "header"})


@pytest.mark.parametrize("count", [3, 4])
def test_three_landmarks_fix_a_rigid_motion(count):
    start = landmark_start(Landmarks(POINTS[:count], carry(FAR, POINTS[:count])), GRID, GRID)
    assert start.matrix == pytest.approx(FAR, abs=1e-4)


def test_one_landmark_only_shifts():
    assert landmark_start(Landmarks([[1, 2, 3]], [[5, 2, 0]]), GRID, GRID).matrix == pytest.approx(
        motion(shift=(4, 0, -3))
    )


@pytest.mark.parametrize("flat", [True, False])
def test_mirrored_landmarks_do_not_mirror_the_scan(flat):
    grid, points = (centred_grid((20, 20, 1), 1), POINTS[:3]) if flat else (GRID, POINTS)
    start = landmark_start(Landmarks(points, points * (-1, 1, 1)), grid, grid)
    assert start.determinant == pytest.approx(1)
    assert not flat or start.matrix[2, 2] == pytest.approx(1)


@pytest.mark.parametrize(
    "guidance",
    [
        Guidance(start=Affine(FAR @ motion((5, 0, 0), (3, 0, 0)))),
        Guidance(landmarks=Landmarks(POINTS, carry(FAR, POINTS + 2))),
    ],
)
def test_a_rough_start_is_refined(guidance):
    result = register(SCAN, relabelled(SCAN, FAR), UNSEARCHED, guidance=guidance)
    assert distances(result.affine.map_points(POINTS), carry(FAR, POINTS)).max() < 0.2


def test_guidance_that_cannot_work_is_refused():
    with pytest.raises(InputError, match="left and right"):
        Guidance(start=Affine(np.diag([-1.0, 1, 1, 1])))
    with pytest.raises(InputError, match="moving scan has nothing left"):
        register(SCAN, SCAN, UNSEARCHED, guidance=Guidance(moving_ignore=LabelMap(np.ones(GRID.shape), GRID)))


def test_what_is_ignored_cannot_change_one_bit():
    hidden = distances(world_points(GRID), (10, 0, 0)) < 15
    guidance, warps = Guidance(moving_ignore=LabelMap(hidden, GRID)), []
    for value in (0, 1e4):
        moving = Volume(np.where(hidden, value, phantom_scan(GRID, lambda points: waves(points, 3, 90)).data), GRID)
        warps.append(register(SCAN, moving, preset("fast"), guidance=guidance).warp.displacement)
    assert np.array_equal(*warps)


def test_previews_approach_the_result_and_do_not_change_it(monkeypatch):
    monkeypatch.setattr("engine.registration.reporter._PREVIEW_EVERY_S", 0)
    moving, seen = phantom_scan(GRID, lambda points: waves(points, 4, 90)), []
    result = register(SCAN, moving, preset("fast"), on_progress=seen.append, previews=True)
    assert np.array_equal(result.warp.displacement, register(SCAN, moving, preset("fast")).warp.displacement)
    final = result.moving_from_fixed.map_points(POINTS)
    first, *_, last = (distances(each.preview.map_points(POINTS), final).mean() for each in seen if each.preview)
    assert last < 0.2 < 1 < first


@pytest.fixture(scope="module")
def still():
    return register(SCAN, SCAN, preset("fast"))


def test_the_worst_place_is_where_the_scans_differ(still):
    spot = np.array([-20, 25, 5])
    noise = np.random.default_rng(0).uniform(30, 95, GRID.shape)
    moving = Volume(np.where(distances(world_points(GRID), spot) < 12, noise, SCAN.data), GRID)
    assert distances(assess(still, SCAN, moving).places[0].point, spot) < 6


def test_a_fold_fails_and_is_listed_first(still):
    points = world_points(GRID)
    dent = np.exp(-np.sum((points - (15, 0, 0)) ** 2, axis=-1) / 72)[..., None] * (18, 0, 0)
    found = assess(replace(still, warp=Warp(dent, -dent, GRID)), SCAN, SCAN)
    assert (found.verdict, found.places[0].text) == ("failed", "The warp folds")
    assert distances(np.array(found.places[0].point), (21, 0, 0)) < 4


@pytest.mark.parametrize(("shift_mm", "verdict"), [(5, "good"), (14, "check"), (24, "failed")])
def test_a_warp_along_a_phase_axis_is_judged_by_how_far_it_moves(still, shift_mm, verdict):
    spot = np.array([15, 0, 0])
    bump = np.exp(-((distances(world_points(GRID), spot) / 60) ** 2))[..., None] * (0, shift_mm, 0)
    free = replace(still, warp=Warp(bump, -bump, GRID))
    found = assess(replace(free, settings=preset("epi")), SCAN, SCAN)
    assert found.figures["distortion_largest_mm"] == pytest.approx(shift_mm, rel=0.01)
    assert [reason.verdict for reason in found.reasons if "EPI" in reason.text] == [verdict]
    assert (distances(np.array(found.places[0].point), spot) < 3) == (verdict != "good")
    assert "distortion_p99_mm" not in assess(free, SCAN, SCAN).figures


@pytest.mark.parametrize(("miss_mm", "verdict"), [(1, "good"), (8, "check"), (30, "failed")])
def test_landmarks_test_the_result(still, miss_mm, verdict):
    marks = Landmarks(POINTS, POINTS + np.array([miss_mm, 0, 0]))
    found = assess(replace(still, guidance=Guidance(landmarks=marks)), SCAN, SCAN)
    assert (found.verdict, found.figures["landmark_mean_mm"]) == (verdict, pytest.approx(miss_mm, abs=0.2))


def test_a_wrong_voxel_size_is_noticed():
    moving = relabelled(SCAN, np.diag([1, 1, 1.45, 1]))
    found = assess(register(SCAN, moving, preset("affine")), SCAN, moving)
    assert (found.verdict, "1.45" in found.reasons[0].text) == ("check", True)


def test_a_doubtful_header_is_never_good(still, tmp_path):
    doubtful = replace(SCAN, source=Source(tmp_path, "", ("Its header gives no orientation.",)))
    assert (assess(still, SCAN, SCAN).verdict, assess(still, SCAN, doubtful).verdict) == ("good", "check")


def test_slices_get_a_verdict():
    flat = centred_grid((150, 160, 1), 1.0)
    fixed, moving = phantom_scan(flat), phantom_scan(flat, lambda points: waves(points, 2.5, 90, flat=True))
    assert assess(register(fixed, moving, preset("default")), fixed, moving).verdict == "good"


def test_guidance_review_and_corrections_are_saved(still, tmp_path):
    inside = SCAN.data > 30
    guidance = Guidance(
        start=Affine(FAR), landmarks=Landmarks(POINTS, POINTS), fixed_ignore=LabelMap(SCAN.data > 90, GRID)
    )
    labels, corrected = LabelMap(inside, GRID), LabelMap(inside & (world_points(GRID)[..., 0] > 0), GRID)
    extras = {"moving_labels": labels, "corrected_labels": corrected, "review": Review("rejected", "<b>x</b>")}
    record = save_result(tmp_path, replace(still, guidance=guidance), SCAN, SCAN, **extras)
    assert (record.review.comment, record.labels_corrected) == ("<b>x</b>", True)
    row = (tmp_path / "volumes.csv").read_text().splitlines()[1].split(",")
    assert float(row[3]) == pytest.approx(corrected.data.sum() * 2.5**3 / 1000)
    loaded = load_result(tmp_path).guidance
    assert loaded.start.matrix == pytest.approx(FAR)
    assert loaded.landmarks.moving == pytest.approx(POINTS)
    assert np.array_equal(loaded.fixed_ignore.data, guidance.fixed_ignore.data)
    save_result(tmp_path, still, SCAN, SCAN)
    assert not list(tmp_path.glob("used_*"))
