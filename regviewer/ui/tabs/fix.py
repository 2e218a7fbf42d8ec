"""Guiding the next run, and correcting labels."""

from regviewer.ui.tabs.tab import Tab


class FixTab(Tab):
    name, title = "fix", "Fix"
