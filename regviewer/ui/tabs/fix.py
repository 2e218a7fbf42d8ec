"""Guiding the next run, and correcting labels."""

from regviewer.ui.context import Context
from regviewer.ui.fixing.brush import BrushSection
from regviewer.ui.fixing.landmarks import LandmarkSection
from regviewer.ui.fixing.section import small
from regviewer.ui.fixing.start import StartSection
from regviewer.ui.tabs.tab import Tab
from regviewer.ui.widgets import ElidedText, icon_button, row


class FixTab(Tab):
    name, title = "fix", "Fix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._last = ElidedText("", "muted")
        buttons = (small(icon_button(context.actions[name])) for name in ("edit.undo", "edit.redo"))
        self.body.addLayout(row(self._last, *buttons, stretch=self._last, spacing=0))
        for section in (StartSection, LandmarkSection, BrushSection):
            self.body.addWidget(section(context))
        self.body.addStretch(1)
        context.track(self, self._refresh, "undoable")

    def _refresh(self) -> None:
        steps = self.context.workspace.undoable
        self._last.setText(f"Last: {steps[-1].title}" if steps else "Nothing to undo")
        self._last.setToolTip(self._last.text())
