"""Cancelling, closing and changing scans while the engine runs."""

import subprocess
import sys
import threading
import time

import pytest
from PySide6.QtCore import QTimer

from engine.registration.settings import Level, Settings, Stage
from regviewer.model.jobs import Job

ENDLESS = Settings(stages=(Stage(model="syn", tolerance=0, schedule=(Level(shrink=1, iterations=100_000),)),))


@pytest.fixture
def running(user, heads):
    user.drop(heads["fixed"], heads["moving"])
    user.model.workspace.settings = ENDLESS
    user.click("registration.run")
    user.qtbot.waitUntil(lambda: len(user.model.workspace.running.iterations) > 2, timeout=180_000)
    return user


def test_the_window_stays_live_and_cancel_answers_within_a_second(running):
    plot = running.tab("quality").plot
    running.qtbot.waitUntil(lambda: bool(plot.curves), timeout=20_000)
    curve = plot.curves[0]
    assert running.model.scene.preview is not None
    drawn, before, ticks = len(curve.getData()[1]), running.pixels(), []
    timer = QTimer(interval=10)
    timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), running.turn_wheel(0.25)))
    timer.start()
    running.qtbot.waitUntil(lambda: len(ticks) > 30 and len(curve.getData()[1]) > drawn + 2, timeout=20_000)
    timer.stop()
    assert (running.pixels() != before).mean() > 0.1
    running.click("registration.cancel")
    assert running.button("registration.run").isEnabled()
    running.qtbot.waitUntil(lambda: all(each.name != "register" for each in threading.enumerate()), timeout=1000)
    running.qtbot.wait(20)
    assert running.model.scene.result is None and running.model.workspace.running is None


@pytest.mark.parametrize("change", ["remove.moving", "load.swap"])
def test_changing_a_scan_ends_the_run(running, change):
    running.click(change)
    assert not running.model.busy("register")
    assert running.model.scene.result is None and running.model.scene.preview is None


def test_a_result_leaves_with_its_scan(user, ball):
    user.drop(ball("a.nii"), ball("b.nii"))
    user.register("rigid")
    user.wait()
    user.click("overlay.jacobian")
    assert user.button("export.result").isEnabled()
    user.drop(ball("c.nii"))
    assert "not saved" in user.answer("Cancel")
    assert user.button("export.result").isEnabled()
    user.drop(ball("c.nii"))
    user.answer("Discard")
    user.wait()
    assert not user.button("export.result").isEnabled()
    assert "c.nii (not registered)" in user.text()
    assert "Jacobian" not in user.text() and "done in" not in user.text()


def test_a_job_that_finished_just_before_its_cancelling_is_not_heard(user):
    heard, jobs = [], user.front.jobs
    jobs.start("test", Job("test", "", lambda _: "late", heard.append))
    for thread in threading.enumerate():
        if thread.name == "test":
            thread.join()
    jobs.start("test", Job("test", "", lambda _: "new", heard.append))
    user.wait()
    assert heard == ["new"]


CLOSE_WHEN_RUNNING = """
import sys, time
from pathlib import Path
from PySide6.QtCore import QTimer
from regviewer.ui.shell.app import application, run_window

def step():
    (window,) = (each for each in app.topLevelWidgets() if each.windowTitle() == "RegViewer")
    if window.register.model.busy("register") or not sys.argv[1:]:
        print(time.time())
        window.close_without_asking()
    else:
        window.register.actions["registration.run"].trigger()

app, timer = application(), QTimer(interval=400 if sys.argv[1:] else 0)
timer.timeout.connect(step)
timer.start()
sys.exit(run_window([Path(path) for path in sys.argv[1:]], sample=False))
"""


def test_closing_at_once_ends_the_process_cleanly(qapp):
    done = subprocess.run([sys.executable, "-c", CLOSE_WHEN_RUNNING], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("kernels", ["as cached", "being compiled"])
def test_closing_in_mid_run_ends_the_process_cleanly(qapp, heads, tmp_path, monkeypatch, kernels):
    if kernels == "being compiled":
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    command = [sys.executable, "-c", CLOSE_WHEN_RUNNING, heads["fixed"], heads["moving"]]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert time.time() - float(done.stdout) < 5


def test_the_convergence_plots_have_room_in_a_tall_window(user, ball):
    user.window.resize(1600, 1100)
    user.drop(ball("a.nii"), ball("b.nii", 26))
    user.register()
    user.wait()
    curves = user.tab("quality").plot.curves
    user.qtbot.waitUntil(lambda: len(curves) == 3 and min(curve.getViewBox().height() for curve in curves) > 30)
