"""Label."""

from regviewer.ui.studies.label.study import LabelStudy


class LabelTask(LabelStudy):
    manual_page = "label-window"
