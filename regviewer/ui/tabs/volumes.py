"""The volume of each label."""

from regviewer.ui.tabs.tab import Tab


class VolumesTab(Tab):
    name, title = "volumes", "Volumes"
