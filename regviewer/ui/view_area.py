"""The three slices and the side pane, under a caption that says what they show."""

from typing import get_args

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QVBoxLayout, QWidget

from regviewer.model.planes import CONVENTION_NOTES, Orientation
from regviewer.ui.context import Context
from regviewer.ui.legends import Legends
from regviewer.ui.side_pane import SidePane
from regviewer.ui.slice_view import SliceView
from regviewer.ui.widgets import ElidedText, Text, named, plain_tip, row


class ViewArea(QWidget):
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("views")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self._context = context
        self.caption, self.convention = ElidedText("", "strong"), Text("", "muted")
        header = named(QWidget(), "caption")
        header.setLayout(line := row(self.caption, self.convention, stretch=self.caption, spacing=16))
        line.setContentsMargins(10, 5, 10, 5)

        self.slices = {name: SliceView(context, name, self) for name in get_args(Orientation)}
        self.side_pane, self.legends = SidePane(context, self), Legends(context, self)
        panes = QGridLayout()
        panes.setSpacing(1)
        # Each slice shares an axis with its neighbour: axial above coronal, and sagittal beside coronal.
        places: dict[QWidget, tuple[int, int]] = {
            self.slices["axial"]: (0, 0),
            self.legends: (0, 1),
            self.slices["coronal"]: (1, 0),
            self.slices["sagittal"]: (1, 1),
        }
        for pane, place in places.items():
            pane.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            panes.addWidget(pane, *place)

        layout = QVBoxLayout()
        self.setLayout(whole := row(self.side_pane, spacing=1))
        whole.insertLayout(0, layout, 1)
        layout.setContentsMargins(1, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(header)
        layout.addLayout(panes, 1)
        context.track(self, self._refresh, "scene", "comparison", "options", "convention")

    def release(self) -> None:
        """Give back the OpenGL contexts while their windows still exist."""
        for view in self.slices.values():
            view.close()

    def _refresh(self) -> None:
        view = self._context.view
        scene = view.shown_scene(self._context.scene)
        comparison = view.shown_comparison(scene)
        self.caption.setText(comparison.caption(scene) if comparison else "No scan is open")
        self.caption.setToolTip(plain_tip(self.caption.text()))
        self.convention.setText(CONVENTION_NOTES[view.convention])
