"""The settings of a comparison that few need to change."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QDialogButtonBox, QDoubleSpinBox, QFormLayout, QSpinBox

from regviewer.api.presets import presets
from regviewer.ui.services.dialogs import IMAGES, Dialogs
from regviewer.ui.studies.compare.panels import PathField
from regviewer.ui.widgets import Text

if TYPE_CHECKING:
    from regviewer.ui.studies.compare.study import CompareStudy

_FILES = {"mask": ("Mask", "The part of the template to search"), "labels": ("Regions", "The template's regions")}
_VOXEL_P = (0.05, 0.01, 0.005, 0.001, 0.0001)


class OptionsDialog(QDialog):
    def __init__(self, study: "CompareStudy") -> None:
        super().__init__(study.dialogs.parent)
        self._choices, self._dialogs, test = study.choices, Dialogs(self), study.choices.test
        self.setWindowTitle("Options of the comparison")
        self.setMinimumWidth(440)
        form = QFormLayout(self)
        form.addRow(
            Text("Set these before you see a result. Trying several makes chance look real.", "muted", wrap=True)
        )
        self._paths: dict[str, Path | None] = {}
        self._fields = {name: self._path_field(name) for name in _FILES}
        for name, each in self._fields.items():
            form.addRow(each)
            self._take_path(name, getattr(study.choices, name))
        self.preset = QComboBox()
        self.preset.setToolTip("How each scan is registered to the template")
        self._settings = {
            each.title: each.settings for each in presets().values() if not each.settings.stages[-1].is_linear
        }
        wanted = test.registration or presets()["default"].settings
        self._settings |= {} if wanted in self._settings.values() else {"As in the opened result": wanted}
        self.preset.addItems(list(self._settings))
        self.preset.setCurrentIndex(list(self._settings.values()).index(wanted))
        self.voxel = _millimetres(0, test.voxel_mm, "The voxels that are registered and tested")
        self.smoothing = _millimetres(-1, test.smoothing_mm, "Full width at half maximum. Automatic is three voxels")
        self.voxel_p = QComboBox()
        self.voxel_p.setToolTip("Voxels with a two-sided p below this form clusters")
        for p in sorted({*_VOXEL_P, test.voxel_p}, reverse=True):
            self.voxel_p.addItem(f"p < {p:g}", p)
        self.voxel_p.setCurrentIndex(self.voxel_p.findData(test.voxel_p))
        self.permutations = QSpinBox(minimum=19, maximum=1_000_000, singleStep=1000, value=test.permutations)
        self.permutations.setToolTip("How often the groups are shuffled")
        self.seed = QSpinBox(maximum=2**31 - 1, value=min(test.seed, 2**31 - 1))
        self.seed.setToolTip("The same seed gives the same shuffles")
        self.align = QCheckBox("Align a map with its subject's scan, if their grids differ")
        self.align.setToolTip("Rigidly. Otherwise their headers are believed")
        self.align.setChecked(test.align_maps)
        rows = {"Registration": self.preset, "Voxel size": self.voxel, "Smoothing": self.smoothing}
        rows |= {"Clusters form at": self.voxel_p, "Permutations": self.permutations, "Seed": self.seed}
        for title, control in rows.items():
            form.addRow(title, control)
        form.addRow(self.align)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        form.addRow(buttons)
        self.accepted.connect(self._take)

    def _path_field(self, name: str) -> PathField:
        title, tip = _FILES[name]
        return PathField(
            f"compare.{name}",
            title,
            tip,
            lambda: self._dialogs.choose_file(tip, IMAGES, lambda path: self._take_path(name, path)),
            lambda: self._take_path(name, None),
        )

    def _take_path(self, name: str, path: Path | None) -> None:
        self._paths[name] = path
        self._fields[name].show_path(path, "the template's own, if it has any")

    def _take(self) -> None:
        chosen = {
            "registration": self._settings[self.preset.currentText()],
            "voxel_mm": self.voxel.value() or None,
            "smoothing_mm": None if self.smoothing.value() < 0 else self.smoothing.value(),
            "voxel_p": self.voxel_p.currentData(),
            "permutations": self.permutations.value(),
            "seed": self.seed.value(),
            "align_maps": self.align.isChecked(),
        }
        self._choices.update(test=self._choices.test.model_copy(update=chosen), **self._paths)


def _millimetres(automatic: float, value: float | None, tip: str) -> QDoubleSpinBox:
    box = QDoubleSpinBox(minimum=automatic, maximum=100, suffix=" mm")
    box.setSpecialValueText("automatic")
    box.setToolTip(tip)
    box.setValue(automatic if value is None else value)
    return box
