"""The work in hand: the layers, the settings, the runs so far and what can be undone."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from weakref import WeakSet

from engine.progress import Iteration
from engine.registration.channels import Channel
from engine.registration.settings import Settings
from engine.results.run_record import RunRecord
from regviewer.api.presets import preset
from regviewer.model.brush import Brush
from regviewer.model.channels import ChannelRow
from regviewer.model.layers import Layer, Style
from regviewer.model.observable import Observable
from regviewer.model.result import Result
from regviewer.model.scene import LAYER_TITLES, Role, Scene, SceneLayer, side_of
from regviewer.model.undo import RulerEnds, SceneEdit, UndoStep, Work, bounded

# A run on 1 mm scans holds about 160 MB.
HISTORY_RUNS = 5


@dataclass(frozen=True)
class Trace:
    """The iterations of a run so far, and the settings and channels that name its stages and terms."""

    settings: Settings
    iterations: tuple[Iteration, ...] = ()
    channels: tuple[Channel, ...] = ()


@dataclass(frozen=True)
class Export:
    """The result folder that a scene was written to, and its `run.json`."""

    folder: Path
    record: RunRecord


@dataclass(eq=False)
class Workspace(Observable):
    """`running` is the trace of the run under way, and `export` says where this very scene was written.

    `history` holds the last runs on these two scans, oldest first. `undoable` and `redoable` hold the steps taken on
    these two scans, the next one last. A change to any layer's style is announced as "style".
    """

    scene: Scene = field(default_factory=Scene)
    settings: Settings = field(default_factory=preset)
    running: Trace | None = None
    export: Export | None = None
    history: tuple[Result, ...] = ()
    undoable: tuple[UndoStep, ...] = ()
    redoable: tuple[UndoStep, ...] = ()
    rulers: RulerEnds = ()
    brush: Brush = field(default_factory=Brush)

    def __post_init__(self) -> None:
        self._styles: WeakSet[Style] = WeakSet()
        self._watch_styles(self.scene)

    def update(self, **values: Any) -> None:
        """What belonged to other scans, or to a run that has left the history, goes in the same change."""
        if values.keys() & {"scene", "history"}:
            scene: Scene = values.get("scene", self.scene)
            values["history"] = tuple(filter(scene.fits, values.get("history", self.history)))
            work = Work(scene, values["history"])
            same_scans = scene.fixed is self.scene.fixed and scene.moving is self.scene.moving
            for name in ("undoable", "redoable"):
                steps = values.get(name, getattr(self, name)) if same_scans else ()
                values[name] = tuple(step for step in steps if step.run is None or work.run(step.run))
            if not scene.same_work(self.scene):
                values.setdefault("export", None)
            if scene.moving_labels is not self.scene.moving_labels:
                self.brush.label = 0
            self._watch_styles(scene)
        super().update(**values)

    @property
    def layers(self) -> tuple[SceneLayer, ...]:
        """Every layer that is open, each with its data, role and style. `put` changes the list."""
        return self.scene.layers

    def _watch_styles(self, scene: Scene) -> None:
        for style in (each.style for each in scene.layers):
            if style is not None and style not in self._styles:
                self._styles.add(style)
                style.watch(lambda: self.notify("style"))

    def reset(self, scene: Scene, settings: Settings, history: Iterable[Result] = ()) -> None:
        """Replace all the work. Nothing from before can be undone."""
        self.update(
            scene=scene, settings=settings, history=tuple(history), running=None, export=None, undoable=(), redoable=()
        )

    def put(self, role: Role, layer: Layer[Any] | None) -> None:
        """Put a layer in its role, or empty the role.

        Any but a main scan can be undone. Corrections leave with the labels that they corrected.
        """
        if role == side_of(role):
            self.scene = self.scene.with_layer(role, layer)
            return
        runs = filter(None, (*self.history, self.scene.result)) if role == "moving_labels" else ()
        self.take(
            SceneEdit(
                title=f"{'opening' if layer else 'removing'} the {LAYER_TITLES[role].lower()}",
                fields={role: (self.scene.layer(role), layer)},
                corrections={run.number: (run.corrected_labels, None) for run in runs if run.corrected_labels},
            )
        )

    def accept(self, result: Result) -> bool:
        """Take a finished run, unless a scan has changed since it started."""
        if not self.scene.fits(result):
            return False
        result = replace(result, number=1 + max((run.number for run in self.history), default=0))
        history = [*self.history, result]
        while len(history) > HISTORY_RUNS:  # A run that the user has worked on outlasts the others.
            history.remove(min(history[:-2], key=lambda run: bool(run.review or run.corrected_labels)))
        self.update(scene=replace(self.scene, result=result, preview=None), history=tuple(history))
        return True

    def amend(self, number: int, **changes: Any) -> None:
        """Change fields of one run, in the history and on show."""
        work = self.work.amended(number, **changes)
        self.update(scene=work.scene, history=work.history)

    @property
    def work(self) -> Work:
        """All that a step may change. A result on show is in its history, even if it was never accepted."""
        shown = self.scene.result
        unlisted = shown is not None and all(run.number != shown.number for run in self.history)
        return Work(self.scene, (*self.history, shown) if shown and unlisted else self.history)

    def edit(
        self, title: str, *, hide_result: bool = False, continuing: UndoStep | None = None, **values: Any
    ) -> UndoStep:
        """Set fields of the scene as one step, or as more of the last step if that is `continuing`."""
        hides = self.scene.result.number if hide_result and self.scene.result else None
        fields = {name: (getattr(self.scene, name), value) for name, value in values.items()}
        earlier = self.undoable
        if isinstance(continuing, SceneEdit) and earlier[-1:] == (continuing,):
            fields = {name: (continuing.fields[name][0], value) for name, value in values.items()}
            earlier, hides = earlier[:-1], continuing.hides if hides is None else hides
        step = SceneEdit(title=title, fields=fields, hides=hides)
        self._arrive(step.applied(self.work, forwards=True), (*earlier, step), ())
        return step

    def edit_channel(self, title: str, row: ChannelRow, *, continuing: UndoStep | None = None) -> UndoStep:
        """Put the row in the place of the one with its number, or else last."""
        rows = {each.number: each for each in (*self.scene.channels, row)}
        return self.edit(title, continuing=continuing, channels=tuple(rows.values()))

    def take(self, step: UndoStep, outcome: Work | None = None) -> None:
        """`outcome` is what the step makes of the present work, if a job has found that already."""
        self._arrive(outcome or step.applied(self.work, forwards=True), (*self.undoable, step), ())

    def undo(self) -> None:
        """Take back the last step. There must be one."""
        step = self.undoable[-1]
        self._arrive(step.applied(self.work, forwards=False), self.undoable[:-1], (*self.redoable, step))

    def redo(self) -> None:
        """Take the last undone step again. There must be one."""
        step = self.redoable[-1]
        self._arrive(step.applied(self.work, forwards=True), (*self.undoable, step), self.redoable[:-1])

    def _arrive(self, work: Work, undoable: tuple[UndoStep, ...], redoable: tuple[UndoStep, ...]) -> None:
        scene = replace(work.scene, preview=self.scene.preview)
        rulers = self.rulers if work.rulers is None else work.rulers
        self.update(scene=scene, history=work.history, rulers=rulers, undoable=bounded(undoable), redoable=redoable)

    @property
    def trace(self) -> Trace | None:
        """Of the run under way, or else of the result."""
        if self.running is not None or self.scene.result is None:
            return self.running
        run = self.scene.result.registration
        return Trace(run.settings, run.history, run.guidance.channels)
