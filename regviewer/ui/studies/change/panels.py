"""The steps after the visits: Measure and Inspect."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QGridLayout

from regviewer.ui.studies.change.commands import OPTIONS
from regviewer.ui.studies.panels import RunPanel, ShowPanel
from regviewer.ui.views.playback import Playback
from regviewer.ui.widgets import follow, push_button

if TYPE_CHECKING:
    from regviewer.ui.studies.change.study import ChangeStudy

# An option that a run locks must not look as if it were off.
_LOCKED = "QCheckBox::indicator:checked:disabled { background: palette(placeholder-text); }"


class MeasurePanel(RunPanel):
    title = "Measure"

    def __init__(self, study: "ChangeStudy") -> None:
        super().__init__(study)
        self.header.addWidget(push_button(study.actions["trial.sample_size"], "small"))
        ticks = QGridLayout()
        ticks.setVerticalSpacing(3)
        self.setStyleSheet(_LOCKED)
        for index, name in enumerate(OPTIONS):
            ticks.addWidget(follow(QCheckBox(), study.actions[f"option.{name}"]), *divmod(index, 2))
        self.choices.addLayout(ticks)


class InspectPanel(ShowPanel):
    def __init__(self, study: "ChangeStudy") -> None:
        super().__init__(study)
        self.header.addWidget(push_button(study.actions["visits.flip"], "small"))
        Playback(study, study.services.repaints, self)
