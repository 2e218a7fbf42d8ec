"""The verdict on the result."""

from regviewer.ui.tabs.tab import Tab


class QualityTab(Tab):
    name, title = "quality", "Quality"
