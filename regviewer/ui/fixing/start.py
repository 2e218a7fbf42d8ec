"""Where the next run starts, and what is on show meanwhile."""

import numpy as np

from regviewer.model.placing import size_of
from regviewer.model.workspace import Workspace
from regviewer.ui.context import Context
from regviewer.ui.fixing.section import Section
from regviewer.ui.widgets import Text


class StartSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Start", "start.show", "start.reset")
        self._start, self._shown = Text("", "muted", wrap=True), Text("", "warning", wrap=True)
        self.body.addLayout(self.tools("drag_scan", "rotate_scan"))
        self.body.addWidget(self._start)
        self.body.addWidget(self._shown)
        context.track(self, self._refresh, "scene", "history")

    def _refresh(self) -> None:
        self._start.setText(_next_start(self.context.workspace))
        self._shown.say(_on_show(self.context.workspace))


def _next_start(workspace: Workspace) -> str:
    scene = workspace.scene
    if scene.start and scene.grid:
        shift_mm, degrees = size_of(scene.start, scene.grid)
        unused = " Forget it (×) to start from the landmarks." if scene.landmarks else ""
        return f"The next run starts where you put the scan: shifted {shift_mm:.1f} mm, turned {degrees:.1f}°.{unused}"
    if scene.landmarks:
        more = " Three pairs or more also set the rotation." if len(scene.landmarks) < 3 else ""
        return f"The next run starts from the landmarks.{more}"
    return "The next run finds its own start."


def _on_show(workspace: Workspace) -> str:
    scene = workspace.scene
    if scene.given_start is None or scene.preview is not None:
        return ""
    if scene.result is None:
        kept = workspace.history[-1:]
        return f"On show: your start, not a result. Run {kept[0].number} is kept under History." if kept else ""
    run = scene.result.registration
    used = run.guidance.given_start(run.fixed_grid, run.moving_grid)
    if used is not None and np.allclose(used.matrix, scene.given_start.matrix, atol=1e-4):
        return ""
    return f"On show: run {scene.result.number}, not this start. Register to use it."
