"""The steps after the subjects: Build and Inspect."""

from typing import TYPE_CHECKING, get_args

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QWidget

from engine.io import TensorLayout
from regviewer.api.template import amended, builders, template_settings
from regviewer.model.template.built import LINEAR
from regviewer.ui.studies.cohort import SchedulerField
from regviewer.ui.studies.panels import ExportPanel, RunPanel, ShowPanel
from regviewer.ui.views.playback import Playback
from regviewer.ui.widgets import ElidedText, Text, icon_button, named, plain_tip, push_button
from regviewer.ui.widgets.binding import titled, track

if TYPE_CHECKING:
    from regviewer.ui.studies.template.study import TemplateStudy

# All but these belong to a method, and change with it.
_KEPT = ("sharpen", "normalise", "voxel_mm", "channel_weights", "tensor_layout")


class BuildPanel(RunPanel):
    title = "Build"

    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        self.study = study
        self.header.addWidget(push_button(study.actions["template.settings"], "small"))
        self.method, self.layout_box = named(QComboBox(), "template.method"), named(QComboBox(), "template.layout")
        for name, builder in builders().items():
            self.method.addItem(builder.title, name)
        self.method.activated.connect(self._choose_method)
        self.voxel = named(QDoubleSpinBox(suffix=" mm", singleStep=0.5), "template.voxel")
        self.voxel.setRange(0, 100)
        self.voxel.setKeyboardTracking(False)
        self.voxel.setSpecialValueText("as the scans'")
        self.voxel.setToolTip("The template's voxel size. Twice the size takes about an eighth of the time")
        self.voxel.valueChanged.connect(lambda size: self._change(voxel_mm=size or None))
        self.sharpen = named(QCheckBox("Sharpen"), "template.sharpen")
        self.sharpen.setToolTip("Sharpen the average after each round. It looks crisper, and need not be more exact")
        self.sharpen.clicked.connect(lambda on: self._change(sharpen=on))
        self.layout_box.addItem("as their files say", None)
        for name in get_args(TensorLayout):
            self.layout_box.addItem(name, name)
        self.layout_box.setToolTip("The order of the components, in tensor files that do not name their own")
        self.layout_box.activated.connect(lambda: self._change(tensor_layout=self.layout_box.currentData()))
        self._tensors, self.own, self.folder = QWidget(), Text("", "muted", wrap=True), ElidedText()
        self._tensors.setLayout(titled("Tensors", self.layout_box))
        voxels, folder = titled("Voxels", self.voxel), titled("Folder", self.folder)
        voxels.addWidget(self.sharpen)
        folder.addWidget(icon_button(study.actions["template.folder"]))
        self.choices.addLayout(titled("Method", self.method))
        self.choices.addWidget(self.own)
        self.choices.addLayout(voxels)
        self.choices.addWidget(self._tensors)
        self.choices.addLayout(folder)
        self.choices.addWidget(SchedulerField(study))
        track(self, study, self._refresh_choices, "study")

    def _change(self, **fields: object) -> None:
        self.study.choices.settings = self.study.choices.settings.model_copy(update=fields)

    def _choose_method(self) -> None:
        kept = {name: getattr(self.study.choices.settings, name) for name in _KEPT}
        self.study.choices.settings = amended(template_settings(self.method.currentData()), **kept)

    def _refresh_choices(self) -> None:
        settings, folder, cohort = self.study.choices.settings, self.study.choices.folder, self.study.cohort
        self.method.setCurrentIndex(self.method.findData(settings.method))
        self.method.setToolTip(builders()[settings.method].help)
        usual = template_settings(settings.method, voxel_mm=settings.voxel_mm, sharpen=settings.sharpen)
        is_usual = settings.model_copy(update={"tensor_layout": None}) == usual
        self.own.say(
            "" if is_usual else "Its rounds or metrics are not the usual ones. Choose the method again for those."
        )
        with QSignalBlocker(self.voxel):
            self.voxel.setValue(settings.voxel_mm or 0)
        self.sharpen.setChecked(settings.sharpen)
        self.layout_box.setCurrentIndex(max(0, self.layout_box.findData(settings.tensor_layout)))
        self._tensors.setVisible(cohort is not None and bool(set(cohort.file_columns) - {"scan", "labels", "mask"}))
        self.folder.set_kind("" if folder else "muted")
        self.folder.setText(str(folder or "asked for when you build"))
        self.folder.setToolTip(plain_tip(str(folder)) if folder else "")


class InspectPanel(ShowPanel):
    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        self.study, self._line = study, QWidget()
        self.other = named(QComboBox(), "template.other")
        self.other.setToolTip("What key 2 shows, and key 8 flickers with. For a subject, click it in the list")
        self.other.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.other.activated.connect(self._choose)
        self._line.setLayout(titled("Against", self.other))
        self.body.insertWidget(2, self._line)
        Playback(study, study.services.repaints, self)
        track(self, study, self._refresh_other, "study")

    def _choose(self) -> None:
        if name := self.other.currentData():
            self.study.show_other(name)

    def _refresh_other(self) -> None:
        built, looking = self.study.result, self.study.looking
        self._line.setVisible(built is not None)
        self.other.clear()
        for name in built.others if built else ():
            self.other.addItem("the linear average" if name == LINEAR else f"the template of {name}", name)
        if looking.subject:
            self.other.addItem(f"{looking.subject}, warped", "")
        self.other.setCurrentIndex(self.other.findData("" if looking.subject else looking.other))


class UsePanel(ExportPanel):
    def __init__(self, study: "TemplateStudy") -> None:
        super().__init__(study)
        self.body.insertWidget(1, push_button(study.actions["template.atlas"]))
