"""Keeps widgets and the model in step."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QSignalBlocker
from PySide6.QtWidgets import QAbstractButton, QSlider

from regviewer.model.observable import Observable

_SLIDER_STEPS = 100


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
