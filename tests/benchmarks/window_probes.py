"""The measurements of `tests.benchmarks.window`. Each imports late, so that start-up is timed as a user meets it."""

import itertools
import json
import os
import runpy
import sys
import tempfile
import time
import weakref
from pathlib import Path

from tests.benchmarks.running import PAIRS, files

RUNS = 20
SWEEP, SWEEPS = 60, 4
# Long enough for the 3-D view and the full-resolution slices to catch up.
SETTLING_S = 0.6


def finish(figures):
    print(json.dumps(figures), flush=True)
    os._exit(0)


def start(started):
    """The whole `regviewer` command, until the window has been painted."""
    from regviewer.ui.shell import app

    show_window, figures = app.show_window, {}

    def watched(*arguments):
        from PySide6.QtCore import QEvent, QObject, QTimer

        window = show_window(*arguments)

        def poll():
            figures.setdefault("up", time.time() - started)
            if window.switch.front.views.is_warm:
                finish(figures | {"ready": time.time() - started})
            QTimer.singleShot(5, poll)

        class FirstPaint(QObject):
            def eventFilter(self, watched, event):
                if event.type() == QEvent.Type.Paint:
                    watched.removeEventFilter(self)
                    QTimer.singleShot(0, poll)
                return False

        window.switch.front.views.welcome.installEventFilter(FirstPaint(window))
        return window

    app.show_window, sys.argv = watched, ["regviewer"]
    runpy.run_module("regviewer", run_name="__main__")


class WindowDriver:
    def __init__(self):
        from regviewer.ui.shell.app import application, show_window

        self.app, self.window = application(), show_window()
        self.task, self.model = self.window.register, self.window.register.model
        self.task.jobs.failed.connect(lambda title, cause: (print(title, cause, file=sys.stderr), os._exit(1)))
        self.stall(lambda: None)

    def spin(self, tick, interval_ms):
        """Run the event loop until `tick` returns true."""
        from PySide6.QtCore import QEventLoop, Qt, QTimer

        loop, timer = QEventLoop(), QTimer(interval=interval_ms, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(lambda: tick() and loop.quit())
        timer.start()
        loop.exec()
        timer.stop()

    def stall(self, act):
        """From `act` until all is quiet: the longest gap between turns, the most work in one, and the time taken."""
        turns = [(time.perf_counter(), time.thread_time())]
        act()
        busy_at = time.perf_counter()

        def tick():
            nonlocal busy_at
            turns.append((time.perf_counter(), time.thread_time()))
            if self.task.jobs.running or self.window.services.repaints.waiting:
                busy_at = turns[-1][0]
            return turns[-1][0] - busy_at > SETTLING_S

        self.spin(tick, 4)
        gaps = [max(b[clock] - a[clock] for a, b in itertools.pairwise(turns)) for clock in (0, 1)]
        return 1000 * gaps[0], 1000 * gaps[1], busy_at - turns[0][0]

    def trigger(self, name):
        assert self.task.actions[name].isEnabled(), name
        self.task.actions[name].trigger()

    def load(self, group):
        pair = PAIRS[group][0]
        return self.stall(lambda: self.task.open_paths([*files(group, pair, "t1"), files(group, pair, "labels")[1]]))

    def register(self):
        return self.stall(lambda: self.trigger("registration.run"))

    def export(self):
        with tempfile.TemporaryDirectory() as folder:
            self.task.dialogs.choose_folder = lambda title, then: then(Path(folder))
            figures = self.stall(lambda: self.trigger("export.result"))
            assert (Path(folder) / "Warped.nii.gz").exists()
        return figures

    def report(self):
        from PySide6.QtWidgets import QAbstractButton

        with tempfile.TemporaryDirectory() as folder:
            path, dialogs = Path(folder) / "report.pdf", self.task.dialogs
            dialogs.choose_new_file = lambda title, kinds, suffix, then: then(path)
            dialogs.inform = lambda title, text: None
            self.stall(lambda: self.trigger("export.report"))
            figures = self.stall(self.window.findChild(QAbstractButton, "report.save").click)
            assert path.exists()
        return figures

    def slices_a_second(self):
        """The wheel turns a notch as soon as the last slice has been painted, so none is skipped."""
        from PySide6.QtCore import QPoint, QPointF, Qt
        from PySide6.QtGui import QWheelEvent

        self.stall(lambda: None)
        view, place = self.window.switch.front.views.slices["axial"], QPointF(50, 50)
        notches = [1] * (SWEEP // 2) + ([-1] * SWEEP + [1] * SWEEP) * (SWEEPS // 2) + [-1] * (SWEEP // 2)
        count, started = len(notches), time.perf_counter()

        def tick():
            if view in self.window.services.repaints.waiting:
                return False
            if not notches:
                return True
            keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
            self.app.sendEvent(view, QWheelEvent(place, place, QPoint(), QPoint(0, 120 * notches.pop()), *keys, False))
            return False

        self.spin(tick, 0)
        return count / (time.perf_counter() - started)


def compile_kernels(_):
    """The first run on a computer compiles the engine. That is not what is measured."""
    driver = WindowDriver()
    driver.load("heads")
    driver.register()
    driver.export()
    driver.report()
    finish({})


def job(_):
    driver, previews = WindowDriver(), []
    model = driver.model
    model.workspace.watch(lambda: model.scene.preview and previews.append(None), "scene")
    stalls = {"two scans and labels load": driver.load("brains")}
    stalls["the engine runs"] = driver.register()
    model.view.comparison = "blend"
    rates = {"three planes, blend and labels": driver.slices_a_second()}
    driver.trigger("overlay.moving_labels")
    driver.trigger("overlay.jacobian")
    rates["three planes, blend and Jacobian"] = driver.slices_a_second()
    stalls["an export is written"] = driver.export()
    stalls["a report is written"] = driver.report()
    driver.trigger("layout.large")
    rates["one large plane, blend and Jacobian"] = driver.slices_a_second()
    finish({"slices_a_second": rates, "stalls": stalls, "previews": len(previews)})


def memory(_):
    from regviewer.api.presets import preset
    from regviewer.model.workspace import HISTORY_RUNS

    driver, sizes, registrations = WindowDriver(), [], []
    driver.load("heads")
    driver.model.workspace.settings = preset("fast")
    for _ in range(RUNS):
        driver.register()
        registrations.append(weakref.ref(driver.model.scene.result.registration))
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20)
    finish({"megabytes": sizes, "history": HISTORY_RUNS, "alive": sum(each() is not None for each in registrations)})


if __name__ == "__main__":
    {"start": start, "compile": compile_kernels, "job": job, "memory": memory}[sys.argv[1]](float(sys.argv[2]))
