"""What dragging in a slice does. To add a tool, list its class here."""

from regviewer.ui.tools.fixing import FIXING_TOOLS
from regviewer.ui.tools.navigation import Crosshair, Pan, WindowLevel, Zoom
from regviewer.ui.tools.ruler import Ruler
from regviewer.ui.tools.tool import Tool

_KINDS: tuple[type[Tool], ...] = (Crosshair, Pan, Zoom, WindowLevel, Ruler, *FIXING_TOOLS)
TOOLS = {kind.name: kind for kind in _KINDS}
