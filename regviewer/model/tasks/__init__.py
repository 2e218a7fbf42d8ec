"""The state of each task of the window, free of Qt. A task's panels only show its model, and call its methods."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from regviewer.model.displays.annotations import Rulers
from regviewer.model.drawing import Legend
from regviewer.model.jobs import JobRunner
from regviewer.model.observable import Observable
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.undo import RulerEdit, RulerEnds
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace


class TaskModel(Observable):
    """What every task has: the images in its `workspace`, the `view` of them, and the `jobs` that work on them.

    A change to a public attribute is announced under its name. So is "jobs", when one starts or ends.
    """

    def __init__(self, jobs: JobRunner, view: ViewState | None = None) -> None:
        self.jobs, self.workspace, self.view = jobs, Workspace(), view or ViewState()
        self.progress = Observable()
        self._last_scene = self.scene
        self.workspace.watch(self._follow_scene, "scene")
        # Rulers are drawn and stored as an overlay, and are work that can be undone or lost.
        self.rulers.watch(lambda: self.workspace.update(rulers=self.rulers.ends), "ends")
        self.workspace.watch(lambda: self.rulers.update(ends=self.workspace.rulers), "rulers")

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            object.__setattr__(self, name, value)
        else:
            super().__setattr__(name, value)

    def watch(self, callback: Callable[[], object], *names: str) -> Callable[[], None]:
        """Call `callback` after a change to any of `names` here, in the workspace or in the view. Returns the undoing.

        With no names it hears everything but a job's "progress", which is frequent and must be asked for.
        """
        parts = [self.workspace, self.view, *([self.progress] if "progress" in names else [])]
        stops = [super().watch(callback, *names), *(part.watch(callback, *names) for part in parts)]

        def stop() -> None:
            for each in stops:
                each()

        return stop

    @property
    def scene(self) -> Scene:
        """The images and the result, as they are now."""
        return self.workspace.scene

    @property
    def channel_scene(self) -> Scene:
        """The scene with the channel on show in the place of the main pair."""
        return self.scene.showing(self.view.channel)

    @property
    def shown_scene(self) -> Scene:
        """The scene as the views draw it: before the run, after it, or part of the way."""
        return self.view.shown_scene(self.scene)

    @property
    def shown_scans(self) -> tuple[ScanRole, ...]:
        """The scans that the comparison on show draws."""
        comparison = self.view.shown_comparison(self.scene)
        return comparison.scans if comparison else ()

    @property
    def rulers(self) -> Rulers:
        """The overlay that holds the distances which the user has measured."""
        rulers = self.view.overlays[Rulers.name]
        assert isinstance(rulers, Rulers)
        return rulers

    def edit_rulers(self, title: str, before: RulerEnds, after: RulerEnds) -> None:
        """Change the rulers' ends, in RAS+ mm, as one step that can be undone."""
        if after != before:
            self.workspace.take(RulerEdit(title=title, ends=(before, after)))

    def busy(self, *keys: str) -> bool:
        """Whether a job is running under any of these keys."""
        return any(key in self.jobs.running for key in keys)

    def scan_title(self, role: ScanRole) -> str:
        """What this task calls the scan in that role."""
        return role.capitalize()

    def next_step(self) -> list[Legend]:
        """Hints for the strip under the views."""
        return []

    def go_to(self, point: ArrayLike) -> None:
        """Put the crosshair on a point of the reference scan, in RAS+ mm, and pan if it might be out of sight."""
        if grid := self.scene.grid:
            self.view.go_to(grid, point)

    def centre_on(self, point: ArrayLike) -> None:
        """Put the crosshair on a point of the reference scan, in RAS+ mm, and that in the middle of every view."""
        if grid := self.scene.grid:
            self.view.point_at(grid, point)
            self.view.update(focus=self.view.crosshair, show_crosshair=True)

    def _follow_scene(self) -> None:
        before, self._last_scene = self._last_scene, self.scene
        self._scene_changed(before, self.scene)

    def _scene_changed(self, before: Scene, scene: Scene) -> None:
        """Runs ahead of every watcher, so that none sees a new scan through the old view.

        New work is shown whole, and rulers go with the scan that they measured.
        """
        if scene.reference is not None and scene.reference is not before.reference:
            self.view.fit(scene.reference)
        is_new = [old is not new for old, new in zip(_contents(before), _contents(scene), strict=True)]
        if is_new[0]:
            self.rulers.ends = ()
        if any(is_new) or (scene.preview is not None and before.preview is None):
            self.view.update(before=False, played=1.0, playing=False, hidden=())


def _contents(scene: Scene) -> list[object]:
    """The reference, fixed and moving images, and the registration."""
    images = (layer and layer.image for layer in (scene.reference, scene.fixed, scene.moving))
    return [*images, scene.result and scene.result.registration]
