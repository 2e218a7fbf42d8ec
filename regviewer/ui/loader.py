"""Reads files in the background, one at a time, so that labels always meet the scan they were opened for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from engine.errors import InputError
from engine.image import Landmarks
from engine.io import SeveralVolumes, UnknownLayout
from engine.io.landmarks import read_landmarks
from engine.kernels.jit import when_compiling
from engine.progress import Progress
from regviewer.model.dropped_files import is_project, is_table, is_transform, roles_for
from regviewer.model.layers import Layer, label_layer, scan_layer
from regviewer.model.origins import Origin
from regviewer.model.pairs import check_landmarks
from regviewer.model.reading import TwoForms, needs_series, read_regions, read_scan
from regviewer.model.scene import BELONGS_TO, LAYER_TITLES, MASK_TITLES, ROLE_TITLES, Role, Scene
from regviewer.model.section import warm_kernels
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace
from regviewer.ui.jobs import Control, Job, Jobs
from regviewer.ui.questions import Questions

_COMPILING = Progress(0, "Preparing the display for this computer. This happens once.")

Read: TypeAlias = Callable[[Origin], Any]


@dataclass(frozen=True)
class _Request:
    title: str
    origin: Origin
    read: Read
    take: Callable[[Any], object]
    give_up: Callable[[], object] = lambda: None
    role: Role | None = None
    is_scan: bool = True


class Loader:
    """`ask_first` is given what would replace a scan, to call if the user agrees."""

    def __init__(
        self,
        workspace: Workspace,
        view: ViewState,
        jobs: Jobs,
        open_project: Callable[[Path], object],
        ask_first: Callable[[Callable[[], object]], object],
        questions: Questions,
        open_transform: Callable[[Sequence[Path]], object],
    ) -> None:
        self._workspace, self._view, self._jobs = workspace, view, jobs
        self._waiting: dict[Role, Origin] = {}
        self._others: list[_Request] = []
        self._asking: _Request | None = None
        self._open_project, self._ask_first, self._questions = open_project, ask_first, questions
        self._open_transform = open_transform

    def warm_up(self) -> None:
        self._jobs.start("warm", Job("prepare the display", "", _warm, lambda _: None))

    def open(self, paths: Mapping[Role, Path | Origin]) -> None:
        if all(role in BELONGS_TO or self._workspace.scene.layer(role) is None for role in paths):
            self._enqueue(paths)
        else:
            self._ask_first(lambda: self._enqueue(paths))

    def _enqueue(self, paths: Mapping[Role, Path | Origin]) -> None:
        for role in LAYER_TITLES:
            if given := paths.get(role):
                self._forget_labels_of(role)
                self._waiting[role] = given if isinstance(given, Origin) else Origin(given)
        self._next()

    def open_other(
        self, title: str, path: Path, read: Read, take: Callable[[Any], object], *, is_scan: bool = True
    ) -> None:
        """Any other file, in its turn. `read` runs off the window's thread, and again after each answer."""
        self._others.append(_Request(title, Origin(path), read, take, is_scan=is_scan))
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
        if any(map(is_transform, paths)):
            self._open_transform(paths)
        elif len(paths) == 1 and is_table(paths[0]):
            self.open_landmarks(paths[0])
        else:
            self.open_unplaced([Origin(path) for path in paths])

    def open_unplaced(self, origins: Sequence[Origin]) -> None:
        """Scans and labels, each in the place that its name and the empty places suggest."""
        if "load" in self._jobs.running:  # Which places are empty is not known yet.
            self._jobs.failed.emit("Could not open the dropped files", "Another file is being read. Try again.")
            return
        try:
            by_path = {origin.path: origin for origin in origins}
            roles = roles_for([origin.path for origin in origins], self._workspace.scene)
            self.open({role: by_path[path] for role, path in roles.items()})
        except InputError as error:
            self._jobs.failed.emit("Could not open the dropped files", str(error))

    def stop(self) -> None:
        self._waiting.clear()
        self._others.clear()
        self._asking = None
        self._jobs.cancel("load")
        self._jobs.cancel("series")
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

    def _request(self, role: Role, origin: Origin, scene: Scene) -> _Request:
        return _Request(
            f"the {LAYER_TITLES[role].lower()}",
            origin,
            lambda settled: read(role, settled, scene),
            lambda layer: self._show(role, layer),
            lambda: self._forget_labels_of(role),
            role,
            is_scan=role not in BELONGS_TO,
        )

    def _start(self, request: _Request) -> None:
        def work(control: Control) -> object:
            if needs_series(request.origin):
                return None
            try:
                outcome = request.read(request.origin)
            except (UnknownLayout, SeveralVolumes, TwoForms) as question:
                return question
            _warm(control)  # No image is shown until it can be drawn without compiling.
            return outcome

        def done(outcome: object) -> None:
            if outcome is None:
                self._ask_for_series(request)
            elif isinstance(outcome, UnknownLayout | SeveralVolumes | TwoForms):
                self._asking = request
                self._questions.other(
                    outcome, request.origin, lambda origin: self._resume(request, origin), is_scan=request.is_scan
                )
            else:
                request.take(outcome)
                self._next()

        def stopped() -> None:
            request.give_up()
            self._next()

        job = Job(f"open {request.title}", f"Reading {request.origin.name}…", work, done, on_stop=stopped)
        self._jobs.start("load", job)

    def _resume(self, request: _Request, origin: Origin | None) -> None:
        if self._asking is not request:
            return
        self._asking = None
        if origin is None:
            request.give_up()
            self._next()
        else:
            self._start(replace(request, origin=origin))

    def _ask_for_series(self, request: _Request) -> None:
        """The other scan and labels can be picked in the same go, unless that scan is on its way already."""
        asked = request.role or "other"
        other: Role = "moving" if asked == "fixed" else "fixed"
        is_pair = asked in ("fixed", "moving") and other not in self._waiting

        def answered(origins: dict[str, Origin]) -> None:
            if self._asking is request:
                self._resume(request, origins.get(asked))
                self.open({role: origins[role] for role in ROLE_TITLES if role in origins and role != asked})

        self._asking = request
        parts: dict[str, str] = {asked: request.title.removeprefix("the ").capitalize()}
        if is_pair:
            parts = {str(role): title for role, title in ROLE_TITLES.items()}
        for_labels = [part for part in parts if part in BELONGS_TO or not request.is_scan]
        self._questions.series(request.origin, parts, asked, answered, for_labels)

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


def read(role: Role, origin: Origin, scene: Scene) -> Layer[Any]:
    """Reads every voxel: call it off the window's thread."""
    if role not in BELONGS_TO:
        return scan_layer(read_scan(origin))
    scan = scene.scan(BELONGS_TO[role])
    if scan is None:
        raise InputError(f"Open the {BELONGS_TO[role]} scan first: {origin.path} needs a scan to lie on.")
    return label_layer(read_regions(origin, scan.image, as_mask=role in MASK_TITLES))


def _warm(control: Control) -> None:
    with when_compiling(lambda: control.report(_COMPILING)):
        warm_kernels()
