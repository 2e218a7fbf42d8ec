"""Opening files in Register: scans, labels, masks and landmarks, label tables, and transforms."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.image import Colour, Landmarks, Volume
from engine.io.points import read_landmarks
from engine.registration.guidance import Guidance
from engine.transforms import Transform
from engine.workflows.register import read_start
from regviewer.api.resources import sample_paths
from regviewer.model.channels import SIDES
from regviewer.model.initialisation import check_landmarks
from regviewer.model.jobs import Control, Job, Outcome
from regviewer.model.layers import Layer, label_layer, scan_layer
from regviewer.model.origins import Origin
from regviewer.model.reading import is_project, read_regions, read_scan, roles_for
from regviewer.model.result import Result
from regviewer.model.scene import BELONGS_TO, LAYER_TITLES, MASK_TITLES, ROLE_TITLES, Role, Scene
from regviewer.model.tasks.register import RegisterModel, result_on
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import IMAGES, LABEL_TABLES, TRANSFORMS, Dialogs
from regviewer.ui.services.jobs import Jobs
from regviewer.ui.services.loader import FileRequest, Loader
from regviewer.ui.services.series_browser import SeriesBrowser

_SHORTCUTS: dict[Role, str] = {"fixed": "Ctrl+O", "moving": "Ctrl+M", "moving_labels": "Ctrl+L"}

_WHOSE_FIELD = "Which tool wrote this field? Its header does not say, and each means something else by it."
_TOOLS = {"fsl": "FSL FLIRT", "greedy": "greedy", "spm": "SPM", "itk": "ITK or ANTs"}
_WHOSE_MATRIX = "Which tool wrote this matrix? FLIRT and greedy write the same kind of file, with different meanings."


class SceneLoader(Loader):
    """Opens layers by role, ahead of other files, and each scan ahead of what lies on it.

    `ask_first` is given what would replace a scan, to call if the user agrees. `open_dropped` gets the files that
    were dropped on one role's row but are not for that role alone.
    """

    def __init__(
        self,
        model: RegisterModel,
        jobs: Jobs,
        dialogs: Dialogs,
        ask_first: Callable[[Callable[[], object]], object],
        open_dropped: Callable[[Sequence[Path]], object],
    ) -> None:
        super().__init__(jobs, dialogs)
        self._model, self._ask_first, self._open_dropped = model, ask_first, open_dropped
        self._layers: dict[Role, Origin] = {}

    def open_layers(self, paths: Mapping[Role, Path | Origin]) -> None:
        """Open a file in each of these roles."""

        def enqueue() -> None:
            for role in LAYER_TITLES:
                if given := paths.get(role):
                    self._forget_labels_of(role)
                    self._layers[role] = given if isinstance(given, Origin) else Origin(given)
            self.resume()

        if all(role in BELONGS_TO or self._model.scene.layer(role) is None for role in paths):
            enqueue()
        else:
            self._ask_first(enqueue)

    def open_as(self, role: Role, paths: Sequence[Path]) -> None:
        """Open the files that were dropped on the row of one role."""
        if len(paths) == 1 and not is_project(paths[0]):
            self.open_layers({role: paths[0]})
        else:
            self._open_dropped(paths)

    def open_unplaced(self, origins: Sequence[Origin]) -> None:
        """Open scans and labels, each in the role that its name and the empty roles suggest."""
        with self._dialogs.reporting("Could not open the dropped files"):
            if self._model.busy("load"):  # Which roles are empty is not known yet.
                raise InputError("Another file is being read. Try again.")
            by_path = {origin.path: origin for origin in origins}
            roles = roles_for([origin.path for origin in origins], self._model.scene)
            self.open_layers({role: by_path[path] for role, path in roles.items()})

    def open_landmarks(self, path: Path) -> None:
        """Open a table of landmark pairs, in the place of any that there are."""
        model = self._model

        def done(landmarks: Landmarks) -> None:
            try:
                check_landmarks(landmarks, model.scene)
            except InputError as error:
                self._dialogs.error("Could not open the landmarks", f"Cannot use {path}. {error}")
                return
            model.workspace.edit("opening landmarks", landmarks=landmarks, unpaired=None)
            model.view.overlays["landmarks"].visible = True
            model.view.tab = "fix"

        self._jobs.start("landmarks", Job("open the landmarks", "", lambda _: read_landmarks(path), done))

    def choose_layer(self, role: Role, title: str) -> None:
        """Ask for the file to open in a role, in a dialog with this title."""
        self._dialogs.choose_file(title, IMAGES, lambda path: self.open_layers({role: path}))

    def stop(self) -> None:
        self._layers.clear()
        super().stop()
        self._jobs.cancel("landmarks")

    def commands(self) -> list[Command]:
        """Opening, removing and swapping scans and labels, and opening tables of the labels' names."""
        model, dialogs = self._model, self._dialogs

        def opener(role: Role) -> Command:
            title = f"Open {ROLE_TITLES[role].lower()}"
            return command(
                f"load.{role}",
                f"{title}…",
                lambda: self.choose_layer(role, title),
                shortcut=_SHORTCUTS.get(role, ""),
                icon="folder-open-outline",
                enabled=lambda: role not in BELONGS_TO or model.scene.scan(BELONGS_TO[role]) is not None,
            )

        def remover(role: Role) -> Command:
            remove = partial(model.workspace.put, role, None)
            return Command(
                f"remove.{role}",
                f"Remove {ROLE_TITLES[role].lower()}",
                remove if role in BELONGS_TO else partial(self._ask_first, remove),
                icon="close",
                enabled=lambda: model.scene.layer(role) is not None and not model.busy("load"),
            )

        def table_opener(role: Role) -> Command:
            title = f"Open a table for the {ROLE_TITLES[role].lower()}"
            return command(
                f"table.{role}",
                f"{title}…",
                lambda: dialogs.choose_file(title, LABEL_TABLES, partial(self._open_table, role)),
                tip="Names and colours from ITK-SNAP, Slicer, FreeSurfer or BIDS",
                enabled=lambda: model.scene.layer(role) is not None,
            )

        command = partial(Command, menu="File")
        return [
            *map(opener, ROLE_TITLES),
            command(
                "load.folder",
                "Open a DICOM folder…",
                lambda: dialogs.choose_folder("Open a DICOM folder", lambda path: self._open_dropped([path])),
                shortcut="Ctrl+Shift+D",
                icon="folder-search-outline",
                tip="List the series in a folder and pick the fixed and the moving one. A folder of slices opens too",
            ),
            *map(remover, ROLE_TITLES),
            command(
                "load.sample",
                "Open the sample",
                self._open_sample,
                icon="brain",
                tip="Two brain scans, one with labels, that come with RegViewer",
            ),
            command(
                "load.swap",
                "Swap fixed and moving",
                self._swap,
                icon="swap-vertical",
                enabled=lambda: model.scene.has_pair and not model.busy("load"),
            ),
            table_opener("moving_labels"),
            table_opener("fixed_labels"),
        ]

    def _open_sample(self) -> None:
        sample = sample_paths()
        self.open_layers({"fixed": sample.fixed, "moving": sample.moving, "moving_labels": sample.moving_labels})

    def _swap(self) -> None:
        workspace = self._model.workspace

        def swap() -> None:
            workspace.scene = workspace.scene.swapped()

        if workspace.history or workspace.scene.weight_maps:  # All else changes sides with its scan.
            self._ask_first(swap)
        else:
            swap()

    def _open_table(self, role: Role, path: Path) -> None:
        if (layer := self._model.scene.layer(role)) is None:
            return

        def work(_: Control) -> tuple[Mapping[int, str], Mapping[int, Colour]]:
            from engine.io.labels.tables import read_label_table
            from engine.measure.volumes import voxel_counts

            names, colours = read_label_table(path)
            if not voxel_counts(layer.image.data).keys() & {*names, *colours}:
                raise InputError(f"{path} lists none of the labels in {layer.name}.")
            return names, colours

        def done(found: tuple[Mapping[int, str], Mapping[int, Colour]]) -> None:
            if self._model.scene.layer(role) is layer:
                self._model.name_labels(role, *found)

        self._jobs.start("label table", Job("open the label table", f"Reading {path.name}…", work, done))

    def _forget_labels_of(self, scan: Role) -> None:
        self._layers = {role: origin for role, origin in self._layers.items() if BELONGS_TO.get(role) != scan}

    def _next_request(self) -> FileRequest | None:
        if (role := next((role for role in LAYER_TITLES if role in self._layers), None)) is None:
            return super()._next_request()
        return FileRequest(
            f"the {LAYER_TITLES[role].lower()}",
            self._layers.pop(role),
            partial(_read_layer, role, self._model.scene),
            partial(self._model.show_layer, role),
            is_scan=role not in BELONGS_TO,
            give_up=partial(self._forget_labels_of, role),
            role=role,
        )

    def _ask_for_series(self, request: FileRequest) -> None:
        """The other scan and labels can be picked in the same go, unless that scan is on its way already."""
        asked = request.role
        if asked not in SIDES or ("moving" if asked == "fixed" else "fixed") in self._layers:
            super()._ask_for_series(request)
            return

        def answer(origins: dict[str, Origin]) -> None:
            if self._asking is request:
                self._answered(request, origins.get(asked))
                self.open_layers({role: origins[role] for role in ROLE_TITLES if role in origins and role != asked})

        parts = {str(role): title for role, title in ROLE_TITLES.items()}
        SeriesBrowser(self._dialogs.parent, self._jobs, request.origin, parts, asked, answer, BELONGS_TO).start()


def _read_layer(role: Role, scene: Scene, origin: Origin) -> Layer[Any]:
    """Reads every voxel: call it off the window's thread."""
    if role not in BELONGS_TO:
        return scan_layer(read_scan(origin))
    scan = scene.scan(BELONGS_TO[role])
    if scan is None:
        raise InputError(f"Open the {BELONGS_TO[role]} scan first: {origin.path} needs a scan to lie on.")
    others: dict[str, Volume] = {side: each.image for side in SIDES if (each := scene.scan(side))}
    return label_layer(read_regions(origin, scan.image, as_mask=role in MASK_TITLES, others=others))


class TransformImport:
    """Opens another tool's transform between the open scans, as the start of a run or as a result to inspect."""

    def __init__(self, model: RegisterModel, dialogs: Dialogs) -> None:
        self._model, self._dialogs = model, dialogs

    def commands(self) -> list[Command]:
        """Those of the File menu."""
        model, dialogs = self._model, self._dialogs

        def command(name: str, title: str, tip: str, choose: Callable[[str], None]) -> Command:
            return Command(
                f"transform.{name}",
                f"{title}…",
                lambda: choose(title),
                menu="File",
                tip=tip,
                enabled=lambda: model.scene.has_pair and not model.busy("register", "load", "import"),
            )

        return [
            command(
                "inspect",
                "Inspect a transform",
                "See and judge what ANTs, ITK, FLIRT or greedy found. Select the affine and the warp files together",
                lambda title: dialogs.choose_files(title, TRANSFORMS, self.inspect),
            ),
            command(
                "start",
                "Start from a transform",
                "Start the next run from another tool's transform. To keep a warp, select it with its affine file",
                lambda title: dialogs.choose_files(title, TRANSFORMS, self.start_from),
            ),
            command(
                "start_folder",
                "Start from a result folder",
                "Start the next run from the affine and the warp that RegViewer or ANTs wrote to a folder",
                lambda title: dialogs.choose_folder(title, lambda folder: self.start_from([folder])),
            ),
        ]

    def offer(self, paths: Sequence[Path]) -> None:
        """Ask what dropped files are for."""
        if not self._model.scene.has_pair:
            self._dialogs.error("Could not open the transform", "Open the fixed and the moving scan first.")
            return
        answers = {"Inspect": lambda: self.inspect(paths), "Use as the start": lambda: self.start_from(paths)}
        question = f"{', '.join(path.name for path in paths)}\n\nInspect this transform, or start the next run from it?"
        self._dialogs.ask("Open a transform", question, answers | {"Cancel": lambda: None})

    def inspect(self, paths: Sequence[Path]) -> None:
        """Judge the transform in these files, and show it as a run."""
        scene = self._model.scene

        def read(kind: str | None) -> Result:
            from engine.registration.imported import imported

            assert scene.fixed and scene.moving
            return result_on(scene, imported(paths, scene.fixed.image, scene.moving.image, kind=kind))

        self._import("inspect the transform", read, self._model.show_imported)

    def start_from(self, paths: Sequence[Path]) -> None:
        """Make the transform in these files, or in this folder, the start of the next run. It may hold a warp."""
        model, fixed, moving = self._model, self._model.scene.fixed, self._model.scene.moving
        assert fixed and moving

        def read(kind: str | None) -> Transform:
            start = read_start(paths, fixed.image, moving.image, kind)
            Guidance(start=start)  # It refuses a mirror, which must not come on show.
            return start

        def done(start: Transform) -> None:
            if model.scene.fixed is fixed and model.scene.moving is moving:
                model.workspace.edit("opening a start", hide_result=True, start=start)
                model.view.tab = "fix"

        self._import("start from the transform", read, done)

    def _import(
        self,
        title: str,
        read: Callable[[str | None], Outcome],
        done: Callable[[Outcome], None],
        kind: str | None = None,
    ) -> None:
        """If a matrix or a field does not say whose it is, the user is asked, and it is read again as that `kind`."""

        def work(_: Control) -> Callable[[], None]:
            from engine.io.transforms.formats import UnknownKind

            try:
                return partial(done, read(kind))
            except UnknownKind as error:
                is_matrix = "greedy" in error.kinds
                names = _TOOLS if is_matrix else _TOOLS | {"fsl": "FSL"}
                answers = {names[each]: partial(self._import, title, read, done, each) for each in error.kinds}
                question = _WHOSE_MATRIX if is_matrix else _WHOSE_FIELD
                return partial(self._dialogs.ask, "Open a transform", question, {**answers, "Cancel": lambda: None})

        self._model.jobs.start("import", Job(title, "Reading the transform…", work, lambda then: then()))
