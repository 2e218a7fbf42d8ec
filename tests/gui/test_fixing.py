"""The fixing tools in the real window, on a ball with a bright mark to the patient's left and front."""

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QFileDialog, QTableWidget, QToolTip

from engine.image.grid import apply_matrix
from engine.io import read_labels, read_mask
from engine.io.points import COLUMNS, read_landmarks
from regviewer.ui.tasks.register.fix import BrushSection

pytestmark = pytest.mark.usefixtures("shared_window")

MARK = np.array([-20.0, 10, 0])
SHIFT = np.array([8.0, -6, 0])
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def files(tmp_path):
    """The moving scan is stored from right to left, and its anatomy lies `SHIFT` away."""
    paths = {}
    for role, step, shift in (("fixed", 2, 0 * SHIFT), ("moving", -2, SHIFT)):
        affine = np.diag([step, 2.0, 2, 1])
        affine[:3, 3] = -24 * affine.diagonal()[:3] + shift
        world = apply_matrix(affine, np.moveaxis(np.indices((49, 49, 49)), 0, -1)) - shift
        mark, core = np.linalg.norm(world - MARK, axis=-1) < 7, np.linalg.norm(world - (12, -8, 0), axis=-1) < 11
        voxels = 40.0 * (np.linalg.norm(world / (1, 1.1, 0.9), axis=-1) < 38) + 60 * mark + 15 * core
        nibabel.save(
            nibabel.Nifti1Image(voxels.astype(np.float32), affine), paths.setdefault(role, tmp_path / f"{role}.nii")
        )
    paths["labels"] = tmp_path / "labels.nii"
    nibabel.save(nibabel.Nifti1Image((3 * mark + 12 * core).astype(np.uint8), affine), paths["labels"])
    (tmp_path / "labels.tsv").write_text("index\tname\n3\t<b>mark</b>\n12\tcore\n")
    return paths


@pytest.fixture
def user(user, files):
    user.drop(*files.values())
    user.model.view.update(crosshair=(0.0, 0.0, 0.0), show_crosshair=False)
    user.model.view.overlays["moving_labels"].visible = False
    user.tab("fix")
    user.wait()
    return user


def trace(user, *points):
    """Press on the first world point in the axial view, and release on the last."""
    user.pixels()
    places = [QPoint(*user.pixel_of(point)[::-1]) for point in points]
    user.qtbot.mousePress(user.view(), LEFT, pos=places[0])
    for place in places[1:]:
        user.qtbot.mouseMove(user.view(), place)
    user.qtbot.mouseRelease(user.view(), LEFT, pos=places[-1])
    user.wait()


def colour_at(user, point):
    pixels = user.pixels()
    return pixels[user.pixel_of(point)]


def mark_is_at(user, point):
    user.model.view.comparison = "moving"
    return colour_at(user, point).min() > 170


def run(user, command):
    action = user.actions[command]
    assert action.isEnabled(), command
    title = action.text()
    action.trigger()
    user.wait()
    return title


def registered(user):
    user.register("rigid")
    user.wait()
    user.model.view.crosshair = (0.0, 0.0, 0.0)
    user.tab("fix")
    return user.model.scene.result


def cells(table):
    return [[table.item(row, column).text() for column in range(4)] for row in range(table.rowCount())]


def click_cell(user, table, row, column):
    user.qtbot.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(table.item(row, column)).center())
    user.wait()


def test_the_moving_scan_follows_the_mouse_and_a_drag_is_one_step(user):
    assert not mark_is_at(user, MARK)
    user.click("tool.drag_scan")
    trace(user, MARK + SHIFT, MARK + SHIFT / 2, MARK)
    assert mark_is_at(user, MARK)
    np.testing.assert_allclose(user.model.scene.start.map_points(MARK), MARK + SHIFT, atol=0.6)
    assert run(user, "edit.undo") == "Undo dragging the moving scan"
    assert user.model.scene.start is None and mark_is_at(user, MARK + SHIFT)
    assert run(user, "edit.redo") == "Redo dragging the moving scan"

    user.click("tool.rotate_scan")
    for convention, (start, end, mark) in {
        "radiological": ((30, 0, 0), (0, 30, 0), (-10, -20, 0)),
        "neurological": ((0, 30, 0), (30, 0, 0), MARK),
    }.items():
        user.model.view.convention = convention
        trace(user, start, (21, 21, 0), end)
        assert mark_is_at(user, mark) and user.model.scene.start.determinant == pytest.approx(1)
    assert registered(user).registration.guidance.start is user.model.scene.start


def test_a_result_makes_way_for_a_new_start_but_not_for_a_click(user):
    result = registered(user)
    user.click("tool.drag_scan")
    trace(user, MARK)
    assert user.model.scene.result is result
    trace(user, MARK, (0, 25, 0))
    assert mark_is_at(user, (0, 25, 0)) and user.model.workspace.history == (result,)
    assert "not registered; at your start" in user.text() and "Run 1 is kept under History" in user.text()
    run(user, "edit.undo")
    assert user.model.scene.result is result and mark_is_at(user, MARK)


def test_landmarks_lie_in_each_scans_own_world(user, tmp_path):
    view, table = user.model.view, user.window.findChild(QTableWidget, "landmarks")
    user.click("tool.landmarks")
    view.comparison = "blend"
    trace(user, MARK)
    assert user.model.scene.unpaired is None and "one scan alone" in QToolTip.text()
    QToolTip.hideText()
    assert view.comparison == "fixed" and "Pair 1: click a point on the fixed scan" in user.text()
    trace(user, MARK)
    assert view.comparison == "moving" and "Pair 1: click the same point on the moving scan" in user.text()
    trace(user, MARK + SHIFT)
    trace(user, (20, -20, 0))
    trace(user, (22, -20, 0))  # The first pair has brought the scans together, so this is 2 mm out.
    landmarks = user.model.scene.landmarks
    np.testing.assert_allclose(landmarks.fixed, [MARK, (20, -20, 0)], atol=0.6)
    np.testing.assert_allclose(landmarks.moving - landmarks.fixed, [SHIFT, np.add(SHIFT, (2, 0, 0))], atol=0.8)

    red, green, blue = np.moveaxis(user.pixels(), -1, 0)
    yellow = np.argwhere((red > 150) & (green > 140) & (blue < green - 60))
    distances = [np.linalg.norm(yellow - user.pixel_of(point), axis=1) for point in (MARK, MARK * (-1, 1, 1))]
    assert (distances[0] < 9).sum() > 10 and not (distances[1] < 20).any()

    assert [row[3] for row in cells(table)] == ["", ""]
    registered(user)
    np.testing.assert_allclose([float(row[3]) for row in cells(table)], (0, 2), atol=0.9)
    user.click("landmarks.save")
    user.choose(tmp_path / "pairs.csv")
    user.wait()
    np.testing.assert_allclose(read_landmarks(tmp_path / "pairs.csv").moving, landmarks.moving, atol=1e-4)
    click_cell(user, table, 0, 1)
    np.testing.assert_allclose(view.crosshair, MARK)
    user.click("pair.delete")
    np.testing.assert_array_equal(user.model.scene.landmarks.fixed, landmarks.fixed[1:])
    assert "On show: run 1, not this start" in user.text()
    user.click("landmarks.clear")
    assert user.model.scene.landmarks is None
    user.drop(tmp_path / "pairs.csv")
    assert len(cells(table)) == 2 and run(user, "edit.undo") == "Undo opening landmarks"


def test_masks_are_painted_on_their_own_scan_saved_and_opened(user, tmp_path):
    def is_cyan(point):
        red, _, blue = colour_at(user, point)
        return blue > red + 20

    user.click("target.moving_mask")
    trace(user, (-25, -16, 0), (-10, -16, 0))
    assert user.model.view.comparison == "moving" and is_cyan((-18, -16, 0)) and not is_cyan((18, -16, 0))
    user.click("save.moving_mask")
    user.choose(tmp_path / "drawn.nii.gz")
    user.wait()
    saved = read_mask(tmp_path / "drawn.nii.gz")
    middle = apply_matrix(saved.grid.world_from_ijk, np.argwhere(saved.data)).mean(axis=0)
    np.testing.assert_allclose(middle, (-17.5, -16, 0), atol=0.8)

    user.model.view.comparison = "fixed"
    assert not is_cyan((-18, -16, 0))
    user.click("tool.erase")
    user.window.findChild(BrushSection).radius.setValue(9)
    trace(user, (-25, -16, 0), (-10, -16, 0))
    assert user.model.scene.moving_mask is None
    assert run(user, "edit.undo") == "Undo erasing in the moving scan's focus mask" and is_cyan((-18, -16, 0))
    user.click("remove.moving_mask")

    user.open("fixed_ignore", tmp_path / "drawn.nii.gz")
    red, _, blue = colour_at(user, (-18, -16, 0))
    assert red > blue + 10
    assert registered(user).registration.guidance.fixed_ignore is user.model.scene.fixed_ignore.image


def test_the_mouse_has_the_brushs_size_and_a_stroke_shows_at_once(user):
    user.click("target.fixed_mask")
    user.pixels()
    place = QPoint(*user.pixel_of((20, 15, 0))[::-1])
    QCursor.setPos(user.view().mapToGlobal(place))
    run(user, "brush.larger")
    ring_pixels = 2 * user.model.workspace.brush.radius_mm / user.view().viewport.pixel_mm
    assert user.view().cursor().pixmap().width() == pytest.approx(ring_pixels + 5, abs=1)
    user.qtbot.mousePress(user.view(), LEFT, pos=place)
    red, _, blue = colour_at(user, (20, 15, 0))
    assert blue > red + 50 and user.model.scene.fixed_mask is None
    user.qtbot.mouseRelease(user.view(), LEFT, pos=place)
    user.wait()
    assert user.model.scene.fixed_mask is not None


def test_a_hidden_scan_is_shown_before_it_is_painted(user):
    user.click("target.moving_ignore")
    user.model.view.hidden = ("moving",)
    trace(user, MARK)
    QToolTip.hideText()
    assert user.model.scene.moving_ignore is None and not user.model.view.hidden


def test_volumes_follow_the_brush_and_lead_to_their_region(user, tmp_path):
    table = user.tab("volumes").table
    user.wait()
    assert cells(table) == [["3", "<b>mark</b>", "1.43", "–"], ["12", "core", "5.91", "–"]]
    registered(user)
    user.click("tool.pick_label")
    trace(user, MARK)
    assert user.model.workspace.brush.label == 3 and user.model.view.tool == "paint"
    user.tab("volumes")
    user.wait()
    assert cells(table)[0][2:] == ["1.43", "1.43"]
    user.model.workspace.brush.radius_mm = 5.1
    trace(user, (16, 22, 0))
    assert cells(table)[0][2:] == ["1.43", "1.60"] and "with your corrections" in user.text()
    assert np.ptp(colour_at(user, (16, 22, 0))) > 10 > np.ptp(colour_at(user, (-16, 22, 0)))

    run(user, "labels.save")
    user.choose(tmp_path / "corrected.nii.gz")
    user.wait()
    assert read_labels(tmp_path / "corrected.nii.gz").data[32, 35, 24] == 3
    assert run(user, "edit.undo") == "Undo painting label 3 in run 1"
    assert cells(table)[0][3] == "1.43" and user.model.scene.result.corrected_labels is None

    user.qtbot.mouseClick(table.horizontalHeader().viewport(), LEFT, pos=QPoint(8, 8))
    assert table.columnWidth(1) > 90 and table.horizontalHeader().length() <= table.viewport().width()
    assert [row[0] for row in cells(table)] == ["12", "3"]
    click_cell(user, table, 1, 1)
    np.testing.assert_allclose(user.model.view.crosshair, MARK)


def test_files_that_do_not_fit_change_nothing(user, files, tmp_path):
    user.click("target.fixed_mask")
    trace(user, MARK)
    scene, given = user.model.scene, files["fixed"].read_bytes()
    (tmp_path / "far.csv").write_text(",".join(COLUMNS) + "\n0,0,0,0,900,0\n")
    user.drop(tmp_path / "far.csv")
    assert "moving point of pair 1 lies outside moving.nii" in user.answer()
    user.drop(tmp_path / "lesion_mask.nii")
    assert "may be a mask" in user.answer()
    nibabel.save(nibabel.Nifti1Image(np.zeros((4, 4, 4), np.uint8), np.eye(4)), tmp_path / "none.nii")
    user.open("fixed_mask", tmp_path / "none.nii")
    assert "none.nii: the mask is blank" in user.answer()
    user.click("save.fixed_mask")
    (chooser,) = user.dialogs(QFileDialog)
    chooser.setOption(QFileDialog.Option.DontConfirmOverwrite)
    user.choose(files["fixed"])
    user.wait()
    assert "one of the inputs" in user.answer()
    assert user.model.scene is scene and files["fixed"].read_bytes() == given


def test_a_dropped_project_is_opened_as_one(user, tmp_path):
    (tmp_path / "notes.regviewer").write_text("not a project")
    user.drop(tmp_path / "notes.regviewer", tmp_path / "fixed.nii")
    assert "is a project" in user.answer()
    user.drop(tmp_path / "notes.regviewer")
    assert "project" in user.answer().lower()
