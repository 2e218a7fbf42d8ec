"""Guiding the next run, and correcting labels."""

from regviewer.ui.context import Context
from regviewer.ui.fixing.brush import BrushSection
from regviewer.ui.fixing.landmarks import LandmarkSection
from regviewer.ui.fixing.start import StartSection
from regviewer.ui.tabs.tab import Tab


class FixTab(Tab):
    name, title = "fix", "Fix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        start = StartSection(context)
        for button in reversed(start.buttons("edit.undo", "edit.redo")):
            start.header.insertWidget(1, button)
        for section in (start, LandmarkSection(context), BrushSection(context)):
            self.body.addWidget(section)
        self.body.addStretch()
