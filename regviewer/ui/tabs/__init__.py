"""The pane to the right of the views, one file a tab. To add one, list it here."""

from regviewer.ui.tabs.channels import ChannelsTab
from regviewer.ui.tabs.fix import FixTab
from regviewer.ui.tabs.history import HistoryTab
from regviewer.ui.tabs.layers import LayersTab
from regviewer.ui.tabs.quality import QualityTab
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.tabs.volumes import VolumesTab

TABS: tuple[type[Tab], ...] = (QualityTab, LayersTab, FixTab, VolumesTab, HistoryTab, ChannelsTab)
