"""Earlier runs on these scans."""

from regviewer.ui.tabs.tab import Tab


class HistoryTab(Tab):
    name, title = "history", "History"
