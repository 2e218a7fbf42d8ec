"""Reads files in the background, one at a time, so that labels always meet the scan they were opened for."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.image import Landmarks
from engine.io import read_labels, read_mask, read_volume
from engine.io.landmarks import read_landmarks
from engine.kernels.jit import when_compiling
from engine.registration.progress import Progress
from engine.registration.result_folder import check_labels
from regviewer.model.dropped_files import is_project, is_table, roles_for
from regviewer.model.layers import Layer, label_layer, scan_layer
from regviewer.model.pairs import check_landmarks
from regviewer.model.scene import BELONGS_TO, LAYER_TITLES, MASK_TITLES, Role, Scene
from regviewer.model.section import warm_kernels
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace
from regviewer.ui.jobs import Control, Job, Jobs

_COMPILING = Progress(0, "Preparing the display for this computer. This happens once.")


class Loader:
    """`ask_first` is given what would replace a scan, to call if the user agrees."""

    def __init__(
        self,
        workspace: Workspace,
        view: ViewState,
        jobs: Jobs,
        open_project: Callable[[Path], object],
        ask_first: Callable[[Callable[[], object]], object],
    ) -> None:
        self._workspace, self._view, self._jobs = workspace, view, jobs
        self._waiting: dict[Role, Path] = {}
        self._open_project, self._ask_first = open_project, ask_first

    def warm_up(self) -> None:
        self._jobs.start("warm", Job("prepare the display", "", _warm, lambda _: None))

    def open(self, paths: Mapping[Role, Path]) -> None:
        if all(role in BELONGS_TO or self._workspace.scene.layer(role) is None for role in paths):
            self._enqueue(paths)
        else:
            self._ask_first(lambda: self._enqueue(paths))

    def _enqueue(self, paths: Mapping[Role, Path]) -> None:
        for role in LAYER_TITLES:
            if role in paths:
                self._forget_labels_of(role)
                self._waiting[role] = paths[role]
        if "load" not in self._jobs.running:
            self._next()

    def open_as(self, role: Role, paths: Sequence[Path]) -> None:
        """Files dropped on the row of one role."""
        if len(paths) == 1 and not is_project(paths[0]):
            self.open({role: paths[0]})
        else:
            self.open_dropped(paths)

    def open_landmarks(self, path: Path) -> None:
        def done(landmarks: Landmarks) -> None:
            try:
                check_landmarks(landmarks, self._workspace.scene)
            except InputError as error:
                self._jobs.failed.emit("Could not open the landmarks", f"Cannot use {path}. {error}")
                return
            self._workspace.edit("opening landmarks", landmarks=landmarks, unpaired=None)
            self._view.overlays["landmarks"].visible = True
            self._view.tab = "fix"

        self._jobs.start("landmarks", Job("open the landmarks", "", lambda _: read_landmarks(path), done))

    def open_dropped(self, paths: Sequence[Path]) -> None:
        if len(paths) == 1 and is_project(paths[0]):
            self._open_project(paths[0])
            return
        if len(paths) == 1 and is_table(paths[0]):
            self.open_landmarks(paths[0])
            return
        if "load" in self._jobs.running:  # Which places are empty is not known yet.
            self._jobs.failed.emit("Could not open the dropped files", "Another file is being read. Try again.")
            return
        try:
            self.open(roles_for(paths, self._workspace.scene))
        except InputError as error:
            self._jobs.failed.emit("Could not open the dropped files", str(error))

    def stop(self) -> None:
        self._waiting.clear()
        self._jobs.cancel("load")
        self._jobs.cancel("landmarks")

    def _forget_labels_of(self, scan: Role) -> None:
        self._waiting = {role: path for role, path in self._waiting.items() if BELONGS_TO.get(role) != scan}

    def _next(self) -> None:
        role = next((role for role in LAYER_TITLES if role in self._waiting), None)
        if role is None:
            return
        path, scene = self._waiting.pop(role), self._workspace.scene

        def work(control: Control) -> Layer[Any]:
            layer = read(role, path, scene)
            _warm(control)  # No image is shown until it can be drawn without compiling.
            return layer

        def done(layer: Layer[Any]) -> None:
            self._show(role, layer)
            self._next()

        def stopped() -> None:
            self._forget_labels_of(role)
            self._next()

        title = f"open the {LAYER_TITLES[role].lower()}"
        self._jobs.start("load", Job(title, f"Reading {path.name}…", work, done, on_stop=stopped))

    def _show(self, role: Role, layer: Layer[Any]) -> None:
        self._workspace.put(role, layer)
        if role in self._view.overlays:
            self._view.overlays[role].visible = True
        if role in MASK_TITLES:
            self._view.overlays[f"{BELONGS_TO[role]}_masks"].visible = True
            self._view.comparison = BELONGS_TO[role]
        if role not in BELONGS_TO:
            self._view.comparison = "blend" if self._workspace.scene.has_pair else role


def read(role: Role, path: Path, scene: Scene) -> Layer[Any]:
    """Reads every voxel: call it off the window's thread."""
    if role not in BELONGS_TO:
        return scan_layer(read_volume(path))
    scan = scene.scan(BELONGS_TO[role])
    if scan is None:
        raise InputError(f"Open the {BELONGS_TO[role]} scan first: {path} needs a scan to lie on.")
    labels = read_mask(path) if role in MASK_TITLES else read_labels(path)
    check_labels(labels, scan.image)
    return label_layer(labels)


def _warm(control: Control) -> None:
    with when_compiling(lambda: control.report(_COMPILING)):
        warm_kernels()
