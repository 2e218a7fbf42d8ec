"""Mistakes get a dialog that names the file and the cause, and change nothing."""

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextDocument
from PySide6.QtWidgets import QLabel

from regviewer.ui.widgets.panels import FileSlot

pytestmark = pytest.mark.usefixtures("shared_window")


def test_each_bad_file_gets_a_dialog(user, ball, tmp_path):
    user.drop(ball("good.nii.gz"))
    scene = user.model.scene
    (tmp_path / "a.nii").touch()
    (tmp_path / "b.nii.gz").write_bytes((tmp_path / "good.nii.gz").read_bytes()[:2000])
    (tmp_path / "c.nii").write_text("Dear colleague,\n" * 100)
    nibabel.save(nibabel.Nifti1Image(np.zeros((8, 8, 8), np.float32), np.eye(4)), tmp_path / "d.nii")
    causes = {"a.nii": "empty", "b.nii.gz": "cut", "c.nii": "not", "d.nii": "blank", "e.nii": "does not exist"}
    for name, cause in causes.items():
        user.drop(tmp_path / name)
        text = user.answer()
        assert text.startswith("Could not open the moving scan")
        assert cause in text.partition(name)[2].lower(), text
        assert user.model.scene is scene


def test_labels_of_a_scan_that_failed_do_not_land_on_the_earlier_one(user, heads, tmp_path):
    user.drop(heads["fixed"], heads["moving"])
    user.front.loader.open_layers({"moving": tmp_path / "gone.nii", "moving_labels": heads["fixed_labels"]})
    user.wait()
    assert "gone.nii" in user.answer()
    assert user.model.scene.moving_labels is None


def test_labels_need_a_scan_that_they_overlap(user, ball, tmp_path):
    far = np.eye(4)
    far[0, 3] = 900
    nibabel.save(nibabel.Nifti1Image(np.arange(64, dtype=np.uint8).reshape(4, 4, 4), far), tmp_path / "far.nii")
    slot = next(slot for slot in user.window.findChildren(FileSlot) if slot.role == "fixed_labels")
    user.drop(tmp_path / "far.nii", on=slot)
    assert "Open the fixed scan first" in user.answer()
    user.drop(ball("ball.nii"))
    user.drop(tmp_path / "far.nii", on=slot)
    assert "far.nii do not overlap" in user.answer()


def test_a_header_without_orientation_is_warned_of(user, tmp_path):
    voxels = np.random.default_rng(0).random((30, 30, 30), np.float32)
    nibabel.save(nibabel.Nifti1Image(voxels, None), tmp_path / "lost.nii")
    user.drop(tmp_path / "lost.nii")
    assert "left and right" in user.text()


def test_a_folder_that_cannot_be_written(user, ball, tmp_path):
    user.drop(ball("a.nii"), ball("b.nii"))
    user.register("rigid")
    user.wait()
    (tmp_path / "out" / "Warped.nii.gz").mkdir(parents=True)
    user.click("export.result")
    user.choose(tmp_path / "out")
    user.answer("Replace")
    user.wait()
    assert f"Cannot write {tmp_path / 'out' / 'Warped.nii.gz'}: it exists" in user.answer()
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["Warped.nii.gz"]
    assert "Written to" not in user.text()


@pytest.mark.parametrize("name", ["<b>x<i>&amp;.nii", "long" * 50 + ".nii"])
def test_a_file_name_stays_text_and_does_not_widen_the_window(user, ball, name):
    width = user.window.width()
    user.drop(ball(name))
    labels = [label for label in user.window.findChildren(QLabel) if name in label.text()]
    assert len(labels) >= 2
    for label in labels:
        assert label.textFormat() == Qt.TextFormat.PlainText
        tip = QTextDocument()
        tip.setHtml(label.toolTip())
        assert name in tip.toPlainText()
    user.qtbot.wait(20)
    assert user.window.width() == width
    assert user.window.minimumSizeHint().width() < 1000
