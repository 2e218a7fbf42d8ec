"""How each layer is drawn."""

from regviewer.ui.tabs.tab import Tab


class LayersTab(Tab):
    name, title = "layers", "Layers"
