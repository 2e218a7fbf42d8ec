"""How each layer is drawn: its window, colours and opacity."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox, QSlider, QWidget

from regviewer.model.drawing import Overlay
from regviewer.ui.context import Context
from regviewer.ui.option_controls import option_controls
from regviewer.ui.scan_controls import ScanControls
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.widgets import Text, WheelGuard, follow, named, push_button

_INDENT = 20


class LayersTab(Tab):
    """The scans, then each overlay that the scene allows, with the options of those that are on."""

    name, title = "layers", "Layers"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._empty, self._heading = Text("Open a scan to see its layers.", "muted"), Text("Overlays", "strong")
        self.body.setSpacing(3)
        self.body.addWidget(self._empty)
        for role in ("fixed", "moving"):
            self.body.addWidget(ScanControls(context, role, self))
        self.body.addWidget(self._heading)
        self._rows: dict[Overlay, tuple[QWidget, QWidget]] = {}
        for name, overlay in context.view.overlays.items():
            if not overlay.listed:
                continue
            switch = named(follow(QCheckBox(), context.actions[f"overlay.{name}"]), f"layers.{name}.visible")
            options = option_controls(overlay, overlay.options, f"layers.{name}")
            options.setContentsMargins(_INDENT, 0, 0, 0)
            self._rows[overlay] = (switch, options)
            self.body.addWidget(switch)
            self.body.addWidget(options)
        self._clear = push_button(context.actions["rulers.clear"])
        self.body.addWidget(self._clear, alignment=Qt.AlignmentFlag.AlignLeft)
        self.body.addStretch(1)
        self._wheel = WheelGuard(self)
        for control in self.findChildren(QWidget):
            if isinstance(control, QSlider | QComboBox | QAbstractSpinBox):
                self._wheel.guard(control)
        context.track(self, self._refresh, "scene", "options")

    def _refresh(self) -> None:
        # Not the scene on show, so that rows stay put while the warp plays.
        scene = self.context.channel_scene
        offered = [overlay for overlay in self._rows if overlay.available(scene)]
        self._empty.setVisible(scene.grid is None)
        self._heading.setVisible(bool(offered))
        self._clear.setVisible(self.context.view.overlays["rulers"] in offered)
        for overlay, (switch, options) in self._rows.items():
            switch.setVisible(overlay in offered)
            options.setVisible(overlay in offered and overlay.visible and bool(overlay.options))
