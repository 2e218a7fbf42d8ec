"""The Evaluate task, worked by clicks."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from regviewer.api.evaluate import evaluate, load_evaluation
from regviewer.ui.tasks.evaluate.panels import MethodsPanel
from tests.evaluation_phantoms import boxes, given_cohort, moved_cohort, points, save


def click_row(user, table, row):
    user.qtbot.mouseClick(
        table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualItemRect(table.item(row, 1)).center()
    )
    user.wait()


def run_in(user, folder):
    folder.mkdir()
    user.click("evaluate.run")
    user.choose(folder)
    user.wait()


def test_from_a_table_to_a_regions_worst_error_and_a_copy(user, tmp_path):
    study = user.task("evaluate").model
    user.drop(given_cohort(tmp_path))
    run_in(user, tmp_path / "out")
    assert "near is better than far" in user.text() and "s0, by far" in user.text()
    assert not study.is_unexported

    pixels = user.pixels().astype(int)
    extra, missed = (np.argwhere(sign * (pixels[..., 0] - pixels[..., 2]) > 120) for sign in (1, -1))
    extra, missed = (np.median(each, axis=0) for each in (extra, missed))
    assert min(extra[1], missed[1]) > pixels.shape[1] / 2 and extra[0] < missed[0]  # Left, and too far to the front.

    scores = user.tab("scores")
    user.pick(scores.measure, "hausdorff_mm")
    assert "far: 3.00 ± 0.00 mm" in scores.means.text()
    user.qtbot.mouseClick(scores.plot, Qt.MouseButton.LeftButton, pos=scores.plot.points()["s3", "near"][0].toPoint())
    user.wait()
    assert "s3, by near" in user.text()

    click_row(user, user.tab("subjects").table, 11)
    assert "s5, by far" in user.text()
    regions = user.tab("regions").table
    assert [regions.item(0, column).text() for column in (1, 2, 4)] == ["Left box", "0.727", "5.28"]
    click_row(user, regions, 0)
    user.qtbot.waitUntil(lambda: "Errors in Left box" in user.text())
    assert study.view.crosshair[0] < 0
    assert "r = 1.00" in user.tab("volumes").summary.text()

    (tmp_path / "copy").mkdir()
    user.click("evaluate.export")
    user.choose(tmp_path / "copy")
    user.wait()
    assert load_evaluation(tmp_path / "copy").scores == study.result.evaluation.scores


def test_a_registration_is_added_from_the_menu(user, tmp_path):
    study = user.task("evaluate").model
    user.drop(moved_cohort(tmp_path))
    assert not user.button("evaluate.run").isEnabled()
    panel = user.window.findChild(MethodsPanel)
    panel.menu.aboutToShow.emit()
    for title in ("Affine", "Default"):
        next(action for action in panel.presets.actions() if action.text() == title).trigger()
    user.click("evaluate.remove")
    user.pick(panel.atlas, "a")
    run_in(user, tmp_path / "out")
    means = study.result.evaluation.means
    assert list(means) == [("b", "affine"), ("c", "affine")]
    assert max(each["landmark_mm"] for each in means.values()) < 1  # Half a voxel.
    assert "by affine from a" in user.text() and user.tab("regions").landmarks.rowCount() == 3


def test_two_files_need_no_scan_and_swapped_sides_fail(user, tmp_path):
    user.task("evaluate")
    user.drop(save(tmp_path / "manual_labels.nii", boxes()))
    user.actions["evaluate.add_files"].trigger()
    user.choose(save(tmp_path / "auto.nii", np.ascontiguousarray(boxes()[::-1])))
    run_in(user, tmp_path / "out")
    assert "left and right seem swapped" in user.text()
    assert "Do not use these scores" in user.tab("scores").note.text()


def test_a_reopened_result_says_that_its_files_have_changed(user, tmp_path):
    evaluate(given_cohort(tmp_path), tmp_path / "out")
    save(tmp_path / "far" / "s0.nii.gz", boxes(6, 1))
    user.drop(tmp_path / "out")
    assert "have changed" in user.text() and "near is better than far" in user.text()


def test_landmarks_alone_are_drawn_and_reported(user, tmp_path):
    places = np.array([(-40.0, 10, 0), (30, 20, 12), (5, -35, -20)])
    points(tmp_path / "manual.csv", places, "abc")
    points(tmp_path / "auto.csv", places + np.outer((3, 1, 2), (3, 4, 0)), "abc")
    (tmp_path / "cohort.csv").write_text("subject,landmarks,found\none,manual.csv,auto.csv")
    study = user.task("evaluate").model
    user.drop(tmp_path / "cohort.csv")
    run_in(user, tmp_path / "out")
    assert "found: 10.00 mm" in user.tab("scores").means.text()
    assert "no labels" in user.tab("volumes").summary.text()
    click_row(user, user.tab("regions").landmarks, 0)
    assert study.view.crosshair == pytest.approx(places[0], abs=0.5)
    pixels = user.pixels().astype(int)
    cross = np.argwhere(pixels[..., 0] - pixels[..., 1] > 60)
    assert np.median(cross[:, 1]) > pixels.shape[1] / 2 and "Cannot read" not in user.text()
    user.click("evaluate.report")
    user.click("report.save")
    user.choose(tmp_path / "report.html")
    user.wait()
    assert "written" in user.answer()
    assert "Landmark error, mm" in (tmp_path / "report.html").read_text()
