"""The manual, the doctor, unexpected errors, and a display without OpenGL."""

import os
import shutil
import subprocess
import sys
import threading

import pytest
from PySide6.QtCore import Qt, QTimer, QUrl
from PySide6.QtWidgets import QApplication, QMessageBox

from regviewer.model.installation.fault_log import log_path
from regviewer.model.project.saving import INDEX, autosaves_folder
from regviewer.ui.shell.manual import ManualWindow
from regviewer.ui.shell.menus import DoctorDialog


def test_f1_opens_the_page_of_the_task_and_links_and_search_work(user, qtbot):
    user.window.activateWindow()
    qtbot.waitUntil(user.window.isActiveWindow)
    qtbot.keyClick(user.window, Qt.Key.Key_F1)
    (manual,) = user.dialogs(ManualWindow)
    browser = manual.browser
    assert browser.toPlainText().startswith("A first registration")
    assert not browser.loadResource(2, QUrl("images/window.png")).isNull()
    browser.anchorClicked.emit(QUrl("../reference/formats.md#label-names-and-colours"))
    assert manual.pages.currentItem().text() == "Formats"
    qtbot.waitUntil(lambda: browser.verticalScrollBar().value() > 0)
    browser.anchorClicked.emit(QUrl("https://example.invalid/formats.md"))
    assert browser.source().isLocalFile()
    manual.back.click()
    assert browser.toPlainText().startswith("A first registration")
    everything = manual.pages.count()
    qtbot.keyClicks(manual.search, "slurm")
    qtbot.keyClick(manual.search, Qt.Key.Key_Return)
    assert 0 < manual.pages.count() < everything / 4 and browser.textCursor().selectedText().lower() == "slurm"
    user.task("compare").actions["help.manual"].trigger()
    assert user.dialogs(ManualWindow) == [manual] and browser.source().fileName() == "compare.md"
    manual.close()


def test_a_search_opens_the_best_page_at_its_heading(user, qtbot):
    user.actions["help.manual"].trigger()
    (manual,) = user.dialogs(ManualWindow)
    browser = manual.browser
    for term, name in {
        "target registration error": "fixing",
        "inverse consistency": "verdict",
        "label propagation": "methods",
        "pyramid": "methods",
    }.items():
        manual.search.clear()
        qtbot.keyClicks(manual.search, term)
        qtbot.keyClick(manual.search, Qt.Key.Key_Return)
        marked = browser.textCursor()
        assert browser.source().fileName() == f"{name}.md" and manual.pages.currentRow() == 0
        assert marked.selectedText().lower() == term and marked.blockFormat().headingLevel() == 2
        assert browser.viewport().rect().contains(browser.cursorRect())
    qtbot.keyClick(manual.search, Qt.Key.Key_Return)
    assert browser.textCursor().position() > marked.position()
    manual.close()


def test_the_doctor_finds_opengl_and_registers(user):
    user.actions["help.doctor"].trigger()
    (dialog,) = user.dialogs(DoctorDialog)
    user.wait()
    assert dialog.outcome.text() == "No problem was found."
    assert "OpenGL: not tried" not in (text := dialog.findings.toPlainText()) and "was found to" in text
    dialog.reject()


def test_an_unexpected_error_is_shown_once_and_logged_and_the_work_is_kept(user, ball, qtbot, monkeypatch):
    user.drop(ball("a.nii"), ball("b.nii", 26))
    user.register("rigid")
    user.wait()
    user.front.autosave.timer.stop()
    for owner in (sys, threading):
        monkeypatch.setattr(owner, "excepthook", owner.excepthook)
    monkeypatch.setattr("faulthandler.enable", lambda log: log.close())
    user.window.faults.install()
    for _ in range(3):
        QTimer.singleShot(0, lambda: {}["<b>lost</b>"])
    qtbot.waitUntil(lambda: bool(user.dialogs(QMessageBox)))
    QApplication.processEvents()
    assert "KeyError: '<b>lost</b>'" in (text := user.answer()) and str(log_path()) in text
    assert log_path().read_text().count("Traceback") == 1
    qtbot.waitUntil(lambda: any(autosaves_folder().glob(f"*/{INDEX}")))
    assert user.model.scene.result is not None
    threading.Thread(target=lambda: 1 / 0).start()
    qtbot.waitUntil(lambda: bool(user.dialogs(QMessageBox)))
    assert "ZeroDivisionError" in user.answer()


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="there is no Xvfb to start without OpenGL")
def test_without_opengl_the_window_says_what_to_install():
    command = ["Xvfb", "-displayfd", "1", "-extension", "GLX", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            variables = os.environ | {"DISPLAY": f":{server.stdout.readline().strip()}"}
            starting = [sys.executable, "-m", "regviewer", "--sample"]
            with subprocess.Popen(starting, stderr=subprocess.PIPE, text=True, env=variables) as window:
                try:
                    said = next((line for line in window.stderr if line.startswith("Error")), "")
                    with pytest.raises(subprocess.TimeoutExpired):  # Its dialog is waiting to be read.
                        window.wait(1.5)
                finally:
                    window.kill()
        finally:
            server.terminate()
    assert "OpenGL 3.2" in said and "apt install libgl1" in said
