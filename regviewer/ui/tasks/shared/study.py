"""The base of a task that shows a `Study`. It holds no state: it asks the user, and then calls the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, cast

from engine.errors import InputError
from engine.results.folder import kind_of, refuse_other_kind
from engine.workflows.registry import workflow_of
from regviewer.model.drawing import Comparison, Overlay
from regviewer.model.jobs import Job
from regviewer.model.tasks.displays import Prepared
from regviewer.model.tasks.study import Study
from regviewer.report import save_report
from regviewer.ui.services import Services
from regviewer.ui.services.commands import Command
from regviewer.ui.services.dialogs import open_dialog
from regviewer.ui.services.export import ReportDialog, confirm_export, failures_of
from regviewer.ui.tasks.base import Task
from regviewer.ui.views.commands import comparison_command, overlay_command, undo_commands
from regviewer.ui.widgets.panels import Panel, Tab, TabPage, Welcome

Model = TypeVar("Model", bound=Study[Any], covariant=True)
file_command = partial(Command, menu="File")


class StudyTask(Task, Generic[Model]):
    """`verb` is on the button that runs it, and `exported` says what an export holds.

    The empty window shows `invitation` and `steps`, which are titles with advice.
    """

    model: Model
    model_class: ClassVar[type[Study[Any]]]
    verb: ClassVar[str]
    invitation: ClassVar[str]
    steps: ClassVar[tuple[tuple[str, str], ...]]
    exported: ClassVar[str]
    tab_classes: ClassVar[tuple[type["StudyTab[Any]"], ...]]
    has_plots: ClassVar[bool] = False
    tabs_width = 420

    def __init__(self, services: Services) -> None:
        super().__init__(services)
        self.model = cast(Model, self.model_class(self.jobs))
        self.model.say = self.dialogs.status
        if self.has_plots:  # Importing their library would hold up the window.
            self.model.preload = partial(import_module, "pyqtgraph")

    def own_commands(self) -> Sequence[Command]:
        """Those for the File menu come first there. The menu named by `verb` starts with Run and Cancel."""
        return ()

    def commands(self) -> list[Command]:
        """Keys mean here what they mean in Register."""
        model, own = self.model, self.own_commands()
        scans = [comparison_command(model, kind) for kind in model.displays if issubclass(kind, Comparison)]
        return [
            *(each for each in own if each.menu == "File"),
            *self._shared_commands(),
            *undo_commands(model),
            *(each for each in own if each.menu != "File"),
            *(scans if len(scans) > 1 else ()),
            *(overlay_command(model, kind) for kind in model.displays if issubclass(kind, Overlay) and kind.listed),
        ]

    def _shared_commands(self) -> list[Command]:
        model, name, noun = self.model, self.model.name, self.model.noun
        return [
            file_command(
                f"{name}.open_result",
                "Open a result…",
                lambda: self.dialogs.choose_folder("Open a result folder", self._open_in_its_task),
                shortcut="Ctrl+Shift+O",
                icon="folder-clock-outline",
                tip=f"Open the folder of an earlier {noun}",
            ),
            file_command(
                f"{name}.export",
                "Export…",
                self.export,
                shortcut="Ctrl+E",
                other_shortcut="Ctrl+S",
                icon="export",
                tip=f"Write the {noun} to a folder, which can be opened again",
                enabled=lambda: model.result is not None and not model.busy("export"),
            ),
            file_command(
                f"{name}.report",
                "Report…",
                lambda: self.report(name, model.result),
                shortcut="Ctrl+P",
                icon="file-document-outline",
                tip="Write a report, as PDF and as HTML",
                enabled=lambda: model.result is not None and not model.busy("report"),
            ),
            Command(
                f"{name}.run",
                self.verb,
                self.run,
                menu=self.verb,
                shortcut="Ctrl+R",
                icon="play",
                tip=f"Start the {noun}",
                enabled=lambda: model.can_run() and not model.busy("run", "load"),
            ),
            Command(
                f"{name}.cancel",
                "Cancel",
                lambda: self.jobs.cancel("run"),
                menu=self.verb,
                shortcut="Esc",
                icon="stop",
                tip=f"Stop the {noun}",
                enabled=lambda: model.busy("run"),
            ),
        ]

    def tabs(self) -> list[TabPage]:
        return [TabPage(each.name, each.title, each.tip, partial(each, self)) for each in self.tab_classes]

    def welcome(self) -> Welcome:
        offer = ("Have an earlier result?", self.actions[f"{self.model.name}.open_result"])
        return Welcome(self.invitation, "or use the first step, on the left", self.steps, offer)

    def is_idle(self) -> bool:
        return not self.model.busy("run")

    @property
    def is_unsettled(self) -> bool:
        return self.model.is_unexported or self.model.busy("run") or bool(self.model.rulers.ends)

    def before_closing(self, then: Callable[[], object]) -> None:
        question = "This task keeps no rulers. A screenshot would show them.\n\nDiscard the rulers?"
        self.settle(partial(self.dialogs.confirm, question, "Discard", then) if self.model.rulers.ends else then)

    def settle(self, then: Callable[[], object], *, lost: str = "it is lost") -> None:
        noun = self.model.noun
        if self.model.busy("run"):
            self.dialogs.confirm(f"The {noun} is still under way.\n\nStop it?", "Stop", then)
        elif self.model.is_unexported:
            answers: dict[str, Callable[[], object]] = {"Export…": partial(self.export, then), "Discard": then}
            question = f"The {noun} is not exported.\n\nExport it first? Otherwise {lost}."
            self.dialogs.ask("Unexported result", question, answers | {"Cancel": lambda: None}, risky="Discard")
        else:
            then()

    def run(self) -> None:
        """Start the run, after asking about a result that it would replace."""

        def start() -> None:
            with self.dialogs.reporting(f"Could not start the {self.model.noun}"):
                self.model.run()

        self.settle(start, lost="the new one replaces it")

    def open_result(self, folder: Path) -> None:
        def done(found: object) -> None:
            self.loader.stop()  # A file that was dropped meanwhile would replace it unasked.
            self.model.set_result(found, folder)

        def start() -> None:
            self.loader.stop()
            self.jobs.cancel("run")
            job = Job("open the result", f"Reading {folder.name}…", lambda _: self.model.read_result(folder), done)
            self.jobs.start("load", replace(job, on_stop=self.loader.resume))

        self.settle(start)

    def _open_in_its_task(self, folder: Path) -> None:
        """A registration means nothing without its scans, so it is refused here like any unknown folder."""
        try:
            workflow = workflow_of(folder)
        except (InputError, OSError):
            workflow = None  # Reading it says why.
        if workflow and workflow.in_window and workflow.name not in (self.model.name, "register"):
            self.services.navigator.open_result(workflow.name, folder)
        else:
            self.open_result(folder)

    def export(self, then: Callable[[], object] = lambda: None) -> None:
        """Ask for a folder, and write there the result that is on show now. `then` follows if that succeeds."""
        model, result = self.model, self.model.result
        assert result is not None

        def chosen(folder: Path) -> None:
            start = partial(model.export, folder, result, then)
            with self.dialogs.reporting("Could not export the result"):
                refuse_other_kind(folder, model.name)
                if kind_of(folder):
                    question = f"{folder} already holds a {model.noun}.\n\nReplace the earlier result?"
                    self.dialogs.confirm(question, "Replace", start)
                else:
                    start()

        choose = partial(self.dialogs.choose_folder, "Export to a folder", chosen)
        confirm_export(self.dialogs, failures_of(result.assessment), choose)

    def report(self, workflow: str, result: object) -> None:
        """Ask how and where, and write the report on a result of the workflow with that name."""
        write = partial(save_report, workflow, result.engine_result if isinstance(result, Prepared) else result)
        open_dialog(ReportDialog(self.dialogs, self.model, write, offer_crosshair=False))


class StudyPanel(Panel, Generic[Model]):
    """A step that shows the `study` of a `task`."""

    def __init__(self, task: StudyTask[Model]) -> None:
        super().__init__()
        self.task, self.study = task, task.model


class StudyTab(Tab, Generic[Model]):
    """A tab that shows the `study` of a `task`. `name` is its value of `ViewState.tab`."""

    name: ClassVar[str]
    title: ClassVar[str]
    tip: ClassVar[str]

    def __init__(self, task: StudyTask[Model]) -> None:
        super().__init__()
        self.task, self.study = task, task.model
