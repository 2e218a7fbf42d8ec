"""What dragging in a slice does. To add a tool, list its class here."""

from regviewer.ui.tools.navigation import Crosshair, Pan, WindowLevel, Zoom
from regviewer.ui.tools.tool import Tool

TOOLS: dict[str, type[Tool]] = {
    kind.name: kind
    for kind in (
        Crosshair,
        Pan,
        Zoom,
        WindowLevel,
    )
}
