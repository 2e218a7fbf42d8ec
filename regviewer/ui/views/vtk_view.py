"""What the slice views and the 3-D view share."""

import numpy as np
from PySide6.QtCore import QEvent
from PySide6.QtGui import QImage, QKeyEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget
from vtkmodules.qt.QVTKRenderWindowInteractor import QVTKRenderWindowInteractor

from regviewer.model.scene import Scene
from regviewer.model.tasks import TaskModel
from regviewer.render.windows import screenshot
from regviewer.ui.services.jobs import Repaints

WHEEL_NOTCH = 120
ZOOM_A_NOTCH = 1.15


class VtkView(QVTKRenderWindowInteractor):
    """Changes only ask for a repaint, so a burst of them costs one picture. VTK's own interactor is given no input."""

    def __init__(self, model: TaskModel, repaints: Repaints, parent: QWidget) -> None:
        super().__init__(parent)  # type: ignore[no-untyped-call]
        self._model, self._repaints = model, repaints
        self._window = self.GetRenderWindow()  # type: ignore[no-untyped-call]
        self._released = False
        self.setMinimumSize(160, 120)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    @property
    def scene(self) -> Scene:
        return self._model.shown_scene

    def prepare(self, *, final: bool = False) -> None:
        """Bring the renderer up to date. A `final` picture leaves nothing for later."""
        raise NotImplementedError

    def request_paint(self) -> None:
        if self.isVisible():
            self._repaints.request(self)

    def render_now(self) -> None:
        """Even while hidden, which creates the OpenGL context and compiles the shaders ahead of need."""
        if not self._released:
            self.prepare()
            self._window.Render()

    def capture(self) -> QImage:
        self.prepare(final=True)
        pixels = np.ascontiguousarray(screenshot(self._window))
        height, width, _ = pixels.shape
        return QImage(pixels.data, width, height, 3 * width, QImage.Format.Format_RGB888).copy()

    def release(self) -> None:
        """Give back the OpenGL context while its window still exists."""
        self._released = True
        self.close()

    def paintEvent(self, _: QPaintEvent) -> None:
        if self not in self._repaints.waiting:  # Otherwise its turn is coming.
            self.render_now()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)  # type: ignore[no-untyped-call]
        self._repaints.request(self)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.DevicePixelRatioChange:
            self.resizeEvent(QResizeEvent(self.size(), self.size()))
        return super().event(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        event.ignore()

    def _getPixelRatio(self) -> float:  # type: ignore[override]
        """VTK would ask the screen under the mouse, which need not be this one."""
        return self.devicePixelRatioF()
