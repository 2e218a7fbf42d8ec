"""Chooses the task in front. The others keep their state and go on with their jobs, but hear no key."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QStackedWidget, QTabBar, QWidget

from engine.errors import InputError
from regviewer.model.dropped_files import is_project
from regviewer.ui.commands import COMMANDS
from regviewer.ui.commands.command import Command, install
from regviewer.ui.context import Context
from regviewer.ui.panels import PANELS
from regviewer.ui.panels.task import Column
from regviewer.ui.status_bar import StatusBar
from regviewer.ui.studies import REGISTER, STUDIES, Entry
from regviewer.ui.view_area import ViewArea
from regviewer.ui.welcome import Welcome
from regviewer.ui.widgets import named, row

if TYPE_CHECKING:
    from regviewer.ui.studies.study import Study

TASKS = (REGISTER, *STUDIES)


@dataclass(frozen=True)
class Page:
    """`bars` show and hide the task's menus and toolbar."""

    context: Context
    widget: QWidget
    column: Column
    views: ViewArea
    bars: Sequence[Callable[[bool], object]]

    def set_in_front(self, in_front: bool) -> None:
        for set_visible in self.bars:
            set_visible(in_front)
        window, actions = self.context.window, list[QAction](self.context.actions.values())
        for action in actions:  # A shortcut is heard through the window, or through a menu that is on the bar.
            (window.addAction if in_front else window.removeAction)(action)


class TaskSwitch(QStackedWidget):
    def __init__(self, home: Context, status: StatusBar) -> None:
        super().__init__(home.window)
        self._home, self._status, self.name = home, status, REGISTER.name
        self.studies: dict[str, Study[Any]] = {}
        bars, widget = install(home, self._with_tasks(COMMANDS)), QWidget(self)
        column = Column([kind(home) for kind in PANELS])
        self.pages = {REGISTER.name: self._laid_out(Page(home, widget, column, ViewArea(home, widget), bars))}
        self.bar = named(QTabBar(drawBase=False, expanding=False, usesScrollButtons=False), "tasks")
        self.bar.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for index, task in enumerate(TASKS):
            self.bar.addTab(task.title)
            self.bar.setTabToolTip(index, f"{task.tip} (Alt+{index + 1})")
        self.bar.currentChanged.connect(lambda index: self._request(TASKS[index].name))
        home.window.menuBar().setNativeMenuBar(False)  # A native one has no corner.
        home.window.menuBar().setCornerWidget(self.bar)

    @property
    def front(self) -> Page:
        return self.pages[self.name]

    @property
    def unsettled(self) -> list[str]:
        return [name for name, study in self.studies.items() if study.is_unexported or study.busy("run")]

    def choose(self, name: str) -> None:
        index, before = [task.name for task in TASKS].index(name), self.front
        if name != self.name:
            if name not in self.pages:
                self.pages[name] = self._build(TASKS[index])
            self.name = name
            before.set_in_front(False)
            self.front.set_in_front(True)
            # Left and right must not change sides with the task.
            self.front.context.view.update(convention=before.context.view.convention, hover=None)
            self.setCurrentWidget(self.front.widget)
            self._status.follow(self.front.context)
            self.front.views.take_focus()
        self.front.context.workspace.notify("task")
        with QSignalBlocker(self.bar):
            self.bar.setCurrentIndex(index)

    def _request(self, name: str) -> None:
        """A new task is imported in this turn of the event loop and built in the next: both together hold it up."""
        if name in self.pages:
            self.choose(name)
        else:
            resolve_name(next(task.place for task in STUDIES if task.name == name))
            QTimer.singleShot(0, self, lambda: self.choose(name))

    def study(self, name: str) -> "Study[Any]":
        """Brings it to the front."""
        self.choose(name)
        return self.studies[name]

    def open_dropped(self, paths: Sequence[Path]) -> None:
        if self.open_result(paths):
            return
        if any(map(is_project, paths)):
            self.choose(REGISTER.name)
        if self.name in self.studies:
            self.studies[self.name].open_dropped(paths)
        else:
            self._home.loader.open_dropped(paths)

    def open_result(self, paths: Sequence[Path]) -> bool:
        """Open a study's folder, or its record, in its own task. False if `paths` are anything else."""
        if len(paths) != 1:
            return False
        from engine.results.folder import kind_of
        from engine.results.registration import RECORD

        folder = paths[0].parent if paths[0].name == RECORD else paths[0]
        try:
            kind = kind_of(folder)
        except OSError:
            return False
        except InputError as error:
            self._home.dialogs.error("Could not open the result", str(error))
            return True
        if kind is None or all(kind != task.name for task in STUDIES):
            return False
        self.study(kind).open_result(folder)
        return True

    def settle(self, then: Callable[[], object], settled: frozenset[str] = frozenset()) -> None:
        """Ask about each study's run or unexported result in turn, with that study in front."""
        if name := next((name for name in self.unsettled if name not in settled), None):
            self.study(name).settle(lambda: self.settle(then, settled | {name}))
        else:
            then()

    def _build(self, task: Entry) -> Page:
        from regviewer.ui.studies.commands import commands_of

        study = self.studies[task.name] = resolve_name(task.place)(self._home)
        study.manual_page = task.page or task.name
        bars, widget = install(study, self._with_tasks(commands_of(study))), QWidget(self)
        offer = ("Have an earlier result?", study.actions[f"{task.name}.open_result"])
        welcome = Welcome(study.invitation, "or use the first step, on the left", study.steps, offer)
        views = ViewArea(study, widget, welcome, study.tabs, study.tabs_width)
        return self._laid_out(Page(study, widget, Column(study.panels()), views, bars))

    def _laid_out(self, page: Page) -> Page:
        page.widget.setLayout(row(page.column, page.views, stretch=page.views, spacing=0))
        self.addWidget(page.widget)
        return page

    def _with_tasks(self, commands: Sequence[Command]) -> list[Command]:
        at = next(index for index, each in enumerate(commands) if each.menu == "Window")
        return [*commands[:at], *map(self._command, TASKS), *commands[at:]]

    def _command(self, task: Entry) -> Command:
        return Command(
            f"task.{task.name}",
            task.title,
            lambda _: self._request(task.name),
            menu="Task",
            shortcut=f"Alt+{TASKS.index(task) + 1}",
            tip=task.tip,
            checked=lambda _: self.name == task.name,
        )
