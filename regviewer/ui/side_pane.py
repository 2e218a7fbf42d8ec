"""The pane beside the slices: what to do first, then the legends and the convergence plot."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QVBoxLayout, QWidget

from regviewer.ui.context import Context
from regviewer.ui.convergence import ConvergencePlot
from regviewer.ui.legends import Legends
from regviewer.ui.widgets import Text, named, push_button


class SidePane(QScrollArea):
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self._context = context
        content = named(QWidget(), "sidePane")
        self.legends, self.plot = Legends(context, content), ConvergencePlot(context.workspace, content)
        self._title, self._advice = Text("", "title"), Text("", "muted", wrap=True)
        self._sample = push_button(context.actions["load.sample"], "primary")
        self._guide = QWidget()
        guide = QVBoxLayout(self._guide)
        guide.setSpacing(10)
        guide.addStretch()
        for text in (self._title, self._advice):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
            guide.addWidget(text)
        guide.addWidget(self._sample, alignment=Qt.AlignmentFlag.AlignCenter)
        guide.addStretch()
        layout = QVBoxLayout(content)
        layout.setContentsMargins(12, 8, 12, 4)
        layout.setSpacing(2)
        layout.addWidget(self.legends)
        layout.addWidget(self._guide, 1)
        layout.addWidget(self.plot, 1)
        self.setWidget(content)
        self.setWidgetResizable(True)
        context.track(self, self._refresh, "scene", "running")

    def _refresh(self) -> None:
        scene, has_run = self._context.scene, self._context.workspace.trace is not None
        if scene.has_pair:
            title, advice = "Ready to register", "Check the scans, choose a preset and click Register."
        elif scene.fixed:
            title, advice = "Now the moving scan", "Drop the scan that is to be aligned to this one."
        elif scene.moving:
            title, advice = "Now the fixed scan", "Drop the scan that this one is to be aligned to."
        else:
            title = "Drop two scans here"
            advice = "The fixed scan stays where it is.\nThe moving scan, with its labels, is aligned to it."
        self._title.setText(title)
        self._advice.setText(advice)
        self._sample.setVisible(scene.grid is None)
        self._guide.setVisible(not has_run)
        self.plot.setVisible(has_run)
