"""Change."""

from regviewer.ui.studies.change.study import ChangeStudy


class ChangeTask(ChangeStudy):
    manual_page = "change-window"
