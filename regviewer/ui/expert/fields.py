"""An editor for each number, switch or choice in a settings model."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import QLocale
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QWidget

from engine.registration.settings import choices
from regviewer.ui.help_box import HelpBox
from regviewer.ui.names import TIPS, title_of

_NO_LIMIT = 1e9


class _Number(QDoubleSpinBox):
    """Shows no more digits than the value has."""

    def __init__(self, field: FieldInfo, value: float) -> None:
        super().__init__()
        limits = {
            kind: getattr(rule, kind) for rule in field.metadata for kind in ("ge", "gt", "le") if hasattr(rule, kind)
        }
        self._whole = field.annotation is int
        self.setLocale(QLocale.c())
        self.setDecimals(0 if self._whole else 12)
        self.setRange(limits.get("ge", limits.get("gt", -_NO_LIMIT)), limits.get("le", _NO_LIMIT))
        if not self._whole:
            self.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.setValue(value)

    def textFromValue(self, value: float) -> str:
        return f"{value:.12f}".rstrip("0").rstrip(".")

    def number(self) -> float:
        return round(self.value()) if self._whole else self.value()


def editable_fields(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {
        name: field
        for name, field in model.model_fields.items()
        if field.annotation in (int, float, bool) or len(choices(field)) > 1
    }


class Editors:
    """`values` are as `model_dump` gives them. Those that have no editor pass through unchanged."""

    def __init__(self, model: type[BaseModel], values: Mapping[str, Any]) -> None:
        self._values = dict(values)
        self.widgets = {name: _editor(name, field, values[name]) for name, field in editable_fields(model).items()}
        for name, widget in self.widgets.items():
            widget.setObjectName(name)
            widget.setToolTip(model.model_fields[name].description or TIPS.get(name, title_of(name)))

    def values(self) -> dict[str, Any]:
        return self._values | {name: _value(widget) for name, widget in self.widgets.items()}

    def box(self, name: str) -> QComboBox:
        widget = self.widgets[name]
        assert isinstance(widget, QComboBox)
        return widget

    def set_number(self, name: str, value: float) -> None:
        widget = self.widgets[name]
        assert isinstance(widget, _Number)
        widget.setValue(value)


def _editor(name: str, field: FieldInfo, value: Any) -> QWidget:
    if field.annotation is bool:
        switch = QCheckBox(title_of(name))
        switch.setChecked(value)
        return switch
    if name in ("model", "metric"):
        helped = HelpBox()
        if name == "model":
            helped.offer_models()
        else:
            helped.offer_metrics(choices(field))
        helped.choose(value)
        return helped
    if not choices(field):
        return _Number(field, value)
    box = QComboBox()
    for choice in choices(field):
        box.addItem(title_of(choice), choice)
    box.setCurrentIndex(box.findData(value))
    return box


def _value(widget: QWidget) -> Any:
    if isinstance(widget, QCheckBox):
        return widget.isChecked()
    assert isinstance(widget, _Number | QComboBox)
    return widget.number() if isinstance(widget, _Number) else widget.currentData()
