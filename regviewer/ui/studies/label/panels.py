"""The Label task's first two steps: the scan, and the atlases."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QComboBox

from regviewer.ui.studies.label.choices import FUSION_TITLES
from regviewer.ui.studies.panels import RunPanel
from regviewer.ui.studies.parts import Panel
from regviewer.ui.widgets import Text, icon_button, named, push_button
from regviewer.ui.widgets.binding import bind, titled, track
from regviewer.ui.widgets.panels import FileSlot

if TYPE_CHECKING:
    from regviewer.ui.studies.label.study import LabelStudy


class ScanPanel(Panel):
    title = "Load"

    def __init__(self, study: "LabelStudy") -> None:
        super().__init__(study)
        for name in ("label.folder", "label.open_result"):
            self.header.addWidget(icon_button(study.actions[name]))
        self.body.addWidget(
            FileSlot(study, "fixed", "Scan to label", study.actions["label.remove"], study.actions["label.open"])
        )


class LabelPanel(RunPanel):
    title = "Label"

    def __init__(self, study: "LabelStudy") -> None:
        super().__init__(study)
        self._chosen = chosen = study.choices
        self.header.addWidget(push_button(study.actions["label.atlases"], "small"))
        self.library, self.fusion = named(QComboBox(), "label.library"), named(QComboBox(), "label.fusion")
        self.library.setToolTip("The atlas that comes with RegViewer, or a library of your own")
        self.library.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.library.activated.connect(self._choose_library)
        self.fusion.setToolTip(
            "How several atlases' labels become one. Joint fusion trusts the atlases that look most like the scan at "
            "each place. A majority vote is quicker"
        )
        for name, title in FUSION_TITLES.items():
            self.fusion.addItem(title, name)
        self.fusion.activated.connect(lambda: chosen.update(fusion=self.fusion.currentData()))
        trim = named(QCheckBox("Trim CSF from cortical regions"), "label.trim")
        trim.setToolTip("Leave the fluid in the sulci out of the cortical regions and their volumes")
        bind(trim, chosen, "trim_csf")
        self.description = Text("", "muted", wrap=True)
        self.choices.addLayout(titled("Atlases", self.library))
        self.choices.addLayout(titled("Fusion", self.fusion))
        self.choices.addWidget(self.description)
        self.choices.addWidget(trim)
        track(self, chosen, self._refresh_choices)

    def _choose_library(self) -> None:
        if (name := self.library.currentData()) != self._chosen.library:
            self._chosen.update(library=name, left_out=frozenset())

    def _refresh_choices(self) -> None:
        chosen = self._chosen
        self.library.clear()
        self.library.addItem("Colin27 AAL (built in)", "")
        for name in chosen.libraries:
            self.library.addItem(name, name)
        members = chosen.libraries.get(chosen.library, [])
        used = len(set(members) - chosen.left_out)
        self.library.setCurrentIndex(self.library.findData(chosen.library))
        self.fusion.setCurrentIndex(self.fusion.findData(chosen.fusion))
        self.fusion.setEnabled(used > 1)
        self.description.setText(
            f"{used} of its {len(members)} atlases. Each is registered to the scan."
            if len(members) > 1
            else "One atlas, so there is nothing to fuse. Several of your own label more accurately."
        )
