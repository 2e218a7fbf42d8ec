"""The verdict, the review, the history and the report, in the real window."""

import json
import threading
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from engine.errors import InputError
from engine.image import LabelMap
from engine.progress import Iteration, Progress
from engine.quality.verdict import Place, Reason
from engine.transforms import Affine
from regviewer.ui.services.export import ReportDialog
from regviewer.ui.tasks.register.quality import gains

pytestmark = pytest.mark.usefixtures("shared_window")

MARK = (-15.0, 11.0, 9.0)
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def files(tmp_path):
    """A textured egg with a bright mark on its left. The moving one lies 8 mm further right."""
    affine = np.array([[-2.0, 0, 0, 47], [0, 2, 0, -47], [0, 0, 2, -47], [0, 0, 0, 1]])
    world = np.moveaxis(np.indices((48, 48, 48)), 0, -1) @ affine[:3, :3].T + affine[:3, 3]
    paths = {}
    for role, points in (("fixed", world), ("moving", world - (8, 0, 0))):
        egg, mark = np.linalg.norm(points / (30, 38, 34), axis=-1) < 1, np.linalg.norm(points - MARK, axis=-1) < 8
        texture = 25 * np.sin(points / (3.1, 4.3, 3.7) + (1, 2, 3)).prod(axis=-1)
        images = {role: egg * (100 + texture) + 100 * mark, f"{role}_labels": mark}
        if role == "fixed":
            images["wrong_labels"] = mark[::-1]
        for name, voxels in images.items():
            paths[name] = tmp_path / f"Doe_{name}.nii"
            nibabel.save(nibabel.Nifti1Image(voxels.astype(np.int16), affine), paths[name])
    return paths


@pytest.fixture
def judged(user, files):
    user.drop(files["fixed"], files["moving"], files["moving_labels"])
    user.register("rigid")
    user.wait()
    return user


def shifted(mm):
    matrix = np.eye(4)
    matrix[0, 3] = mm
    return Affine(matrix)


def click_row(user, entries, row):
    user.qtbot.mouseClick(entries.viewport(), LEFT, pos=entries.visualItemRect(entries.item(row)).center())


def amend_assessment(user, **changes):
    result = user.model.scene.result
    user.model.workspace.amend(result.number, assessment=replace(result.assessment, **changes))


def test_two_dropped_scans_reach_a_verdict_in_one_click(user, files):
    user.drop(files["fixed"], files["moving"])
    user.click("registration.run")
    user.wait()
    assert "✓ Good" in user.text()
    assert user.model.scene.result.assessment.reasons[0].text in user.text()
    plot = user.tab("quality").plot
    user.qtbot.waitUntil(lambda: len(plot.curves) == 3 and len(plot.curves[2].getData()[1]) > 0, timeout=20_000)
    assert len(plot.curves[0].getData()[1]) == sum(each.stage == 0 for each in user.model.workspace.trace.iterations)


@pytest.mark.parametrize("ending", ["cancelled", "failed"])
def test_the_slices_follow_the_run_and_go_back_if_it_stops(user, files, monkeypatch, ending):
    gate = threading.Semaphore(0)

    def engine(*_, on_progress, previews, **__):
        assert previews and gate.acquire(timeout=60)
        on_progress(Progress(0.5, "Aligned", preview=shifted(8)))
        gate.acquire(timeout=60)
        raise InputError("It broke.")

    def fringes():
        pixels = user.pixels()
        green = pixels[..., 1] - np.maximum(pixels[..., 0], pixels[..., 2]) > 70
        return np.nonzero(green)[1]

    monkeypatch.setattr("engine.workflows.register.run.register", engine)
    user.drop(files["fixed"], files["moving"], files["moving_labels"])
    user.tab("history")
    at_rest = user.pixels()
    user.click("registration.run")
    assert user.model.view.tab == "quality" and "Registering…" in user.text()
    apart = fringes()
    assert len(apart) > 500 and apart.mean() < user.pixel_of((0, 0, 0))[1], "green lies to the patient's right"
    gate.release()
    user.qtbot.waitUntil(lambda: "Aligned" in user.text())
    assert len(fringes()) < 0.05 * len(apart)
    if ending == "cancelled":
        user.click("registration.cancel")
    gate.release()
    user.wait()
    if ending == "failed":
        assert "It broke." in user.answer()
    assert user.model.scene.preview is None and "No verdict yet" in user.text()
    assert user.model.view.overlays["moving_labels"].visible
    user.qtbot.waitUntil(lambda: np.array_equal(user.pixels(), at_rest))


def test_linear_stages_are_plotted_by_their_best_so_far():
    steps = [(0, 1.0), (0, 3.0), (0, -9.0), (0, 4.0), (1, 10.0), (1, 9.0)]
    points = [Iteration(0, level, 0, value, ()) for level, value in steps]
    values, joined = gains(points, best_so_far=True)
    assert values.tolist() == [0, 2, 2, 3, 0, 0] and joined.tolist() == [True, True, True, False, True, False]
    assert gains(points, best_so_far=False)[0].tolist() == [0, 2, -10, 3, 0, -1]


def test_every_doubt_is_in_sight_and_passed_checks_are_a_click_away(judged):
    verdicts = ["failed", "check", "check", "check", "good", "good"]
    amend_assessment(judged, reasons=tuple(Reason(each, f"<b>{n}</b>") for n, each in enumerate(verdicts)))
    assert "✕ Failed" in judged.text()
    assert "✕\n<b>0</b>\n!\n<b>1</b>" in judged.text() and "<b>3</b>" in judged.text()
    assert "<b>4</b>" not in judged.text()
    judged.click("quality.more")
    assert "✓\n<b>5</b>" in judged.text()


def test_a_click_on_a_place_brings_it_into_view(judged):
    view = judged.model.view
    amend_assessment(judged, places=(Place((21.0, -21.0, -9.0), "Elsewhere"), Place(MARK, "The mark")))
    view.overlays["moving_labels"].visible = False
    view.update(zoom=8.0, focus=(25.0, -25.0, -25.0))
    entries = judged.tab("quality").places.list
    assert "x −15, y 11, z 9 mm" in entries.item(1).text()
    click_row(judged, entries, 1)
    assert view.crosshair == pytest.approx(MARK)
    for orientation in ("axial", "coronal", "sagittal"):
        pixels = judged.pixels(orientation)
        assert pixels[len(pixels) // 2 + 12, pixels.shape[1] // 2 + 12].min() > 170


def test_the_verdict_follows_the_labels_in_every_run(judged, files):
    def dice():
        return [run.assessment.figures.get("mean_dice") for run in judged.model.workspace.history]

    judged.open("fixed_labels", files["fixed_labels"])
    judged.register("rigid")
    judged.qtbot.waitUntil(lambda: not judged.model.busy("register"), timeout=60_000)
    assert not judged.model.busy("assess") and dice() == pytest.approx([1, 1], abs=0.05)
    judged.open("fixed_labels", files["wrong_labels"])
    assert dice() == [0, 0] and "✕ Failed" in judged.text() and "mean Dice of 0.00" in judged.text()
    judged.click("remove.fixed_labels")
    assert "Judging…" in judged.text() and not judged.button("export.result").isEnabled()
    judged.wait()
    assert dice() == [None, None] and "✓ Good" in judged.text()


def test_the_review_and_the_corrections_are_exported(judged, tmp_path):
    comment, grid = judged.tab("quality").review.comment, judged.model.scene.grid
    judged.qtbot.keyClicks(comment, "<b>1</b>")
    judged.window.activateWindow()
    judged.qtbot.waitUntil(judged.window.isActiveWindow)
    judged.qtbot.keyClick(comment, Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
    assert judged.model.scene.result.review.decision == "accepted"
    judged.click("review.accept")
    assert judged.model.scene.result.review is None
    judged.click("review.reject")
    judged.qtbot.keyClicks(comment, " moved")
    judged.model.workspace.amend(1, corrected_labels=LabelMap(np.full(grid.shape, 5), grid))
    judged.click("export.result")
    assert "You rejected this result" in judged.answer("Export anyway")
    (tmp_path / "out").mkdir()
    judged.choose(tmp_path / "out")
    judged.wait()
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert record["review"] == {"decision": "rejected", "comment": "<b>1</b> moved"} and record["labels_corrected"]
    assert (nibabel.load(tmp_path / "out" / "labels.nii.gz").get_fdata() == 5).all()


def test_exporting_a_failed_result_says_why_first(judged):
    amend_assessment(judged, reasons=(Reason("failed", "The warp folds."),))
    judged.click("export.result")
    assert "failed its checks.\n\nThe warp folds." in judged.answer("Cancel")
    assert not judged.dialogs(QFileDialog)


def test_runs_come_back_and_are_compared(judged):
    model, first = judged.model, judged.model.scene.result
    judged.qtbot.keyClicks(judged.tab("quality").review.comment, "first")
    judged.click("review.accept")
    model.view.overlays["moving_labels"].visible = False
    model.view.point_at(model.scene.grid, MARK)
    settings = first.registration.settings.model_copy(update={"start": "header"})
    model.workspace.accept(
        replace(first, registration=replace(first.registration, affine=shifted(-7), settings=settings))
    )
    assert judged.tab("quality").review.comment.toPlainText() == ""
    tab = judged.tab("history")
    judged.wait()
    assert "accepted" in tab.runs.item(1).text() and "accepted" not in tab.runs.item(0).text()
    assert tab.comparison.distance.mean_mm == pytest.approx(15, abs=0.3)
    assert "Start\n   Run 1: search\n   Run 2: header" in judged.text() and "Match after" in judged.text()
    spot = judged.pixel_of(np.add(MARK, (-3, 3, 0)))
    assert judged.pixels()[spot].max() < 170
    judged.click("history.settings")
    assert model.workspace.settings == settings
    click_row(judged, tab.runs, 1)
    assert model.scene.result.number == 1 and judged.pixels()[spot].min() > 170
    judged.click("history.largest")
    assert model.view.crosshair == pytest.approx(tab.comparison.distance.where)
    assert judged.tab("quality").review.comment.toPlainText() == "first"


def test_the_report_is_written_in_the_background_and_asks_before_replacing(judged, tmp_path):
    (tmp_path / "case.html").write_text("earlier")
    judged.model.view.convention = "neurological"
    judged.model.view.point_at(judged.model.scene.grid, MARK)
    judged.click("export.report")
    (dialog,) = judged.dialogs(ReportDialog)
    dialog.anonymous.click()
    dialog.at_crosshair.click()
    judged.click("report.save")
    judged.choose(tmp_path / "case")
    assert "already holds case.html" in judged.answer("Replace")
    assert judged.model.busy("report")
    judged.wait()
    assert "case.pdf" in judged.answer()
    page = (tmp_path / "case.html").read_text("utf-8")
    assert "Neurological" in page and "x −15, y 11, z 9 mm" in page and "Doe_" not in page
    assert (tmp_path / "case.pdf").read_bytes().startswith(b"%PDF")
