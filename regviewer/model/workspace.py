"""The work in hand."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from engine.registration.progress import Iteration
from engine.registration.run_record import RunRecord
from engine.registration.settings import Settings
from regviewer.model.layers import Layer
from regviewer.model.observable import Observable
from regviewer.model.result import Result
from regviewer.model.scene import Role, Scene
from regviewer.presets import preset

# A run on 1 mm scans holds about 160 MB.
HISTORY_RUNS = 5


@dataclass(frozen=True)
class Trace:
    """The iterations of a run so far, and the settings that name its stages."""

    settings: Settings
    iterations: tuple[Iteration, ...] = ()


@dataclass(frozen=True)
class Export:
    folder: Path
    record: RunRecord


@dataclass(eq=False)
class Workspace(Observable):
    """`running` is the trace of the run under way, and `export` says where this very scene was written.

    `history` holds the last runs on these two scans, oldest first.
    A change to any layer's style is announced as "style".
    """

    scene: Scene = field(default_factory=Scene)
    settings: Settings = field(default_factory=preset)
    running: Trace | None = None
    export: Export | None = None
    history: tuple[Result, ...] = ()

    def __post_init__(self) -> None:
        self.watch(lambda: self.update(export=None), "scene")
        self.watch(lambda: self.update(history=tuple(filter(self.scene.fits, self.history))), "scene")

    def put(self, role: Role, layer: Layer[Any] | None) -> None:
        if layer is not None:
            layer.style.watch(lambda: self.notify("style"))
        self.scene = self.scene.with_layer(role, layer)

    def accept(self, result: Result) -> bool:
        """Take a finished run, unless a scan has changed since it started."""
        if not self.scene.fits(result):
            return False
        result = replace(result, number=1 + max((run.number for run in self.history), default=0))
        self.update(
            scene=replace(self.scene, result=result, preview=None), history=(*self.history, result)[-HISTORY_RUNS:]
        )
        return True

    def amend(self, number: int, **changes: Any) -> None:
        """Change fields of one run, in the history and on show."""
        history = tuple(replace(run, **changes) if run.number == number else run for run in self.history)
        shown = self.scene.result and next((run for run in history if run.number == self.scene.result.number), None)
        self.update(history=history, scene=replace(self.scene, result=shown or self.scene.result))

    @property
    def trace(self) -> Trace | None:
        """Of the run under way, or else of the result."""
        if self.running is not None or self.scene.result is None:
            return self.running
        return Trace(self.scene.result.registration.settings, self.scene.result.registration.history)
