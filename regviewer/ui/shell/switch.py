"""Chooses the task in front. The others keep their state and go on with their jobs, but hear no key."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import cast

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QTabBar, QWidget

from engine.errors import InputError
from engine.workflows.registry import WORKFLOWS, Workflow, workflow_of
from regviewer.model.origins import origin_of
from regviewer.model.preferences import Preferences, stored_preferences
from regviewer.model.reading import is_project
from regviewer.model.result import Result
from regviewer.model.scene import Scene
from regviewer.model.tasks import TaskModel
from regviewer.ui.services import Services
from regviewer.ui.services.commands import Command, make_actions
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.services.jobs import Jobs, Repaints
from regviewer.ui.shell.menus import Menus, window_commands
from regviewer.ui.tasks.base import Task
from regviewer.ui.tasks.register import RegisterTask
from regviewer.ui.views.area import SidePane, ViewArea
from regviewer.ui.views.commands import layout_commands, screenshot_commands, view_commands
from regviewer.ui.widgets import named, row
from regviewer.ui.widgets.panels import Column

HOME = "register"


def task_class(workflow: Workflow) -> type[Task]:
    """Import the window's task for a workflow."""
    name = workflow.module.title().replace("_", "")
    return cast(type[Task], resolve_name(f"regviewer.ui.tasks.{workflow.module}:{name}Task"))


@dataclass(frozen=True)
class Page:
    """A task, and what shows it. `widget` holds the `column` of steps and the `views`."""

    task: Task
    widget: QWidget
    column: Column
    views: ViewArea
    menus: Menus


class TaskSwitch(QStackedWidget):
    """The pages of the tasks, each built when it is first chosen. It is the tasks' `Navigator`."""

    switched = Signal()

    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window)
        self._window, self.name = window, HOME
        self._workflows = {name: each for name, each in WORKFLOWS.items() if each.in_window}
        self.services = Services(Dialogs(window), stored_preferences(), Repaints(window), self)
        self.ended_jobs: list[Jobs] = []  # Of pages that have gone. Their threads may still wind down.
        self.pages = {HOME: self._build(HOME)}
        self.bar = named(QTabBar(drawBase=False, expanding=False, usesScrollButtons=False), "tasks")
        self.bar.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for index, workflow in enumerate(self._workflows.values()):
            self.bar.addTab(workflow.title)
            self.bar.setTabToolTip(index, f"{workflow.summary} (Alt+{index + 1})")
        self.bar.currentChanged.connect(lambda index: self._request(list(self._workflows)[index]))
        window.menuBar().setNativeMenuBar(False)  # A native one has no corner.
        window.menuBar().setCornerWidget(self.bar)

    @property
    def front(self) -> Page:
        """The page on show."""
        return self.pages[self.name]

    @property
    def register(self) -> RegisterTask:
        """The task that the window opens with, and that holds its project."""
        return cast(RegisterTask, self.pages[HOME].task)

    @property
    def unsettled(self) -> list[str]:
        """The tasks that would lose work if the window closed. Register comes last."""
        names = [name for name, page in self.pages.items() if page.task.is_unsettled]
        return sorted(names, key=lambda name: name == HOME)

    def show_task(self, name: str) -> Task:
        """Bring a task to the front, and return it."""
        before = self.front
        if name != self.name:
            if name not in self.pages:
                self.pages[name] = self._build(name)
            self.name = name
            before.menus.set_in_front(False)
            self.front.menus.set_in_front(True)
            # Left and right must not change sides with the task.
            self.front.task.model.view.update(convention=before.task.model.view.convention, hover=None)
            self.setCurrentWidget(self.front.widget)
            self.switched.emit()
            self.front.views.take_focus()
        self.front.task.model.notify("task")
        with QSignalBlocker(self.bar):
            self.bar.setCurrentIndex(list(self._workflows).index(name))
        return self.front.task

    def open_result(self, task: str, folder: Path) -> None:
        """Bring a task to the front, and open a result folder in it."""
        self.show_task(task).open_result(folder)

    def open_registration(self, name: str, read: Callable[[], tuple[Scene, Result]]) -> None:
        """Show in Register the scans and the run that `read` gives."""
        self.show_task(HOME)
        self.register.open_registration(name, read)

    def open_dropped(self, paths: Sequence[Path]) -> None:
        """A result folder goes to its own task, a project to Register, and anything else to the task in front."""
        if not self.open_folder(paths):
            (self.show_task(HOME) if any(map(is_project, paths)) else self.front.task).open_dropped(paths)

    def open_folder(self, paths: Sequence[Path]) -> bool:
        """Open a result folder, or its record, in its own task. False if `paths` are anything else."""
        if len(paths) != 1:
            return False
        from engine.results.folder import RECORD

        folder = paths[0].parent if paths[0].name == RECORD else paths[0]
        try:
            workflow = workflow_of(folder)
        except OSError:
            return False
        except InputError as error:
            self.services.dialogs.error("Could not open the result", str(error))
            return True
        if workflow is None or not workflow.in_window:
            return False
        if workflow.name == HOME and not (self.name == HOME and self.register.model.scene.has_pair):
            return False  # A registration's folder opens only as a transform between the scans on show.
        self.open_result(workflow.name, folder)
        return True

    def settle(self, then: Callable[[], object], names: Collection[str]) -> None:
        """Ask about the unsaved work of these tasks in turn, with each in front, and at last call `then`."""
        if name := next((name for name in self.unsettled if name in names), None):
            self.show_task(name).before_closing(lambda: self.settle(then, set(names) - {name}))
        else:
            then()

    def empty_other_tasks(self, then: Callable[[], object], *, cohorts_too: bool) -> None:
        """Their pages go, once no work of theirs would be lost, and are built anew when they are next chosen."""
        names = [name for name, page in self.pages.items() if cohorts_too or not page.task.holds_cohort]
        names.remove(HOME)

        def empty() -> None:
            if self.name != HOME:
                self.show_task(HOME)
            for page in (self.pages.pop(name) for name in names if name in self.pages):
                page.task.close()
                page.views.release()
                page.menus.remove()
                self.services.repaints.forget(page.widget)
                self.removeWidget(page.widget)
                page.widget.deleteLater()
                self.ended_jobs.append(page.task.jobs)
            then()

        self.settle(empty, names)

    def _request(self, name: str) -> None:
        """A new task is imported in this turn of the event loop and built in the next: both together hold it up."""
        if name in self.pages:
            self.show_task(name)
        else:
            task_class(self._workflows[name])
            QTimer.singleShot(0, self, lambda: self.show_task(name))

    def _build(self, name: str) -> Page:
        services = self.services
        task = task_class(self._workflows[name])(services)
        model = task.model
        task.jobs.changed.connect(lambda: model.notify("jobs"))
        task.jobs.progressed.connect(lambda: model.progress.notify("progress"))
        _remember_scans(model, services.preferences)
        commands = [
            *task.commands(),
            *view_commands(model, task.tools),
            *map(self._command, self._workflows),
            *layout_commands(model, task.layouts),
            *screenshot_commands(model, services.dialogs, lambda: views.screenshot()),
            *window_commands(services.dialogs, services.preferences, task.jobs, task.actions, task.manual_page),
        ]
        widget = QWidget(self)
        task.actions |= make_actions(commands, widget, model, services.preferences)
        menus = Menus(self._window, commands, task.actions)
        steps, side_pane = Column(task.panels()), SidePane(model, task.tabs(), task.tabs_width)
        views: ViewArea = ViewArea(model, services.repaints, task.tools, task.welcome(), side_pane, widget)
        widget.setLayout(row(steps, views, stretch=views, spacing=0))
        self.addWidget(widget)
        return Page(task, widget, steps, views, menus)

    def _command(self, name: str) -> Command:
        workflow = self._workflows[name]
        return Command(
            f"task.{name}",
            workflow.title,
            lambda: self._request(name),
            menu="Task",
            shortcut=f"Alt+{list(self._workflows).index(name) + 1}",
            tip=workflow.summary,
            checked=lambda: self.name == name,
        )


def _remember_scans(model: TaskModel, preferences: Preferences) -> None:
    """Add each scan that comes on show to the recent files."""
    seen = [model.scene.moving, model.scene.fixed]

    def follow() -> None:
        scans = [model.scene.moving, model.scene.fixed]
        if sources := [scan.image.source for scan in scans if scan and scan not in seen and scan.image.source]:
            preferences.remember("recent_files", map(origin_of, sources))
        seen[:] = scans

    model.watch(follow, "scene")
