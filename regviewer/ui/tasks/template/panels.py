"""How the template is built, and what it is compared with."""

from typing import get_args

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox

from engine.io import TensorLayout
from regviewer.api.template import builders
from regviewer.model.tasks.template import LINEAR, TemplateStudy
from regviewer.ui.tasks.shared.cohort import CohortTask, SchedulerField
from regviewer.ui.tasks.shared.fields import Choice, PathField, add, container, described
from regviewer.ui.tasks.shared.panels import InspectPanel, RunPanel
from regviewer.ui.tasks.shared.study import StudyTask
from regviewer.ui.widgets import Text, push_button
from regviewer.ui.widgets.binding import titled, track

_UNUSUAL = "Its rounds or metrics are not the usual ones. Choose the method again for those."
_LAYOUTS = {None: "as their files say", **{name: name for name in get_args(TensorLayout)}}


class BuildPanel(RunPanel[TemplateStudy]):
    """The method, the voxel size and the folder."""

    title = "Build"

    def __init__(self, task: CohortTask[TemplateStudy]) -> None:
        super().__init__(task)
        study = self.study
        self.header.addWidget(push_button(task.actions["template.settings"], "small"))
        self.method, self.own = Choice("template.method", "", study.choose_method), Text("", "muted", wrap=True)
        tip = "The template's voxel size. Twice the size takes about an eighth of the time"
        self.voxel = described(QDoubleSpinBox(suffix=" mm", singleStep=0.5, maximum=100), "template.voxel", tip)
        self.voxel.setKeyboardTracking(False)
        self.voxel.setSpecialValueText("as the scans'")
        self.voxel.valueChanged.connect(lambda size: study.amend(voxel_mm=size or None))
        tip = "Sharpen the average after each round. It looks crisper, and need not be more exact"
        self.sharpen = described(QCheckBox("Sharpen"), "template.sharpen", tip)
        self.sharpen.clicked.connect(lambda on: study.amend(sharpen=on))
        tip = "The order of the components, in tensor files that do not name their own"
        self.tensor_layout = Choice("template.layout", tip, lambda name: study.amend(tensor_layout=name))
        self._tensors = container(titled("Tensors", self.tensor_layout))
        self.folder = PathField(
            "template.folder", "Folder", task.actions["template.folder"].toolTip(), task.choose_folder
        )
        add(voxels := titled("Voxels", self.voxel), self.sharpen)
        add(self.choices, titled("Method", self.method), self.own, voxels, self._tensors, self.folder)
        self.choices.addWidget(SchedulerField(task))
        track(self, study, self._refresh, "settings", "run_folder", "subject_list")

    def _refresh(self) -> None:
        study, settings, cohort = self.study, self.study.settings, self.study.cohort
        self.method.offer({name: each.title for name, each in builders().items()}, settings.method)
        self.method.setToolTip(builders()[settings.method].help)
        self.own.say("" if study.has_usual_settings else _UNUSUAL)
        with QSignalBlocker(self.voxel):
            self.voxel.setValue(settings.voxel_mm or 0)
        self.sharpen.setChecked(settings.sharpen)
        self.tensor_layout.offer(_LAYOUTS, settings.tensor_layout)
        self._tensors.setVisible(cohort is not None and bool(set(cohort.file_columns) - {"scan", "labels", "mask"}))
        self.folder.show_path(study.run_folder, "asked for when you build", in_full=True)


class TemplateInspectPanel(InspectPanel[TemplateStudy]):
    """Inspect, with the choice of the second scan."""

    def __init__(self, task: StudyTask[TemplateStudy]) -> None:
        super().__init__(task)
        tip = "What key 2 shows, and key 8 flickers with. For a subject, click it in the list"
        self.other = Choice("template.other", tip, lambda name: self.study.show_other(name) if name else None)
        self._line = container(titled("Against", self.other))
        self.body.insertWidget(2, self._line)
        track(self, self.study, self._refresh, "result", "other", "subject")

    def _refresh(self) -> None:
        study, others = self.study, self.study.result.others if self.study.result else ()
        titles = {name: "the linear average" if name == LINEAR else f"the template of {name}" for name in others}
        if study.subject:
            titles[""] = f"{study.subject}, warped"
        self.other.offer(titles, "" if study.subject else study.other)
        self._line.setVisible(study.result is not None)
