"""The views in the chosen layout, between their caption and their legends, and the tabs beside them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import get_args

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QPainter, QShowEvent
from PySide6.QtWidgets import QApplication, QGridLayout, QScrollArea, QTabWidget, QWidget

from regviewer.model.planes import Orientation
from regviewer.model.tasks import TaskModel
from regviewer.ui.services.jobs import Repaints
from regviewer.ui.views.captions import Caption, Legends
from regviewer.ui.views.slices import BeforeView, LightboxView, SliceView
from regviewer.ui.views.solid import SolidView
from regviewer.ui.views.tools import Tools
from regviewer.ui.views.vtk_view import VtkView
from regviewer.ui.widgets import ElidedText, column, row
from regviewer.ui.widgets.binding import track
from regviewer.ui.widgets.panels import TabPage, Welcome
from regviewer.ui.widgets.theme import colour

_FIRST_PAINT_MS = 50


class SidePane(QTabWidget):
    """Follows `ViewState.tab`. A tab is built when it first comes to the front."""

    def __init__(self, model: TaskModel, tabs: Sequence[TabPage], width: int) -> None:
        super().__init__()
        self._model, self._tabs = model, tabs
        self.setObjectName("sidePane")
        self.setFixedWidth(width)
        self.setDocumentMode(True)
        self.tabBar().setDrawBase(False)
        self.tabBar().setExpanding(False)
        self._areas = [QScrollArea(widgetResizable=True) for _ in tabs]
        for index, (tab, area) in enumerate(zip(tabs, self._areas, strict=True)):
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            self.addTab(area, tab.title)
            self.setTabToolTip(index, tab.tip)
        self.currentChanged.connect(lambda index: model.view.update(tab=tabs[index].name))
        track(self, model, self._refresh, "tab")

    def _refresh(self) -> None:
        index = next((index for index, tab in enumerate(self._tabs) if tab.name == self._model.view.tab), 0)
        if self._areas[index].widget() is None:
            self._areas[index].setWidget(self._tabs[index].build())
        self.setCurrentIndex(index)


class ViewArea(QWidget):
    """Follows `ViewState.layout`. Until a scan is open, the `welcome` stands in the place of the views."""

    def __init__(
        self, model: TaskModel, repaints: Repaints, tools: Tools, welcome: Welcome, side_pane: SidePane, parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setObjectName("views")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._model, self._repaints, self._tools = model, repaints, tools
        self._header, self.legends = Caption(model, self), Legends(model, tools, self)
        self.caption, self.convention = self._header.title, self._header.convention
        self.welcome, self.side_pane = welcome, side_pane
        self._slices: dict[Orientation, SliceView] = {}
        self.headings = ElidedText("", "banner"), ElidedText("", "banner")
        planes = (partial(self._slice, name) for name in get_args(Orientation))
        self._cold: list[Callable[[], VtkView]] = [*planes, lambda: self.solid]
        self._placed: dict[QWidget, tuple[int, int]] = {}
        self._panes = QGridLayout()
        self._panes.setSpacing(1)
        self._middle = column(self._header, self._panes, self.legends, stretch=self._panes, spacing=1)
        self.setLayout(row(self._middle, self.side_pane, stretch=self._middle, spacing=1, margins=(1, 0, 0, 0)))
        track(self, model, self._arrange, "scene", "layout", "large_plane")
        track(self, model, self._name_sides, "scene", "options")

    def _slice(self, name: Orientation) -> SliceView:
        """Views are slow to make, so each waits until it is warmed up or needed."""
        if name not in self._slices:
            self._slices[name] = SliceView(self._model, self._repaints, self._tools, name, self)
            self._slices[name].hide()
        return self._slices[name]

    @property
    def slices(self) -> dict[Orientation, SliceView]:
        return {name: self._slice(name) for name in get_args(Orientation)}

    @cached_property
    def solid(self) -> SolidView:
        view = SolidView(self._model, self._repaints, self)
        view.hide()
        return view

    @cached_property
    def before(self) -> BeforeView:
        return BeforeView(self._model, self._repaints, self._tools, None, self)

    @cached_property
    def lightbox(self) -> LightboxView:
        return LightboxView(self._model, self._repaints, self._tools, self)

    def release(self) -> None:
        """Give back the OpenGL contexts while their windows still exist."""
        self._cold.clear()
        for view in self.findChildren(VtkView):
            view.release()

    def take_focus(self) -> None:
        next((pane for pane in self._placed if isinstance(pane, SliceView)), self).setFocus()

    def screenshot(self) -> QImage:
        """The views with their caption and legends, in the screen's own pixels."""
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        area, ratio = self._middle.geometry(), self.devicePixelRatioF()
        area.setBottom(self.legends.y() + self.legends.height_without_hints - 1)
        image = QImage(area.size() * ratio, QImage.Format.Format_RGB32)
        image.fill(QColor(colour("line")))
        with QPainter(image) as painter:
            for part in (self._header, *self._placed, self.legends):
                picture = part.capture() if isinstance(part, VtkView) else part.grab().toImage()
                picture.setDevicePixelRatio(1)
                painter.drawImage((part.pos() - area.topLeft()) * ratio, picture)
        return image

    def showEvent(self, _: QShowEvent) -> None:
        QTimer.singleShot(_FIRST_PAINT_MS, self, self._warm_next)

    @property
    def is_warm(self) -> bool:
        return not self._cold

    def warm_up(self) -> None:
        """Start OpenGL in every view now, rather than one at a time once the window is up."""
        while self._cold:
            self._warm_next()

    def _warm_next(self) -> None:
        if self._cold:
            self._cold.pop(0)().render_now()
            QTimer.singleShot(1, self, self._warm_next)

    def _places(self) -> dict[QWidget, tuple[int, int]]:
        view = self._model.view
        if self._model.scene.grid is None:
            return {self.welcome: (1, 0)}
        large = self.slices[view.large_plane]
        if view.layout == "large":
            return {large: (1, 0)}
        if view.layout == "before_after":
            return {self.headings[0]: (0, 0), self.headings[1]: (0, 1), self.before: (1, 0), large: (1, 1)}
        if view.layout == "lightbox":
            return {self.lightbox: (1, 0)}
        # Each slice shares an axis with its neighbour: axial above coronal, and sagittal beside coronal.
        axial, coronal, sagittal = self.slices.values()
        return {axial: (1, 0), self.solid: (1, 1), coronal: (2, 0), sagittal: (2, 1)}

    def _arrange(self) -> None:
        places = self._places()
        if places == self._placed:
            return
        focused = QApplication.focusWidget()
        for pane in self._placed:
            self._panes.removeWidget(pane)
            if pane not in places:
                pane.hide()
        for index in range(3):
            self._panes.setRowStretch(index, int(index > 0 and any(at[0] == index for at in places.values())))
        for index in range(2):
            self._panes.setColumnStretch(index, int(any(at[1] == index for at in places.values())))
        for pane, place in places.items():
            self._panes.addWidget(pane, *place)
            pane.show()
        for strip in (self._header, self.legends):
            strip.setVisible(self.welcome not in places)
        slices = [pane for pane in places if isinstance(pane, SliceView)]
        if slices and focused not in places and (self.welcome in self._placed or focused in self._placed):
            slices[0].setFocus()
        self._placed = places
        if self.isVisible() and (layout := self.layout()):
            layout.activate()

    def _name_sides(self) -> None:
        scene = self._model.scene
        shown = self._model.view.shown_scene(scene)
        self.headings[0].setText(f"Before: {scene.unregistered.alignment}")
        if shown.result or shown.preview:
            self.headings[1].setText(f"After: {shown.alignment}")
        else:
            self.headings[1].setText("Before, here too" if scene.result or scene.preview else "No result yet")
