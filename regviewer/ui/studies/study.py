"""What every study does: run in the background, hold one result, and not lose it."""

import importlib
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.quality.verdict import Assessment
from engine.results.folder import kind_of
from regviewer.model.drawing import Comparison, Display, Overlay
from regviewer.model.jobs import Control, Job
from regviewer.model.layers import ScanLayer, label_layer, scan_layer
from regviewer.model.observable import Observable
from regviewer.model.origins import Origin
from regviewer.model.overlays.rulers import Rulers
from regviewer.model.picture import Legend
from regviewer.model.reading import read_scan
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import warm_kernels
from regviewer.model.study_displays import FirstScan, Regions
from regviewer.model.tasks import TaskModel
from regviewer.model.view_state import ViewState
from regviewer.report import ReportOptions
from regviewer.ui.services import Services
from regviewer.ui.tasks.base import Task
from regviewer.ui.views.commands import comparison_command, overlay_command
from regviewer.ui.widgets.panels import TabPage, Welcome

if TYPE_CHECKING:
    from regviewer.ui.studies.parts import Command, Panel, Tab

Outcome = TypeVar("Outcome")
Shown = TypeVar("Shown", bound=Display)


@dataclass(eq=False)
class Held(Observable, Generic[Outcome]):
    """`folder` is where this very result was written to, or read from."""

    result: Outcome | None = None
    folder: Path | None = None


class Study(Task, TaskModel, Generic[Outcome]):
    """`Outcome` is the engine's result, with whatever the views need of it that is slow to make.

    `verb` is on the button that runs it, and `noun` names its result. The empty window shows `invitation` and `steps`,
    which are titles with advice. `exported` says what an export holds. `displays` start with `FirstScan`, and later
    overlays lie on top. The run is the job "run".
    """

    jobs: Any
    name: ClassVar[str]
    verb: ClassVar[str]
    noun: ClassVar[str]
    invitation: ClassVar[str]
    steps: ClassVar[tuple[tuple[str, str], ...]]
    exported: ClassVar[str]
    tab_kinds: ClassVar[tuple[type["Tab"], ...]]
    tabs_width: ClassVar[int] = 380
    displays: ClassVar[tuple[type[Display], ...]] = (FirstScan, Regions)

    def __init__(self, home: Services) -> None:
        made = [*(kind() for kind in self.displays), Rulers()]
        view = ViewState(
            comparisons={each.name: each for each in made if isinstance(each, Comparison)},
            overlays={each.name: each for each in made if isinstance(each, Overlay)},
        )
        Task.__init__(self, home)
        TaskModel.__init__(self, self.jobs, view)
        self.model = self
        self.held: Held[Outcome] = Held()
        self.follow(self.held)

    @abstractmethod
    def panels(self) -> Sequence["Panel"]:
        """The steps of the left column."""

    @abstractmethod
    def can_run(self) -> bool: ...

    @abstractmethod
    def work(self) -> Callable[[Control], Outcome]:
        """Take a snapshot of the inputs, or raise `InputError`. What is returned runs off the window's thread."""

    @abstractmethod
    def present(self, result: Outcome | None) -> None:
        """Show a new or reopened result, or the bare inputs. A reopened one brings its inputs with it."""

    @abstractmethod
    def assessment(self, result: Outcome) -> Assessment: ...

    @abstractmethod
    def save(self, folder: Path, result: Outcome) -> object:
        """Off the window's thread, as are `load` and `write_report`."""

    @abstractmethod
    def load(self, folder: Path) -> Outcome: ...

    @abstractmethod
    def write_report(self, paths: Sequence[Path], result: Outcome, options: ReportOptions) -> object: ...

    @abstractmethod
    def open_dropped(self, paths: Sequence[Path]) -> None:
        """Files dropped on the window while this task is in front. Results and projects never come here."""

    def own_commands(self) -> Sequence["Command"]:
        """Its own. Those for the File menu come first there, and the menu named by `verb` holds Run and Cancel."""
        return ()

    def commands(self) -> list[Any]:
        from regviewer.ui.studies.commands import commands_of

        scans = [comparison_command(self, kind) for kind in self.displays if issubclass(kind, Comparison)]
        overlays = [overlay_command(self, kind) for kind in self.displays if issubclass(kind, Overlay) and kind.listed]
        return [*(each.bound(self) for each in commands_of(self)), *(scans if len(scans) > 1 else ()), *overlays]

    def tabs(self) -> list[TabPage]:
        return [TabPage(kind.name, kind.title, kind.tip(), partial(kind, self)) for kind in self.tab_kinds]

    def welcome(self) -> Welcome:
        offer = ("Have an earlier result?", self.actions[f"{self.name}.open_result"])
        return Welcome(self.invitation, "or use the first step, on the left", self.steps, offer)

    @property
    def is_unsettled(self) -> bool:
        return self.is_unexported or self.busy("run")

    def next_step(self) -> list[Legend]:
        return []

    def scan_title(self, role: ScanRole) -> str:
        return self.view.comparisons[role].title_in(self.scene)

    def follow(self, state: Observable) -> None:
        """After each change to `state`, commands are brought up to date, and so is all that tracks "study"."""
        state.watch(lambda: self.workspace.notify("study"))

    def display(self, kind: type[Shown]) -> Shown:
        displays = (*self.view.comparisons.values(), *self.view.overlays.values())
        return next(each for each in displays if isinstance(each, kind))

    def show(self, first: ScanLayer | None, second: ScanLayer | None = None, labels: LabelMap | None = None) -> None:
        """All in one world. The views start afresh only if `first` is another layer than before."""
        self.workspace.scene = Scene(first, second, fixed_labels=None if labels is None else label_layer(labels))

    def open_scan(self, path: Path, take: Callable[[ScanLayer], object], title: str = "the scan") -> None:
        """In the background and in its turn, asking which series or volume if need be."""
        self.loader.open(title, path, _read_scan, take)

    @property
    def result(self) -> Outcome | None:
        return self.held.result

    @property
    def is_unexported(self) -> bool:
        return self.result is not None and self.held.folder is None

    def settle(self, then: Callable[[], object], *, rerun: bool = False) -> None:
        """Call `then` once no result or run would be lost, or the user agrees to lose it."""
        from regviewer.ui.studies.exporting import export  # It needs this class.

        if self.busy("run"):
            self.dialogs.confirm(f"The {self.noun} is still under way.\n\nStop it?", "Stop", then)
        elif self.is_unexported:
            lost = "the new one replaces it" if rerun else "it is lost"
            answers: dict[str, Callable[[], object]] = {"Export…": partial(export, self, then), "Discard": then}
            question = f"The {self.noun} is not exported.\n\nExport it first? Otherwise {lost}."
            self.dialogs.ask("Unexported result", question, answers | {"Cancel": lambda: None}, risky="Discard")
        else:
            then()

    def before_changing_scans(self, then: Callable[[], object]) -> None:
        self.settle(then)

    def clear(self) -> None:
        """End the run and let go of the result, whose inputs have changed. Ask with `settle` first."""
        self.jobs.cancel("run")
        self._hold(None)

    def run(self) -> None:
        """An earlier result stays until the new one is there."""

        def start() -> None:
            title = f"finish the {self.noun}"
            try:
                self.jobs.start("run", Job(title, "Starting…", self.work(), self._hold))
            except InputError as error:
                self.dialogs.error(f"Could not start the {self.noun}", str(error))
            else:
                self.view.tab = "quality"

        self.settle(start, rerun=True)

    def open_result(self, folder: Path) -> None:
        def read(_: Control) -> Outcome:
            if kind_of(folder) is None:
                raise InputError(f"{folder} holds no result. Choose a folder that was exported from here.")
            warm_kernels()
            return self.load(folder)

        def done(found: Outcome) -> None:
            self.loader.stop()  # A file that was dropped meanwhile would replace it unasked.
            self._hold(found, folder)

        def start() -> None:
            self.loader.stop()
            self.jobs.cancel("run")
            job = Job("open the result", f"Reading {folder.name}…", read, done, on_stop=lambda: self.loader.resume())
            self.jobs.start("load", job)

        self.settle(start)

    def _hold(self, result: Outcome | None, folder: Path | None = None) -> None:
        self.present(result)
        self.held.update(result=result, folder=folder)


def ready_to_plot(result: Outcome) -> Outcome:
    """Importing the plots' library would hold up the window, so it is done in the job."""
    importlib.import_module("pyqtgraph")
    return result


def _read_scan(origin: Origin) -> ScanLayer:
    scan = read_scan(origin)
    if not isinstance(scan, Volume):
        raise InputError(f"{origin.name} holds diffusion data. This task needs an anatomical scan, such as a T1.")
    return scan_layer(scan)
