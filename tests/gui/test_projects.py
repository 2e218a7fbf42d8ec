"""Saving and opening projects, unsaved work, and recovery after a crash."""

import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtWidgets import QMenu, QMessageBox

from engine.quality.verdict import Review
from engine.registration.settings import Level, Settings, Stage
from regviewer.model.project.opening import read_project
from regviewer.model.project.saving import INDEX, autosaves_folder
from regviewer.ui.shell.window import MainWindow

STORED = Path(__file__).parents[1] / "model" / "stored_projects" / "version-1"
ENDLESS = Settings(stages=(Stage(model="syn", tolerance=0, schedule=(Level(shrink=1, iterations=100_000),)),))


@pytest.fixture
def project(tmp_path):
    """Two balls, marked on the left, with two runs."""
    return shutil.copytree(STORED, tmp_path / "case") / "phantom.regviewer"


def do(user, command, path=None):
    assert user.actions[command].isEnabled()
    user.actions[command].trigger()
    if path is not None:
        user.choose(path)
    user.wait()


def edit(user):
    user.model.workspace.amend(1, review=Review("rejected", "Too far left"))


@pytest.fixture
def edited(user, project):
    do(user, "project.open", project)
    edit(user)
    return user


def stored_review(project):
    return read_project(project).work.history[0].review.decision


def autosaved(user):
    recovery = user.front.autosave
    recovery.timer.start(0)
    user.qtbot.waitUntil(lambda: not recovery.timer.isActive() and not recovery.jobs.running, timeout=20_000)
    return recovery.locked.folder


@contextmanager
def another(user):
    window = MainWindow()
    window.show()
    try:
        yield type(user)(window, user.qtbot)
    finally:
        window.close_without_asking()
        assert window.register.jobs.finish(timeout_s=60)
        window.dispose()


def test_a_project_opens_with_its_verdict_and_its_mark_on_the_patients_left(user, project):
    user.front.open_paths([project])
    user.wait()
    assert user.window.windowTitle() == "phantom — RegViewer" and "Check it. Run 1" in user.text()
    view = user.model.view
    view.overlays["jacobian"].visible = False
    view.update(comparison="fixed", show_crosshair=False, zoom=1.0)
    pixels, left, right = user.pixels(), user.pixel_of((-10, 2, 2)), user.pixel_of((10, 2, 2))
    assert pixels[left].mean() > pixels[right].mean() + 30
    assert view.convention == "neurological" and left[1] < right[1]


def test_a_saved_run_looks_the_same_when_opened_again(user, ball, tmp_path):
    user.drop(ball("a.nii", shape=(40, 44, 48)), ball("b.nii", radius_mm=26))
    user.register()
    user.wait()
    view, result = user.model.view, user.model.scene.result
    view.overlays["jacobian"].visible = True
    view.update(comparison="blend", crosshair=(-11.0, 5.0, 9.0), zoom=1.5, tab="history")
    user.model.scene.moving.style.update(window=(20.0, 90.0), opacity=0.5)
    user.qtbot.wait(300)
    before = user.pixels()
    assert user.window.windowTitle() == "Untitled (modified) — RegViewer"
    do(user, "project.save", tmp_path / "<b>case.1")
    assert user.window.windowTitle() == "<b>case.1 — RegViewer"
    do(user, "project.new")
    assert user.window.windowTitle() == "RegViewer" and user.model.scene.fixed is None
    assert not view.overlays["jacobian"].visible
    recent = user.window.findChild(QMenu, "recent")
    recent.aboutToShow.emit()
    assert [each.text().split()[0] for each in recent.actions() if each.text()][1:3] == ["b.nii", "a.nii"]
    recent.actions()[0].trigger()
    user.wait()
    again = user.model.scene.result
    assert again.assessment == result.assessment and again.registration.history == result.registration.history
    user.qtbot.waitUntil(lambda: np.array_equal(user.pixels(), before))
    assert view.tab == "history" and not user.front.project.file.modified


def test_opening_scans_and_looking_around_is_not_unsaved_work(user, ball, project):
    user.drop(ball("a.nii"), ball("b.nii"))
    do(user, "project.open", project)
    user.turn_wheel(2)
    user.model.scene.fixed.style.window = (0.0, 10.0)
    assert user.window.close()


@pytest.mark.parametrize(("answer", "stored"), [("Save", "rejected"), ("Discard", "accepted")])
def test_closing_asks_first(edited, project, answer, stored):
    assert edited.window.windowTitle() == "phantom (modified) — RegViewer"
    folder = autosaved(edited)
    edited.window.close()
    assert "phantom.regviewer" in edited.answer("Cancel") and edited.window.isVisible()
    edited.window.close()
    edited.answer(answer)
    edited.wait()
    assert not edited.window.isVisible() and stored_review(project) == stored and not folder.exists()


def test_new_and_open_ask_first(edited, project):
    do(edited, "project.new")
    edited.dialogs(QMessageBox)[0].close()
    do(edited, "project.open", project)
    edited.answer("Cancel")
    assert edited.model.scene.result.review.decision == "rejected"
    do(edited, "project.open", project)
    edited.answer("Discard")
    edited.wait()
    assert edited.model.scene.result.review.decision == "accepted"


def test_a_save_that_fails_keeps_the_window_open(edited, project):
    shutil.rmtree(project.parent)
    project.parent.touch()
    edited.window.close()
    edited.answer("Save")
    edited.wait()
    assert "Could not save the project" in edited.answer()
    assert edited.window.isVisible() and "modified" in edited.window.windowTitle()


def test_a_damaged_project_leaves_the_work_in_hand(edited, project, tmp_path):
    (tmp_path / "cut.regviewer").write_bytes(project.read_bytes()[:9000])
    do(edited, "project.open", tmp_path / "cut.regviewer")
    edited.answer("Discard")
    edited.wait()
    assert "cut.regviewer: the project is damaged" in edited.answer()
    assert edited.model.scene.result.review.decision == "rejected" and "modified" in edited.window.windowTitle()


def test_a_missing_scan_is_located(user, project, tmp_path):
    away = (project.parent / "scans").rename(tmp_path / "away")
    do(user, "project.open", project)
    assert "The fixed scan cannot be found" in user.answer("Locate…")
    user.choose(away / "fixed.nii.gz")
    user.wait()
    do(user, "project.save")
    assert read_project(project).work.scene.moving.image.source.path == away / "moving.nii.gz"


def test_a_changed_scan_shows_no_result_and_saving_asks_before_destroying_it(user, project, ball, tmp_path):
    before = project.read_bytes()
    ball("case/scans/moving.nii.gz")
    do(user, "project.open", project)
    assert "The moving scan has changed" in user.answer("Open without results")
    user.wait()
    assert user.model.scene.has_pair and not user.model.workspace.history and "not registered" in user.text()
    do(user, "project.save")
    assert "2 results" in user.answer("Save as…")
    user.choose(tmp_path / "new")
    user.wait()
    assert project.read_bytes() == before and user.window.windowTitle() == "new — RegViewer"


@pytest.mark.parametrize("what", ["close", "remove.moving", "remove.moving_labels", "project.new", "open"])
def test_in_mid_run(user, project, ball, what):
    user.drop(ball("a.nii"), ball("b.nii", radius_mm=26), ball("labels.nii", radius_mm=100, shape=(8, 8, 8)))
    workspace = user.model.workspace
    workspace.settings = ENDLESS
    user.click("registration.run")
    user.qtbot.waitUntil(lambda: len(workspace.running.iterations) > 2, timeout=180_000)
    if what == "close":
        user.window.close()
    elif what == "open":
        user.front.project.open(project)
    else:
        user.actions[what].trigger()
    if not what.startswith("remove"):
        user.answer("Discard")
    if what == "remove.moving_labels":
        assert user.model.busy("register") and user.model.scene.moving_labels is None
        user.click("registration.cancel")
    user.wait()
    user.qtbot.waitUntil(lambda: all(each.name != "register" for each in threading.enumerate()), timeout=20_000)
    assert workspace.running is None and workspace.scene.preview is None
    assert len(workspace.history) == (2 if what == "open" else 0) and user.window.isVisible() == (what != "close")


def test_two_windows_leave_each_others_autosaves_alone(edited, project):
    folder = autosaved(edited)
    with another(edited) as other:
        other.front.autosave.offer()
        assert not other.dialogs(QMessageBox)
        do(other, "project.open", project)
        edit(other)
        assert autosaved(other) != folder
    assert [path.parent for path in autosaves_folder().glob(f"*/{INDEX}")] == [folder]
    do(edited, "project.save")
    assert not (folder / INDEX).exists()


EDIT_AND_WAIT = """
import sys
from PySide6.QtCore import QTimer
from engine.quality.verdict import Review
from regviewer.cli import main
from regviewer.ui.shell.app import application

def step():
    for window in app.topLevelWidgets():
        if window.windowTitle().startswith("phantom"):
            window.register.model.workspace.amend(1, review=Review("rejected", "Too far left"))
            timer.stop()

app, timer = application(), QTimer(interval=50)
timer.timeout.connect(step)
timer.start()
main(sys.argv[1:])
"""


def test_the_work_of_a_killed_process_is_offered_back(user, project):
    with subprocess.Popen([sys.executable, "-c", EDIT_AND_WAIT, project]) as process:
        try:
            user.qtbot.waitUntil(lambda: any(autosaves_folder().glob(f"*/{INDEX}")), timeout=180_000)
            user.front.autosave.offer()
            assert not user.dialogs(QMessageBox)
        finally:
            process.kill()
    user.front.autosave.offer()
    assert "phantom.regviewer: fixed.nii.gz and moving.nii.gz, with 2 results" in user.answer("Not now")
    user.front.autosave.offer()
    user.answer("Recover")
    user.wait()
    assert user.window.windowTitle() == "phantom (modified) — RegViewer" and stored_review(project) == "accepted"
    assert user.model.scene.result.review == Review("rejected", "Too far left")
    do(user, "project.save")
    assert stored_review(project) == "rejected" and user.window.close()
    assert not any(autosaves_folder().iterdir())


def test_a_damaged_autosave_is_explained_and_can_be_discarded(user):
    (folder := autosaves_folder() / "left").mkdir(parents=True)
    (folder / INDEX).write_bytes(b"PK")
    user.front.autosave.offer()
    user.answer("Recover")
    user.wait()
    assert "Could not recover the work" in user.answer()
    user.front.autosave.offer()
    user.answer("Discard")
    user.qtbot.waitUntil(lambda: not folder.exists())
