"""Controls made from the declarations of the settings, so that a new field, metric or model appears by itself."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from PySide6.QtCore import QLocale, QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from engine.declarations import METRICS, MODELS, Spec
from engine.registration.settings import choices, parameter_model
from regviewer.api.methods import applies
from regviewer.model.wording import model_help
from regviewer.ui.widgets.theme import colour

_NO_LIMIT = 1e9

_HELP = Qt.ItemDataRole.ToolTipRole
_MARGIN, _PADDING = 8, 3

# For the settings, and the values of a choice, that have no title of their own.
_TITLES = {
    "search": "Search over rotations",
    "centres": "Centres of mass",
    "header": "Header position",
    "bspline": "B-spline",
    "update_knots_vox": "Update knots (voxels)",
    "total_knots_vox": "Total knots (voxels)",
    "along": "Warp along",
    "any": "Any direction",
    "correct_bias": "Correct bias (N4)",
    "step_vox": "Step (voxels)",
    "most_megavoxels": "Most voxels (millions)",
    "update_sigma_vox": "Update σ (voxels)",
    "total_sigma_vox": "Total σ (voxels)",
    "least_volume": "Fold guard",
    "kind": "Regulariser",
}
# For the settings that do not describe themselves.
_TIPS = {
    "start": "Where the moving scan is put before the first stage",
    "model": "How freely this stage may move the scan",
    "metric": "How the similarity of the two scans is measured",
    "weight": "This term's share of the stage's force; 0 leaves it out",
}

# The fields that name a declaration.
_REGISTRIES: dict[str, Mapping[str, Spec]] = {"model": MODELS, "metric": METRICS}


def _title(name: str) -> str:
    return _TITLES.get(name) or name.replace("_", " ").capitalize()


class _TwoLines(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        font = option.fontMetrics
        return QSize(font.horizontalAdvance(index.data(_HELP)) + 2 * _MARGIN, 2 * (font.height() + _PADDING))

    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        chosen, bold = bool(option.state & QStyle.StateFlag.State_Selected), QFont(option.font)
        area = option.rect.adjusted(_MARGIN, _PADDING, 0, -_PADDING)
        bold.setBold(True)
        painter.save()
        painter.fillRect(option.rect, QColor(colour("accent" if chosen else "raised")))
        for text, font, ink, edge in (
            (index.data(), bold, "text", Qt.AlignmentFlag.AlignTop),
            (index.data(_HELP), option.font, "muted", Qt.AlignmentFlag.AlignBottom),
        ):
            painter.setFont(font)
            painter.setPen(QColor(colour("on_accent" if chosen else ink)))
            painter.drawText(area, edge, text)
        painter.restore()


class HelpBox(QComboBox):
    """Chooses a metric or a model, and shows its help beneath each title. An item's data is its name."""

    def __init__(self) -> None:
        super().__init__(maxVisibleItems=20)
        self.setItemDelegate(_TwoLines(self))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    @property
    def help(self) -> str:
        return str(self.currentData(_HELP) or "")

    def offer_models(self) -> None:
        """List every transformation model."""
        self._offer([(name, spec.title, model_help(name)) for name, spec in MODELS.items()])

    def offer_metrics(self, names: Iterable[str]) -> None:
        """List these metrics."""
        self._offer([(name, METRICS[name].title, METRICS[name].help) for name in names])

    def choose(self, name: str) -> None:
        self.setCurrentIndex(self.findData(name))

    def _offer(self, entries: list[tuple[str, str, str]]) -> None:
        if [name for name, *_ in entries] != [self.itemData(index) for index in range(self.count())]:
            self.clear()
            for index, (name, title, text) in enumerate(entries):
                self.addItem(title, name)
                self.setItemData(index, text, _HELP)

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + _MARGIN)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """The wheel scrolls the page, and changes no choice that happens to pass under it."""
        event.ignore()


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


class Editors:
    """A widget for each number, switch and choice of a settings model. `values` are as `model_dump` gives them.

    Those that have no editor pass through unchanged. A term or a stage also has a widget for each parameter that some
    metric or model declares, under the name "metric.parameter" or "model.parameter".
    """

    def __init__(self, model: type[BaseModel], values: Mapping[str, Any]) -> None:
        self._values = dict(values)
        self._chooser = next((name for name in _REGISTRIES if name in model.model_fields), "")
        fields = {
            name: field
            for name, field in model.model_fields.items()
            if field.annotation in (int, float, bool) or len(choices(field)) > 1
        }
        for spec in _REGISTRIES.get(self._chooser, {}).values():
            declared = parameter_model(*(each for each in spec.parameters if each.name not in model.model_fields))
            fields |= {f"{spec.name}.{name}": field for name, field in declared.model_fields.items()}
        parameters = values.get("parameters", {})
        given = {**values, **{f"{values[self._chooser]}.{name}": value for name, value in parameters.items()}}
        self.titles = {name: field.title or _title(name) for name, field in fields.items()}
        self.widgets = {name: _editor(name, field, given.get(name, field.default)) for name, field in fields.items()}
        for name, widget in self.widgets.items():
            widget.setObjectName(name)
            widget.setToolTip(fields[name].description or _TIPS.get(name, self.titles[name]))

    @property
    def chooser(self) -> HelpBox | None:
        """The box of a term's metric or of a stage's model."""
        widget = self.widgets.get(self._chooser)
        return widget if isinstance(widget, HelpBox) else None

    def applies(self, name: str) -> bool:
        """Whether a widget's setting bears on the metric or model that is chosen."""
        if self.chooser is None:
            return True
        owner, chosen = name.rpartition(".")[0], self.chooser.currentData()
        return owner == chosen if owner else applies(name, chosen)

    def values(self) -> dict[str, Any]:
        """The settings as the widgets now show them. They are not checked."""
        shown = {name: _value(widget) for name, widget in self.widgets.items()}
        values = self._values | {name: value for name, value in shown.items() if "." not in name}
        if self._chooser:
            kept = values.get("parameters", {}) if values[self._chooser] == self._values[self._chooser] else {}
            own = (name for name in shown if "." in name and self.applies(name))
            values["parameters"] = kept | {name.rpartition(".")[2]: shown[name] for name in own}
        return values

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
        switch = QCheckBox(field.title or _title(name))
        switch.setChecked(value)
        return switch
    if name in _REGISTRIES:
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
        box.addItem(_title(choice), choice)
    box.setCurrentIndex(box.findData(value))
    return box


def _value(widget: QWidget) -> Any:
    if isinstance(widget, QCheckBox):
        return widget.isChecked()
    assert isinstance(widget, _Number | QComboBox)
    return widget.number() if isinstance(widget, _Number) else widget.currentData()
