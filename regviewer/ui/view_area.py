"""The views in the chosen layout, between their caption and their legends, and the tabs beside them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import get_args

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QPainter, QShowEvent
from PySide6.QtWidgets import QApplication, QGridLayout, QVBoxLayout, QWidget

from regviewer.model.partway import placement
from regviewer.model.planes import Orientation
from regviewer.ui.binding import track
from regviewer.ui.caption import Caption
from regviewer.ui.context import Context
from regviewer.ui.legends import Legends
from regviewer.ui.lightbox_view import LightboxView
from regviewer.ui.side_pane import SidePane
from regviewer.ui.slice_view import BeforeView, SliceView
from regviewer.ui.solid_view import SolidView
from regviewer.ui.tabs import TABS
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.theme import apply_theme, colour
from regviewer.ui.vtk_view import VtkView
from regviewer.ui.welcome import Welcome, welcome_to_register
from regviewer.ui.widgets import ElidedText, row

_FIRST_PAINT_MS = 50


class ViewArea(QWidget):
    def __init__(
        self,
        context: Context,
        parent: QWidget,
        welcome: Welcome | None = None,
        tabs: Sequence[type[Tab]] = TABS,
        tabs_width: int = 320,
    ) -> None:
        super().__init__(parent)
        self.setObjectName("views")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._context = context
        self._header, self.legends = Caption(context, self), Legends(context, self)
        self.caption, self.convention = self._header.title, self._header.convention
        self.welcome, self.side_pane = (
            welcome or welcome_to_register(context),
            SidePane(context, self, tabs, tabs_width),
        )
        self._slices: dict[Orientation, SliceView] = {}
        self.headings = ElidedText("", "banner"), ElidedText("", "banner")
        planes = (partial(self._slice, name) for name in get_args(Orientation))
        self._cold: list[Callable[[], VtkView]] = [*planes, lambda: self.solid]
        self._placed: dict[QWidget, tuple[int, int]] = {}
        self._panes = QGridLayout()
        self._panes.setSpacing(1)
        self._middle = QVBoxLayout()
        self._middle.setSpacing(1)
        self._middle.addWidget(self._header)
        self._middle.addLayout(self._panes, 1)
        self._middle.addWidget(self.legends)
        self.setLayout(whole := row(self.side_pane, spacing=1))
        whole.setContentsMargins(1, 0, 0, 0)
        whole.insertLayout(0, self._middle, 1)
        context.track(self, self._arrange, "scene", "layout", "large_plane")
        context.track(self, self._name_sides, "scene", "options")
        track(self, context.preferences, self._apply_theme, "theme")

    def _slice(self, name: Orientation) -> SliceView:
        """Views are slow to make, so each waits until it is warmed up or needed."""
        if name not in self._slices:
            self._slices[name] = SliceView(self._context, name, self)
            self._slices[name].hide()
        return self._slices[name]

    @property
    def slices(self) -> dict[Orientation, SliceView]:
        return {name: self._slice(name) for name in get_args(Orientation)}

    @cached_property
    def solid(self) -> SolidView:
        view = SolidView(self._context, self)
        view.hide()
        return view

    @cached_property
    def before(self) -> BeforeView:
        return BeforeView(self._context, None, self)

    @cached_property
    def lightbox(self) -> LightboxView:
        return LightboxView(self._context, self)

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
        view = self._context.view
        if self._context.scene.grid is None:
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
        scene = self._context.scene
        shown = self._context.view.shown_scene(scene)
        self.headings[0].setText(f"Before: {placement(scene.unregistered)}")
        if shown.result or shown.preview:
            self.headings[1].setText(f"After: {placement(shown)}")
        else:
            self.headings[1].setText("Before, here too" if scene.result or scene.preview else "No result yet")

    def _apply_theme(self) -> None:
        if isinstance(app := QApplication.instance(), QApplication):
            apply_theme(app, self._context.preferences.theme)
