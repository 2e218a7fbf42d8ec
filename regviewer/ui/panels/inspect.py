"""Inspect: a button for each comparison and a tick box for each overlay, with the options of those on show."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QGridLayout, QSlider, QVBoxLayout, QWidget

from regviewer.model.drawing import Display
from regviewer.ui.binding import bind
from regviewer.ui.context import Context
from regviewer.ui.panels.task import Panel
from regviewer.ui.widgets import Text, follow, push_button, row

_BUTTONS_A_ROW = 4
_SLIDER_WIDTH = 110


class InspectPanel(Panel):
    title = "Inspect"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._options: dict[Display, QWidget] = {}
        choices = QGridLayout()
        choices.setSpacing(3)
        self.body.addLayout(choices)
        for index, (name, comparison) in enumerate(context.view.comparisons.items()):
            choices.addWidget(push_button(context.actions[f"show.{name}"], "choice"), *divmod(index, _BUTTONS_A_ROW))
            self.body.addWidget(self._options_of(comparison))
        for name, overlay in context.view.overlays.items():
            switch, options = follow(QCheckBox(), context.actions[f"overlay.{name}"]), self._options_of(overlay)
            line = row(switch, options, stretch=options)
            line.setAlignment(switch, Qt.AlignmentFlag.AlignTop)
            self.body.addLayout(line)
        context.track(self, self._refresh, "scene", "comparison", "options")

    def _options_of(self, display: Display) -> QWidget:
        box = self._options[display] = QWidget(self)
        layout = QVBoxLayout(box)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for option in display.options:
            control = QSlider(Qt.Orientation.Horizontal) if option.limits else QCheckBox(option.title)
            control.setObjectName(f"{display.name}.{option.field}")
            bind(control, display, option.field, option.limits or (0, 1))
            if option.limits:
                control.setFixedSize(_SLIDER_WIDTH, 16)
            line = row(Text(option.title, "muted"), control) if option.limits else row(control)
            line.insertStretch(0)
            layout.addLayout(line)
        return box

    def _refresh(self) -> None:
        scene, view = self.context.scene, self.context.view
        shown = (view.shown_comparison(scene), *view.shown_overlays(scene))
        for display, box in self._options.items():
            box.setVisible(display in shown and bool(display.options))
