"""What the brush paints, and how widely."""

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QRadioButton, QSizePolicy, QWidget

from engine.image import LabelMap
from engine.measure.volumes import voxel_counts
from regviewer.model.brush import RADIUS_LIMITS_MM, Target, scan_of
from regviewer.model.colours import label_colours
from regviewer.model.scene import MASK_TITLES
from regviewer.ui.binding import bind, track
from regviewer.ui.context import Context
from regviewer.ui.drops import DropTarget
from regviewer.ui.fixing.section import Section
from regviewer.ui.jobs import Job
from regviewer.ui.tools import TOOLS
from regviewer.ui.tools.fixing import Erase, Paint, PickLabel
from regviewer.ui.widgets import Text, named, plain_tip, row

_FOCUS = "The run compares the scans only inside this mask"
_IGNORE = "The run leaves out what is in this mask, such as a lesion that the other scan lacks"
_RADIO_STYLE = """
QRadioButton::indicator { width: 11px; height: 11px; border-radius: 6px; border: 1px solid gray; }
QRadioButton::indicator:checked { background: palette(highlight); border-color: palette(highlight); }
"""
_TARGETS: dict[Target, tuple[str, str]] = {
    "fixed_mask": ("Fixed: focus here", _FOCUS),
    "fixed_ignore": ("Fixed: ignore this", _IGNORE),
    "moving_mask": ("Moving: focus here", _FOCUS),
    "moving_ignore": ("Moving: ignore this", _IGNORE),
    "labels": ("Carried labels", "Correct the labels that the run on show carried onto the fixed scan"),
}


def swatch(label: int, labels: LabelMap | None) -> QIcon:
    picture = QPixmap(10, 10)
    picture.fill(
        QColor.fromRgbF(*label_colours(np.array(label, np.int32), labels.colours if labels else None).tolist())
    )
    return QIcon(picture)


class BrushSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Masks and labels")
        self._brush = brush = context.workspace.brush
        self.radius = QDoubleSpinBox(decimals=1, singleStep=0.5, suffix=" mm")
        self.radius.setKeyboardTracking(False)
        self.radius.setRange(*RADIUS_LIMITS_MM)
        self.radius.setToolTip("The brush's radius ([ and ])")
        self.radius.valueChanged.connect(lambda value: brush.update(radius_mm=value))
        ball = named(QCheckBox("3-D ball"), "ball")
        ball.setToolTip("Also paint the slices on either side, as far as the radius")
        bind(ball, brush, "ball")
        self.body.addLayout(self.tools(Paint.name, Erase.name))
        self.body.addLayout(row(Text("Radius", "muted"), self.radius, ball, stretch=self.radius))
        self._choices: dict[Target, QRadioButton] = {}
        self._states: dict[Target, Text] = {}
        for target in _TARGETS:
            self.body.addWidget(self._target_row(target))
        self.labels = QComboBox(maxVisibleItems=20, placeholderText="Choose or pick a label")
        self.labels.setToolTip("The label that the brush paints")
        self.labels.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.labels.activated.connect(self._choose_label)
        self.body.addLayout(row(self.labels, *self.buttons(f"tool.{PickLabel.name}"), stretch=self.labels, spacing=2))
        self._listed: object = None
        self.body.setSpacing(3)
        context.track(self, self._refresh, "scene")
        track(self, brush, self._refresh, "target", "radius_mm", "label")

    def _target_row(self, target: Target) -> QWidget:
        (title, tip), line, state = _TARGETS[target], QWidget(), Text("", "muted")
        choice = named(QRadioButton(title), f"target.{target}")
        choice.setToolTip(tip)
        choice.setStyleSheet(_RADIO_STYLE)
        choice.setAutoExclusive(False)
        choice.clicked.connect(lambda: self._choose(target))
        state.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        state.setContentsMargins(0, 0, 4, 0)
        if target == "labels":
            buttons = self.buttons("labels.save", "labels.discard")
        else:
            buttons = self.buttons(f"load.{target}", f"save.{target}", f"remove.{target}")
            DropTarget(line, lambda paths: self.context.loader.open_as(target, paths))
        line.setLayout(row(choice, state, *buttons, stretch=state, spacing=0))
        self._choices[target], self._states[target] = choice, state
        return line

    def _choose(self, target: Target) -> None:
        self._brush.target = target
        self._refresh()
        if not issubclass(TOOLS[self.context.view.tool], Paint):
            self.context.view.tool = Paint.name
        Paint.prepare(self.context)

    def _choose_label(self) -> None:
        self._brush.label = self.labels.currentData()
        self._choose("labels")

    def _refresh(self) -> None:
        scene, brush = self.context.scene, self._brush
        carried = bool(scene.result and scene.moving_labels)
        for target, choice in self._choices.items():
            choice.setChecked(target == brush.target)
            choice.setEnabled(carried if target == "labels" else scene.scan(scan_of(target)) is not None)
        for role in MASK_TITLES:
            layer = scene.layer(role)
            source = layer.image.source if layer else None
            self._states[role].setText("file" if source else "drawn" if layer else "")
            self._states[role].set_kind("warning" if source and source.notices else "muted")
            self._states[role].setToolTip(plain_tip("\n".join((str(source.path), *source.notices)) if source else ""))
        self._states["labels"].setText("corrected" if scene.result and scene.result.corrected_labels else "")
        with QSignalBlocker(self.radius):
            self.radius.setValue(brush.radius_mm)
        if (labels := scene.moving_labels) is not self._listed:
            self._listed = labels
            self._list_labels(labels.image if labels else None)
        self.labels.setCurrentIndex(self.labels.findData(brush.label))
        self.labels.setEnabled(carried)

    def _list_labels(self, labels: LabelMap | None) -> None:
        self.labels.clear()
        self.context.jobs.cancel("list labels")
        if labels is None:
            return

        def done(values: dict[int, int]) -> None:
            for label in values:
                self.labels.addItem(swatch(label, labels), f"{label}  {labels.names.get(label, '')}".rstrip(), label)
            self._refresh()

        self.context.jobs.start("list labels", Job("list the labels", "", lambda _: voxel_counts(labels.data), done))
