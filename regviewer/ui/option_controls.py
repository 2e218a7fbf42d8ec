"""The controls that a comparison or an overlay declares."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QCheckBox, QSlider, QVBoxLayout, QWidget

from regviewer.model.drawing import Option
from regviewer.model.observable import Observable
from regviewer.ui.binding import bind
from regviewer.ui.widgets import Text, row

_TITLE_WIDTH = 62
ROW_HEIGHT = 18


def slider(name: str, tip: str) -> QSlider:
    control = QSlider(Qt.Orientation.Horizontal)
    control.setObjectName(name)
    control.setToolTip(tip)
    control.setFixedHeight(ROW_HEIGHT)
    return control


def titled(title: str, control: QWidget) -> QBoxLayout:
    label = Text(title, "muted")
    label.setMinimumWidth(max(_TITLE_WIDTH, label.sizeHint().width()))
    return row(label, control, stretch=control)


def option_controls(model: Observable, options: Sequence[Option], prefix: str, *, in_a_row: bool = False) -> QWidget:
    """Each control is named `prefix.field`."""
    box = QWidget()
    layout = row(spacing=10) if in_a_row else QVBoxLayout()
    box.setLayout(layout)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(10 if in_a_row else 2)
    for option in options:
        name, tip = f"{prefix}.{option.field}", option.tip or option.title
        if option.limits:
            bind(control := slider(name, tip), model, option.field, option.limits)
            layout.addLayout(titled(option.title, control), 1)
        else:
            bind(tick := QCheckBox(option.title), model, option.field)
            tick.setObjectName(name)
            tick.setToolTip(tip)
            layout.addWidget(tick)
    if in_a_row and not any(option.limits for option in options):
        layout.insertStretch(0)  # Or a lone tick box would pass for one of the overlays beneath it.
    return box
