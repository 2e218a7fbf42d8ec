"""Reads files in the background, one at a time, so that labels always meet the scan they were opened for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from engine.errors import InputError
from engine.image import Landmarks
from engine.io import TensorLayout, UnknownLayout, read_labels, read_mask
from engine.io.landmarks import read_landmarks
from engine.kernels.jit import when_compiling
from engine.registration.progress import Progress
from engine.registration.result_folder import check_labels
from regviewer.model.dropped_files import is_project, is_table, roles_for
from regviewer.model.layers import Layer, label_layer, scan_layer
from regviewer.model.pairs import check_landmarks
from regviewer.model.reading import read_scan
from regviewer.model.scene import BELONGS_TO, LAYER_TITLES, MASK_TITLES, Role, Scene
from regviewer.model.section import warm_kernels
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace
from regviewer.ui.jobs import Control, Job, Jobs

_COMPILING = Progress(0, "Preparing the display for this computer. This happens once.")

Read: TypeAlias = Callable[[TensorLayout | None], Any]
AskLayout: TypeAlias = Callable[[UnknownLayout, Callable[[TensorLayout | None], object]], object]


@dataclass(frozen=True)
class _Request:
    title: str
    path: Path
    read: Read
    take: Callable[[Any], object]
    give_up: Callable[[], object] = lambda: None


class Loader:
    """`ask_first` is given what would replace a scan, to call if the user agrees."""

    def __init__(
        self,
        workspace: Workspace,
        view: ViewState,
        jobs: Jobs,
        open_project: Callable[[Path], object],
        ask_first: Callable[[Callable[[], object]], object],
        ask_layout: AskLayout,
    ) -> None:
        self._workspace, self._view, self._jobs = workspace, view, jobs
        self._waiting: dict[Role, Path] = {}
        self._others: list[_Request] = []
        self._asking: _Request | None = None
        self._open_project, self._ask_first, self._ask_layout = open_project, ask_first, ask_layout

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
        self._next()

    def open_other(self, title: str, path: Path, read: Read, take: Callable[[Any], object]) -> None:
        """Any other file, in its turn. `read` runs off the window's thread, and gets the layout if one was asked."""
        self._others.append(_Request(title, path, read, take))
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
        self._others.clear()
        self._asking = None
        self._jobs.cancel("load")
        self._jobs.cancel("landmarks")

    def _forget_labels_of(self, scan: Role) -> None:
        self._waiting = {role: path for role, path in self._waiting.items() if BELONGS_TO.get(role) != scan}

    def _next(self) -> None:
        if self._asking or "load" in self._jobs.running:
            return
        if role := next((role for role in LAYER_TITLES if role in self._waiting), None):
            self._start(self._request(role, self._waiting.pop(role), self._workspace.scene))
        elif self._others:
            self._start(self._others.pop(0))

    def _request(self, role: Role, path: Path, scene: Scene) -> _Request:
        return _Request(
            f"the {LAYER_TITLES[role].lower()}",
            path,
            lambda layout: read(role, path, scene, layout),
            lambda layer: self._show(role, layer),
            lambda: self._forget_labels_of(role),
        )

    def _start(self, request: _Request, layout: TensorLayout | None = None) -> None:
        def work(control: Control) -> object:
            try:
                outcome = request.read(layout)
            except UnknownLayout as unknown:
                return unknown
            _warm(control)  # No image is shown until it can be drawn without compiling.
            return outcome

        def done(outcome: object) -> None:
            if isinstance(outcome, UnknownLayout):
                self._asking = request
                self._ask_layout(outcome, answered)
            else:
                request.take(outcome)
                self._next()

        def answered(chosen: TensorLayout | None) -> None:
            if self._asking is request:
                self._asking = None
                if chosen is None:
                    stopped()
                else:
                    self._start(request, chosen)

        def stopped() -> None:
            request.give_up()
            self._next()

        job = Job(f"open {request.title}", f"Reading {request.path.name}…", work, done, on_stop=stopped)
        self._jobs.start("load", job)

    def _show(self, role: Role, layer: Layer[Any]) -> None:
        self._workspace.put(role, layer)
        if role in self._view.overlays:
            self._view.overlays[role].visible = True
        if role in MASK_TITLES:
            self._view.overlays[f"{BELONGS_TO[role]}_masks"].visible = True
            self._view.comparison = BELONGS_TO[role]
        if role not in BELONGS_TO:
            self._view.comparison = "blend" if self._workspace.scene.has_pair else role
            self._view.channel = 1


def read(role: Role, path: Path, scene: Scene, layout: TensorLayout | None = None) -> Layer[Any]:
    """Reads every voxel: call it off the window's thread."""
    if role not in BELONGS_TO:
        return scan_layer(read_scan(path, layout))
    scan = scene.scan(BELONGS_TO[role])
    if scan is None:
        raise InputError(f"Open the {BELONGS_TO[role]} scan first: {path} needs a scan to lie on.")
    labels = read_mask(path) if role in MASK_TITLES else read_labels(path)
    check_labels(labels, scan.image)
    return label_layer(labels)


def _warm(control: Control) -> None:
    with when_compiling(lambda: control.report(_COMPILING)):
        warm_kernels()
