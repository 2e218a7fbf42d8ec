"""What the state of every task but Register has: inputs, a run in the background, one result, and what is on show."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.quality.verdict import Assessment
from engine.results.folder import kind_of
from regviewer.model.displays.annotations import Rulers
from regviewer.model.drawing import Comparison, Display, Overlay, warm_kernels
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.layers import ScanLayer, label_layer, scan_layer
from regviewer.model.origins import Origin
from regviewer.model.reading import read_scan
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.tasks import TaskModel
from regviewer.model.tasks.displays import FirstScan, Regions
from regviewer.model.view_state import ViewState


class Assessed(Protocol):
    """A result with a verdict."""

    @property
    def assessment(self) -> Assessment:
        """The verdict, its reasons, and the places to look at."""


Outcome = TypeVar("Outcome", bound=Assessed)
_Display = TypeVar("_Display", bound=Display)


class Study(TaskModel, ABC, Generic[Outcome]):
    """A task that makes one result of its inputs, in the job "run".

    `Outcome` is the engine's result, bare or `Prepared`. `result_folder` is where this very result was
    written to, or read from. `name` is that of the workflow, and `noun` names its result.
    `displays` start with `FirstScan`, and later overlays lie on top. Each change is also announced as "study".

    The window may set two callbacks: `say` takes a passing message for the user, and `preload` runs off the window's
    thread before a result is shown. Nothing here asks the user: the caller does, before it ends a run or a result.
    """

    name: ClassVar[str]
    noun: ClassVar[str]
    displays: ClassVar[tuple[type[Display], ...]] = (FirstScan, Regions)

    def __init__(self, jobs: JobRunner) -> None:
        self._deferred: list[set[str]] = []
        made = [*(kind() for kind in self.displays), Rulers()]
        view = ViewState(
            comparisons={each.name: each for each in made if isinstance(each, Comparison)},
            overlays={each.name: each for each in made if isinstance(each, Overlay)},
        )
        super().__init__(jobs, view)
        self.say: Callable[[str], object] = lambda _: None
        self.preload: Callable[[], object] = lambda: None
        self.result: Outcome | None = None
        self.result_folder: Path | None = None

    @abstractmethod
    def can_run(self) -> bool:
        """Whether the inputs are enough to start."""

    @abstractmethod
    def work(self) -> Callable[[Control], Outcome]:
        """Take a snapshot of the inputs, or raise `InputError`. What is returned runs off the window's thread."""

    @abstractmethod
    def present(self) -> None:
        """Show a new or reopened `result`, or the bare inputs if there is none. A result brings its inputs with it."""

    @abstractmethod
    def save(self, folder: Path, result: Outcome) -> object:
        """Write `result` into `folder`. Call it off the window's thread."""

    @abstractmethod
    def load(self, folder: Path) -> Outcome:
        """Read a result of this task from `folder`. Call it off the window's thread."""

    def scan_title(self, role: ScanRole) -> str:
        """What the read-out calls the first scan ("fixed") or the second."""
        return self.view.comparisons[role].title_in(self.scene)

    @property
    def is_unexported(self) -> bool:
        """Whether there is a result that no folder holds."""
        return self.result is not None and self.result_folder is None

    @property
    def settled_result(self) -> Outcome | None:
        """The result, unless a run is about to replace it."""
        return None if self.busy("run") else self.result

    def run(self) -> None:
        """Start the run, or raise `InputError`. An earlier result stays until the new one is there."""
        work = self.work()

        def make(control: Control) -> Outcome:
            result = work(control)
            self.preload()
            return result

        self.jobs.start("run", Job(f"finish the {self.noun}", "Starting…", make, self.set_result))
        self.view.tab = "quality"

    def set_result(self, result: Outcome | None, folder: Path | None = None) -> None:
        """Hold and show `result`, which was read from `folder` if that is given."""
        with self.as_one_change():
            self.update(result=result, result_folder=folder)
            self.present()

    def clear(self) -> None:
        """End the run and let go of the result, whose inputs have changed."""
        self.jobs.cancel("run")
        self.set_result(None)

    def export(self, folder: Path, result: Outcome, then: Callable[[], object] = lambda: None) -> None:
        """Write `result` in the background. `then` follows if that succeeds, and no other result has come since."""

        def done(_: object) -> None:
            if self.result is result:
                self.exported_to(folder)
                then()

        job = Job("export the result", f"Writing to {folder}…", lambda _: self.save(folder, result), done, writes=True)
        self.jobs.start("export", job)

    def exported_to(self, folder: Path) -> None:
        self.result_folder = folder

    def read_result(self, folder: Path) -> Outcome:
        """`load`, for a folder that may hold anything. Call it off the window's thread."""
        if kind_of(folder) is None:
            raise InputError(f"{folder} holds no result. Choose a folder that was exported from here.")
        warm_kernels()
        self.preload()
        return self.load(folder)

    def display(self, kind: type[_Display]) -> _Display:
        """This task's one display of that class."""
        displays = (*self.view.comparisons.values(), *self.view.overlays.values())
        return next(each for each in displays if isinstance(each, kind))

    def show(self, first: ScanLayer | None, second: ScanLayer | None = None, labels: LabelMap | None = None) -> None:
        """Put these in the views, all in one world. The views start afresh only if `first` is another layer."""
        self.workspace.scene = Scene(first, second, fixed_labels=None if labels is None else label_layer(labels))

    def switch_on(self, kind: type[Overlay]) -> None:
        """Show an overlay, in the place of any other that colours the anatomy."""
        if not (overlay := self.display(kind)).visible:
            self.view.switch(overlay)

    def label_at_crosshair(self, labels: LabelMap) -> int:
        """The value of the voxel that holds the crosshair, or 0 outside the grid."""
        ijk = np.round(apply_matrix(labels.grid.ijk_from_world, self.view.crosshair)).astype(int)
        return int(labels.data[tuple(ijk)]) if (ijk >= 0).all() and (ijk < labels.grid.shape).all() else 0

    @contextmanager
    def as_one_change(self) -> Iterator[None]:
        """Watchers hear of all changes at the end, so that none sees a result beside other inputs than its own."""
        self._deferred.append(set())
        try:
            yield
        finally:
            self.notify(*self._deferred.pop())

    def notify(self, *changed: str) -> None:
        if self._deferred:
            self._deferred[-1].update(changed)
        elif changed:
            super().notify(*changed, "study")


def read_anatomical_scan(origin: Origin) -> ScanLayer:
    """Read a scan, and refuse diffusion data. Call it off the window's thread."""
    scan = read_scan(origin)
    if not isinstance(scan, Volume):
        raise InputError(f"{origin.name} holds diffusion data. This task needs an anatomical scan, such as a T1.")
    return scan_layer(scan)
