"""The project file that the window is working on, and the questions that keep work from being lost."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from regviewer.api.presets import preset, presets
from regviewer.api.resources import resource
from regviewer.model.drawing import warm_kernels
from regviewer.model.jobs import Control, Job
from regviewer.model.observable import Observable
from regviewer.model.preferences import Preferences
from regviewer.model.project.manifest import SCANS, SUFFIX
from regviewer.model.project.opening import MissingInputFile, OpenedProject, Relocations, read_project
from regviewer.model.project.saving import lost_by_saving, save_project
from regviewer.model.project.snapshot import Snapshot, fingerprint, holds_work, reset_view, restore_view, snapshot
from regviewer.model.scene import Scene
from regviewer.model.tasks import TaskModel
from regviewer.ui.services import Navigator
from regviewer.ui.services.dialogs import IMAGES, Dialogs
from regviewer.ui.services.loader import Loader, announcing_compilation

PROJECT_FILES = f"RegViewer projects (*{SUFFIX});;All files (*)"
_ADDITIONS = "A newer RegViewer saved this project, and it holds work that this one cannot show. The rest is open."


def _nothing() -> None:
    pass


@dataclass(eq=False)
class ProjectFile(Observable):
    """`revision` is that of the file at `path`, if the work in hand follows from all of it."""

    path: Path | None = None
    revision: str | None = None
    modified: bool = False


@dataclass(frozen=True)
class Recovery:
    """What to do when an autosave has been opened whole, and when it has not."""

    taken: Callable[[], object]
    left: Callable[[], object]


class Project:
    """Saves and opens a task's work. `file` announces "work" after each change that is worth saving.

    `choices` holds the tabs and the layouts that a stored view may name. Through `navigator`, the other tasks let go
    of the last patient when the project does.
    """

    def __init__(
        self,
        model: TaskModel,
        dialogs: Dialogs,
        loader: Loader,
        preferences: Preferences,
        choices: Mapping[str, Sequence[str]],
        navigator: Navigator,
    ) -> None:
        self._model, self._dialogs, self._loader = model, dialogs, loader
        self._preferences, self._choices, self._navigator = preferences, choices, navigator
        self.file = ProjectFile()
        self._saved: object = None
        self._after_saving: Callable[[], object] = _nothing
        self._fingerprint: object = None
        model.workspace.watch(self._check_modified, "scene", "settings", "history", "rulers")

    def settle(self, then: Callable[[], object], otherwise: Callable[[], object] = _nothing) -> None:
        """Call `then` once no work would be lost, or the user agrees to lose it."""
        if self._model.busy("save"):
            self._after_saving = lambda: self.settle(then, otherwise)
        elif not self.file.modified:
            then()
        else:
            what = f"The changes to {self.file.path.name} are" if self.file.path else "This work is"
            answers = {"Save": lambda: self.save(lambda: self.settle(then, otherwise)), "Discard": then}
            question = f"{what} not saved.\n\nSave first? Otherwise the unsaved results and edits are lost."
            self._dialogs.ask("Unsaved work", question, answers | {"Cancel": otherwise}, risky="Discard")

    def new(self) -> None:
        def clear() -> None:
            self._show(Snapshot(Scene(), preset()))
            self._mark(None, None, None)

        self.settle(lambda: self._navigator.empty_other_tasks(clear, cohorts_too=True))

    def save(self, then: Callable[[], object] = _nothing) -> None:
        if self.file.path is None:
            self.save_as(then)
        else:
            self._write(self.file.path, then)

    def save_as(self, then: Callable[[], object] = _nothing) -> None:
        def chosen(path: Path) -> None:
            self._write(path if path.suffix.lower() == SUFFIX else path.with_name(path.name + SUFFIX), then)

        self._dialogs.choose_new_file("Save project", PROJECT_FILES, SUFFIX[1:], chosen, self._suggestion())

    def open(self, path: Path, recovery: Recovery | None = None) -> None:
        def read() -> None:
            self._read(path.absolute(), Relocations(), fingerprint(self._model.workspace), recovery)

        if recovery:
            self.settle(read, recovery.left)
        else:
            self.settle(lambda: self._navigator.empty_other_tasks(read, cohorts_too=False))

    def _suggestion(self) -> Path | None:
        """A name that no file has, after the project or else the moving scan."""
        scan = self._model.scene.moving or self._model.scene.fixed
        model = self.file.path or (scan.image.source.path if scan and scan.image.source else None)
        if model is None or model.is_relative_to(resource()):  # The sample lies in the installation.
            return None
        stem = Path(model.name.removesuffix(".gz")).stem
        names = (f"{stem} {number}" if number > 1 else stem for number in itertools.count(1))
        return next(path for name in names if not os.path.lexists(path := model.with_name(name + SUFFIX)))

    def _check_modified(self) -> None:
        workspace = self._model.workspace
        if (now := fingerprint(workspace)) == self._fingerprint:
            return
        self._fingerprint = now
        if self.file.path is not None:
            self.file.modified = now != self._saved
        else:
            self.file.modified = holds_work(workspace) or (
                workspace.scene.has_pair and all(each.settings != workspace.settings for each in presets().values())
            )
        self.file.notify("work")

    def _mark(self, path: Path | None, revision: str | None, saved: object) -> None:
        self._saved, self._fingerprint = saved, None
        self.file.update(path=path, revision=revision)
        self._check_modified()
        if path is not None:
            self._preferences.remember("recent_projects", [path])

    def _write(self, path: Path, then: Callable[[], object], *, regardless: bool = False) -> None:
        model, revision = self._model, self.file.revision
        work, written = snapshot(model.workspace, model.view), fingerprint(model.workspace)

        def write(_: Control) -> tuple[str, str | None]:
            lost = "" if regardless else lost_by_saving(path, work, revision)
            return lost, None if lost else save_project(path, work)

        def done(outcome: tuple[str, str | None]) -> None:
            (lost, revision), after = outcome, self._after_saving
            stopped()
            if not lost:
                self._mark(path.absolute(), revision, written)
                after()
                return
            answers = {
                "Save as…": lambda: self.save_as(after),
                "Replace": lambda: self._write(path, after, regardless=True),
                "Cancel": _nothing,
            }
            question = f"{path.name} holds {lost}.\n\nReplacing the file destroys that. Save under another name?"
            self._dialogs.ask("Save project", question, answers, risky="Replace")

        def stopped() -> None:
            self._after_saving = _nothing

        model.jobs.start(
            "save", Job("save the project", f"Saving {path.name}…", write, done, on_stop=stopped, writes=True)
        )
        self._after_saving = then

    def _read(self, path: Path, answers: Relocations, agreed: object, recovery: Recovery | None) -> None:
        """The work in hand stays until all has been read. `agreed` is what the user was ready to lose."""
        model, left = self._model, recovery.left if recovery else _nothing

        def read(control: Control) -> OpenedProject | MissingInputFile:
            with announcing_compilation(control):
                outcome = read_project(path, answers, control.cancel, in_pieces=recovery is not None)
                warm_kernels()
            return outcome

        def done(outcome: OpenedProject | MissingInputFile) -> None:
            if isinstance(outcome, MissingInputFile):
                self._ask_for(outcome, answers, lambda more: self._read(path, more, agreed, recovery), left)
            elif fingerprint(model.workspace) == agreed and not model.busy("save"):
                take(outcome)
            else:  # A run has finished meanwhile.
                self.settle(lambda: take(outcome), left)

        def take(opened: OpenedProject) -> None:
            self._show(opened.work)
            if recovery is None:
                # Where a scan was located is worth saving.
                self._mark(path, opened.revision, None if answers.located else fingerprint(model.workspace))
            else:
                self._mark(opened.unsaved_changes_to, opened.revision, None)
                (recovery.left if opened.revision is None else recovery.taken)()
            if opened.has_additions:
                self._dialogs.inform("Open project", _ADDITIONS)

        def stopped() -> None:
            left()
            self._loader.resume()  # Files that were asked for meanwhile.

        title, name = ("recover the work", "the unsaved work") if recovery else ("open the project", path.name)
        self._loader.stop()
        model.jobs.start("load", Job(title, f"Opening {name}…", read, done, on_stop=stopped))

    def _ask_for(
        self,
        question: MissingInputFile,
        answers: Relocations,
        again: Callable[[Relocations], object],
        cancel: Callable[[], object],
    ) -> None:
        role, lost, dialogs = question.role, question.lost, self._dialogs

        def located(path: Path) -> None:
            again(replace(answers, located={**answers.located, role: path}))

        def locate() -> None:
            if lost.is_dicom and lost.path.suffix.lower() != ".zip":
                dialogs.choose_folder(f"Locate the DICOM folder of the {question.title}", located)
            else:
                dialogs.choose_file(f"Locate {lost.path.name}", IMAGES, located)

        stored = "The stored results and edits" if role in SCANS else "The runs that used it"
        if lost.changed and lost.changed.source:
            verb = "Open without results" if role in SCANS else "Open without those runs"
            text = (
                f"The {question.title} has changed since the project was saved, or is another scan:\n"
                f"{lost.changed.source.path}\n\n{stored} do not apply to it, and cannot be shown "
                "with it. They stay in the project file. If you still have the original scan, locate it."
            )
        else:
            verb = "Open without it"
            where = lost.cause or f"It was {lost.path}"
            text = (
                f"The {question.title} cannot be {'read' if lost.cause else 'found'}.\n{where}\n\n"
                f"{stored} can be shown only with that scan. They stay in the project file."
            )
        without = replace(answers, given_up=answers.given_up | {role})
        dialogs.ask("Open project", text, {"Locate…": locate, verb: lambda: again(without), "Cancel": cancel})

    def _show(self, work: Snapshot) -> None:
        model = self._model
        self._loader.stop()
        for key, job in list(model.jobs.running.items()):
            if not job.writes:
                model.jobs.cancel(key)
        reset_view(model.view)
        model.workspace.reset(work.scene, work.settings, work.history)
        restore_view(model.view, work.view, self._choices)
        if grid := work.scene.grid:  # A changed scan may lie elsewhere.
            model.view.point_at(grid, model.view.crosshair)
