"""Tools that guide a run or correct labels."""

from regviewer.ui.tools.tool import Tool

FIXING_TOOLS: tuple[type[Tool], ...] = ()
