"""The tabs to the right of the views."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QTabWidget, QWidget

from regviewer.ui.context import Context
from regviewer.ui.tabs.tab import Tab


class SidePane(QTabWidget):
    """Follows `ViewState.tab`. A tab is built when it first comes to the front."""

    def __init__(self, context: Context, parent: QWidget, tabs: Sequence[type[Tab]], width: int) -> None:
        super().__init__(parent)
        self._context, self._tabs = context, tabs
        self.setObjectName("sidePane")
        self.setFixedWidth(width)
        self.setDocumentMode(True)
        self.tabBar().setDrawBase(False)
        self.tabBar().setExpanding(False)
        self._areas = [QScrollArea(widgetResizable=True) for _ in tabs]
        for index, (kind, area) in enumerate(zip(tabs, self._areas, strict=True)):
            area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            self.addTab(area, kind.title)
            self.setTabToolTip(index, kind.tip())
        self.currentChanged.connect(lambda index: context.view.update(tab=tabs[index].name))
        context.track(self, self._refresh, "tab")

    def _refresh(self) -> None:
        index = next((index for index, kind in enumerate(self._tabs) if kind.name == self._context.view.tab), 0)
        if self._areas[index].widget() is None:
            self._areas[index].setWidget(self._tabs[index](self._context))
        self.setCurrentIndex(index)
