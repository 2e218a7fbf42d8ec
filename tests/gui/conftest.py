"""A real window, and a user who works it by clicks and reads only what is on screen."""

import gc
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog, QFileDialog, QLabel, QLineEdit, QMessageBox

from regviewer.ui.shell.app import application

# Generous, because the first registration compiles its kernels.
PATIENCE_MS = 180_000


@pytest.fixture(scope="session")
def qapp():
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        reason = "there is no display; run the tests under xvfb-run"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    return application()


class User:
    def __init__(self, window, qtbot):
        self.window, self.qtbot = window, qtbot

    @property
    def front(self):
        """The task in front."""
        return self.window.switch.front.task

    @property
    def model(self):
        return self.front.model

    @property
    def actions(self):
        return self.front.actions

    def task(self, name):
        """Click a task's tab, and return the task."""
        bar = self.window.switch.bar
        index = [bar.tabText(index).lower() for index in range(bar.count())].index(name)
        self.qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(index).center())
        self.qtbot.waitUntil(lambda: self.window.switch.name == name)
        QApplication.processEvents()
        return self.front

    def button(self, name):
        own = self.window.switch.front.widget.findChild(QAbstractButton, name)
        return (
            own
            or self.window.findChild(QAbstractButton, name)
            or next(owner for owner in self.actions[name].associatedObjects() if isinstance(owner, QAbstractButton))
        )

    def click(self, name):
        button = self.button(name)
        assert button.isVisible() and button.isEnabled(), name
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton, pos=QPoint(8, button.height() // 2))

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.front.jobs.running, timeout=PATIENCE_MS)

    def dialogs(self, kind):
        return [dialog for dialog in self.window.findChildren(kind) if dialog.isVisible()]

    def choose(self, path):
        """Type a path into the file dialog."""
        (dialog,) = self.dialogs(QFileDialog)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        assert not dialog.isVisible()

    def open(self, role, path):
        self.click(f"load.{role}")
        self.choose(path)
        self.wait()

    def drop(self, *paths, on=None):
        mime = QMimeData()
        mime.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        rest = (Qt.DropAction.CopyAction, mime, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(on or self.window, QDragEnterEvent(QPointF(5, 5), *rest))
        QApplication.sendEvent(on or self.window, QDropEvent(QPointF(5, 5), *rest))
        self.wait()

    def pick(self, box, name):
        """Choose the item of a combo box whose data is `name`."""
        assert box.findData(name) >= 0, name
        box.setCurrentIndex(box.findData(name))
        box.activated.emit(box.currentIndex())

    def register(self, preset="fast", *, model=None, metric=None):
        """Choose a preset's name or a settings file, then any model and metric, and click Register."""
        from regviewer.ui.tasks.register.panels import RegisterPanel

        panel = self.window.findChild(RegisterPanel)
        if isinstance(preset, Path):
            self.actions["settings.open"].trigger()
            self.choose(preset)
        else:
            self.pick(panel.presets, preset)
        if model:
            self.pick(panel.models, model)
        if metric:
            self.pick(self.tab("channels").cards[1].metrics, metric)
        self.click("registration.run")

    def export(self, folder):
        """Wait for the run, and write its result folder, whatever the verdict."""
        self.wait()
        folder.mkdir(exist_ok=True)
        self.click("export.result")
        if self.dialogs(QMessageBox):
            self.answer("Export anyway")
        self.choose(folder)
        self.wait()

    def answer(self, button="OK"):
        """The text of the one message on show, which is then answered."""
        (box,) = self.dialogs(QMessageBox)
        assert box.textFormat() == Qt.TextFormat.PlainText
        text = box.text()
        next(each for each in box.buttons() if each.text().replace("&", "") == button).click()
        return text

    def text(self):
        return "\n".join(label.text() for label in self.window.findChildren(QLabel) if label.isVisible())

    def tab(self, name):
        """Bring a tab of the right-hand pane to the front, and return it."""
        self.model.view.tab = name
        QApplication.processEvents()
        return self.window.switch.front.views.side_pane.currentWidget().widget()

    def view(self, orientation="axial"):
        """A plane's name, or "before", "lightbox" or "solid"."""
        views = self.window.switch.front.views
        return views.slices[orientation] if orientation in views.slices else getattr(views, orientation)

    def pixels(self, orientation="axial"):
        """A view as the screen shows it: (rows, columns, 3), top row first."""
        self.qtbot.waitUntil(lambda: not self.window.services.repaints.waiting)
        self.view(orientation).repaint()
        view = self.view(orientation)
        image = view.screen().grabWindow(view.winId()).toImage().convertToFormat(QImage.Format.Format_RGBX8888)
        return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)

    def pixel_of(self, point, orientation="axial"):
        """The row and column at which a world point should be."""
        viewport = self.view(orientation).viewport
        across, up = (viewport.facing.flatten(point) - viewport.bounds_mm[0]) / viewport.pixel_mm
        return int(viewport.size[1] - up), int(across)

    def turn_wheel(self, notches, orientation="axial", modifier=Qt.KeyboardModifier.NoModifier):
        place, angle = QPointF(50, 50), QPoint(0, round(120 * notches))
        phase = Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(place, place, QPoint(), angle, Qt.MouseButton.NoButton, modifier, phase, False)
        QApplication.sendEvent(self.view(orientation), event)

    def drag(self, start, end, button=Qt.MouseButton.LeftButton):
        self.qtbot.mousePress(self.view(), button, pos=QPoint(*start))
        self.qtbot.mouseMove(self.view(), QPoint(*end))
        self.qtbot.mouseRelease(self.view(), button, pos=QPoint(*end))


@contextmanager
def new_window(home):
    from regviewer.ui.shell.window import MainWindow

    # What is left of an earlier window must not be destroyed by a collection on a later job's thread.
    gc.collect()
    gc.freeze()  # What survives is mostly modules, which would slow every later collection.
    with pytest.MonkeyPatch.context() as patch:
        for kind in ("CONFIG", "DATA", "STATE"):
            patch.setenv(f"XDG_{kind}_HOME", str(home / kind.lower()))
        window = MainWindow()
        window.setGeometry(0, 0, min(1366, window.screen().size().width()), min(700, window.screen().size().height()))
        window.show()
        assert QTest.qWaitForWindowExposed(window)
        try:
            yield window
        finally:
            window.close_without_asking()
            assert window.finish_jobs(timeout_s=PATIENCE_MS / 1000)
            window.dispose()


@pytest.fixture(scope="module")
def shared_window(qapp, tmp_path_factory):
    """Making a window and starting OpenGL takes longer than most tests, so a module may use this fixture throughout.

    Each of its tests then gets a new project in one window. That suits tests of Register that leave the user's
    presets, preferences and recent files alone.
    """
    with new_window(tmp_path_factory.mktemp("user")) as window:
        yield window


@contextmanager
def new_project(window):
    gc.collect()
    size, task = window.size(), window.register
    try:
        yield window
    finally:
        for dialog in window.findChildren(QDialog):
            dialog.close()
        assert window.finish_jobs(timeout_s=PATIENCE_MS / 1000)
        task.project.file.modified = False
        task.project.new()
        task.model.view.convention = "radiological"
        window.services.dialogs._folder = Path.cwd()
        window.resize(size)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def user(request, qapp, qtbot, tmp_path_factory):
    if "shared_window" in request.fixturenames:
        opened = new_project(request.getfixturevalue("shared_window"))
    else:
        opened = new_window(tmp_path_factory.mktemp("user"))
    with opened as window:
        yield (user := User(window, qtbot))
        assert not [box.text() for box in user.dialogs(QMessageBox)]


@pytest.fixture
def heads(data) -> dict[str, Path]:
    names = {"fixed": "012_t1", "moving": "013_t1", "moving_labels": "013_labels", "fixed_labels": "012_labels"}
    return {role: data / "heads" / f"ixi{name}.nii.gz" for role, name in names.items()}


@pytest.fixture
def ball(tmp_path):
    """Writes a ball with a bright core of some radius, in 2 mm voxels centred on the origin."""
    import nibabel

    def write(name, radius_mm=30.0, shape=(48, 48, 48), world_from_box=None):
        affine = np.diag([2.0, 2, 2, 1])
        affine[:3, 3] = 1 - np.array(shape)
        distance = np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) * 2 + affine[:3, 3], axis=-1)
        voxels = 60 * np.clip((42 - distance) / 2, 0, 1) + 40 * np.clip((radius_mm - distance) / 2 + 0.5, 0, 1)
        placed = affine if world_from_box is None else world_from_box @ affine
        nibabel.save(nibabel.Nifti1Image(voxels.astype(np.float32), placed), tmp_path / name)
        return tmp_path / name

    return write
