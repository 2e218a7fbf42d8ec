"""Keeps widgets and the model in step, and makes the controls that a comparison or an overlay declares."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QObject, QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractButton, QBoxLayout, QCheckBox, QSlider, QVBoxLayout, QWidget

from regviewer.model.drawing import Option
from regviewer.model.observable import Observable
from regviewer.ui.widgets import Text, row

_SLIDER_STEPS = 100

_TITLE_WIDTH = 62
ROW_HEIGHT = 18


def track(owner: QObject, model: Observable, refresh: Callable[[], object], *names: str) -> None:
    """Call `refresh` now, and after each change to the named fields for as long as `owner` lives."""
    stop = model.watch(refresh, *names)
    owner.destroyed.connect(lambda: stop())
    refresh()


def bind(widget: QAbstractButton | QSlider, model: Observable, name: str, limits: tuple[float, float] = (0, 1)) -> None:
    """Both ways: a tick box with a true-or-false field, or a slider with a number between `limits`."""
    low, step = limits[0], (limits[1] - limits[0]) / _SLIDER_STEPS

    def refresh() -> None:
        with QSignalBlocker(widget):
            if isinstance(widget, QSlider):
                widget.setValue(round((getattr(model, name) - low) / step))
            else:
                widget.setChecked(getattr(model, name))

    if isinstance(widget, QSlider):
        widget.setRange(0, _SLIDER_STEPS)
        widget.valueChanged.connect(lambda position: setattr(model, name, low + step * position))
    else:
        widget.toggled.connect(lambda checked: setattr(model, name, checked))
    track(widget, model, refresh, name)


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
