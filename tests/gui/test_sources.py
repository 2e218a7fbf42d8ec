"""DICOM, 4-D scans, two orientations and label tables, in the window."""

import threading

import nibabel
import numpy as np
import pytest
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage, generate_uid
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractButton, QDialogButtonBox, QMenu

from engine.errors import Cancelled
from engine.image import LabelMap
from engine.io import read_volume
from engine.io.dicom_export import write_segmentation
from regviewer.model.origins import Origin
from regviewer.ui.services.loader import VolumeDialog
from regviewer.ui.services.series_browser import SeriesBrowser

LEFT, RIGHT = (-16, 0, 0), (16, 0, 0)
CENTRED = np.array([[2.0, 0, 0, -31], [0, 2, 0, -31], [0, 0, 2, -15], [0, 0, 0, 1]])


def marked(marker):
    """On the grid `CENTRED`: a dim body with a bright ball at a RAS+ point."""
    points = np.moveaxis(np.indices((32, 32, 16)), 0, -1) * 2 + CENTRED[:3, 3]
    body = np.linalg.norm(points * (1, 1, 2), axis=-1) < 29
    return (100 * body + 400 * (np.linalg.norm(points - marker, axis=-1) < 6)).astype(np.uint16)


def write_series(folder, number, description, marker, patient="Phantom^One"):
    folder.mkdir(exist_ok=True)
    uid, study = generate_uid(), generate_uid()
    for k, plane in enumerate(marked(marker)[::-1, ::-1].T):  # DICOM's x runs to the left, and its y backwards.
        file = Dataset()
        file.file_meta = FileMetaDataset()
        file.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        file.SOPClassUID, file.SOPInstanceUID, file.Modality = MRImageStorage, generate_uid(), "MR"
        file.StudyInstanceUID, file.SeriesInstanceUID, file.FrameOfReferenceUID = study, uid, f"{study[:60]}1"
        file.PatientName, file.PatientID, file.StudyDate = patient, patient[-3:], "20240131"
        file.SeriesNumber, file.SeriesDescription, file.InstanceNumber = number, description, k + 1
        file.ImageOrientationPatient, file.ImagePositionPatient = [1, 0, 0, 0, 1, 0], [-31, -31, 2 * k - 15]
        file.PixelSpacing, file.SliceThickness = [2, 2], 2
        file.set_pixel_data(np.ascontiguousarray(plane), "MONOCHROME2", 16)
        file.save_as(folder / f"IM{number}{k:03}", enforce_file_format=True)


@pytest.fixture
def study(tmp_path):
    write_series(tmp_path / "étude 1", 3, "<b>left</b>", LEFT)
    write_series(tmp_path / "étude 1", 5, "right", RIGHT, "Phantom^Two")
    return tmp_path / "étude 1"


def marker_on_show(user, scan):
    user.model.view.update(comparison=scan, crosshair=(0.0, 0.0, 0.0))
    pixels = user.pixels()
    left, right = (np.median(pixels[user.pixel_of(np.add(side, (0, 2, 0)))]) for side in (LEFT, RIGHT))
    assert abs(left - right) > 80
    return LEFT if left > right else RIGHT


def press(user, dialog, button=QDialogButtonBox.StandardButton.Open):
    dialog.findChild(QDialogButtonBox).button(button).click()
    user.wait()


def pick_both(user, study):
    user.drop(study)
    (browser,) = user.dialogs(SeriesBrowser)
    for row in (1, 0):
        browser.picks["fixed"].button(row).click()
    browser.picks["moving"].button(1).click()
    assert "different patients" in browser.warning.text()
    press(user, browser)


def save(user, path):
    user.actions["project.save_as"].trigger()
    user.choose(path)
    user.wait()
    user.front.project.new()
    assert user.model.scene.fixed is None


def reopen_latest(user):
    menu = user.window.findChild(QMenu, "recent")
    menu.aboutToShow.emit()
    menu.actions()[len(user.window.services.preferences.recent_projects) * 2].trigger()
    user.wait()


def test_the_browser_shows_each_series_and_opens_two_in_one_go(user, study):
    user.click("load.folder")
    user.choose(study)
    user.wait()
    (browser,) = user.dialogs(SeriesBrowser)
    cells = [browser.table.item(0, column).text() for column in range(1, 6)]
    assert cells == ["Phantom One\nOne", "2024-01-31", "MR", "Series 3: <b>left</b>", "32 × 32 × 16\n16 files"]
    assert not any(browser.table.cellWidget(row, 0).pixmap().isNull() for row in range(2))
    assert all(each.toolTip() for each in browser.findChildren(QAbstractButton) if each.isVisible())
    press(user, browser, QDialogButtonBox.StandardButton.Cancel)
    assert user.model.scene.fixed is None

    pick_both(user, study)
    assert (marker_on_show(user, "fixed"), marker_on_show(user, "moving")) == (LEFT, RIGHT)
    assert "name different patients" in user.text() and "Series 5: right" in user.text()


def test_one_file_or_a_folder_of_one_series_needs_no_question(user, study, tmp_path):
    write_series(tmp_path / "only", 1, "T1", LEFT, "Phantom^Two")
    user.front.open_paths([study / "IM5007", tmp_path / "only"])
    user.wait()
    assert (marker_on_show(user, "fixed"), marker_on_show(user, "moving")) == (RIGHT, LEFT)
    assert "different patients" not in user.text()


def test_a_segmentation_in_the_folder_opens_as_labels_in_the_same_go(user, study):
    scan = read_volume(study, series="3")
    write_segmentation(study / "seg", LabelMap(scan.data > 400, scan.grid, colours={1: (0, 200, 0)}), scan)
    user.drop(study)
    (browser,) = user.dialogs(SeriesBrowser)
    rows = {series.modality: row for row, series in enumerate(browser.series) if series.number != 5}
    assert not browser.picks["fixed"].button(rows["SEG"]).isEnabled()
    browser.picks["fixed"].button(rows["MR"]).click()
    browser.picks["fixed_labels"].button(rows["SEG"]).click()
    press(user, browser)
    save(user, study.parent / "work.regviewer")
    user.drop(study.parent / "work.regviewer")
    user.model.view.overlays["fixed_labels"].fill = 1.0
    user.model.view.crosshair = (0.0, 0.0, 0.0)
    assert np.allclose(user.pixels()[user.pixel_of(np.add(LEFT, (0, 2, 0)))], (0, 200, 0), atol=4)
    assert "has changed" not in user.text() and "different patients" not in user.text()


def test_a_listing_shows_its_progress_and_can_be_cancelled(user, study, monkeypatch):
    ended = threading.Event()

    def endless(_, *, on_progress, cancel):
        on_progress(0.4)
        cancel.wait(60)
        ended.set()
        raise Cancelled

    monkeypatch.setattr("engine.io.dicom.list_series", endless)
    user.front.open_paths([study])
    user.qtbot.waitUntil(lambda: [each.progress.value() for each in user.dialogs(SeriesBrowser)] == [40])
    user.qtbot.keyClick(user.dialogs(SeriesBrowser)[0], Qt.Key.Key_Escape)
    assert ended.wait(30) and not user.front.jobs.running and user.model.scene.fixed is None


def test_projects_and_recent_files_find_their_series_in_a_folder_that_moved(user, study, tmp_path_factory):
    pick_both(user, study)
    project = study.parent / "work.regviewer"
    save(user, project)
    renamed = study.rename(study.with_name("renamed"))
    user.drop(project)
    assert (marker_on_show(user, "fixed"), marker_on_show(user, "moving")) == (LEFT, RIGHT)
    assert user.model.scene.moving.name == "Series 5: right"

    user.front.project.new()
    far = renamed.rename(tmp_path_factory.mktemp("far") / "away")
    user.drop(project)
    assert "cannot be found" in user.answer("Locate…")
    user.choose(far)
    user.wait()
    assert (marker_on_show(user, "fixed"), marker_on_show(user, "moving")) == (LEFT, RIGHT)

    user.front.project.new()
    user.answer("Discard")
    farther = far.rename(far.with_name("farther"))
    reopen_latest(user)
    user.answer("Locate…")
    user.choose(farther)
    user.wait()
    assert marker_on_show(user, "fixed") == RIGHT


def test_a_volume_and_an_orientation_are_asked_for_and_remembered(user, tmp_path):
    image = nibabel.Nifti1Image(np.stack([marked(LEFT), marked(RIGHT)], axis=-1), CENTRED)
    image.set_qform(np.diag([-1, 1, 1, 1]) @ CENTRED, 1)
    nibabel.save(image, tmp_path / "bold.nii")
    user.open("fixed", tmp_path / "bold.nii")
    (dialog,) = user.dialogs(VolumeDialog)
    dialog.number.setValue(2)
    press(user, dialog)
    assert "differ by up to" in user.answer("Use the qform")
    user.wait()
    assert marker_on_show(user, "fixed") == LEFT  # The second volume, mirrored.

    save(user, tmp_path / "work.regviewer")
    for reopen in (lambda: user.drop(tmp_path / "work.regviewer"), lambda: reopen_latest(user)):
        reopen()
        assert marker_on_show(user, "fixed") == LEFT and user.model.scene.fixed.name == "bold.nii (volume 2)"
        user.front.project.new()

    user.open("fixed", tmp_path / "bold.nii")
    (dialog,) = user.dialogs(VolumeDialog)
    dialog.mean.click()
    press(user, dialog)
    user.answer("Use the sform")
    user.wait()
    assert user.model.scene.fixed.image.data.max() == 300


def test_a_label_table_colours_the_views_and_stays_in_the_project(user, tmp_path):
    labels = 70000 * (marked(LEFT) > 400) + 2 * (marked(RIGHT) > 400)
    nibabel.save(nibabel.Nifti1Image(marked(LEFT), CENTRED), tmp_path / "scan.nii")
    nibabel.save(nibabel.Nifti1Image(labels.astype(np.int32), CENTRED), tmp_path / "labels.nii")
    (tmp_path / "snap.txt").write_text('70000 250 10 20 1 1 1 "Left ball"\n2 0 40 240 1 1 1 "Right ball"\n')
    user.open("fixed", tmp_path / "scan.nii")
    user.open("fixed_labels", tmp_path / "labels.nii")
    user.actions["table.fixed_labels"].trigger()
    user.choose(tmp_path / "snap.txt")
    user.wait()
    save(user, tmp_path / "work.regviewer")
    user.drop(tmp_path / "work.regviewer")
    user.model.view.overlays["fixed_labels"].fill = 1.0
    user.model.view.crosshair = (0.0, 0.0, 0.0)
    pixels = user.pixels()
    shown = [pixels[user.pixel_of(np.add(side, (0, 2, 0)))] for side in (LEFT, RIGHT)]
    assert np.allclose(shown, [(250, 10, 20), (0, 40, 240)], atol=2)
    assert user.model.scene.fixed_labels.image.names[70000] == "Left ball"


@pytest.mark.parametrize("text", ["{", "{}", '{"path": 3}', '{"path": "a", "volume": "x"}'])
def test_a_damaged_recent_entry_is_taken_for_a_path(text):
    assert Origin.from_text(text).path.name == text
