"""The one interface by which the shell shows a task."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar

from PySide6.QtGui import QAction

from regviewer.model.tasks import TaskModel
from regviewer.ui.services import Services
from regviewer.ui.services.commands import Command
from regviewer.ui.services.jobs import Jobs
from regviewer.ui.services.loader import Loader
from regviewer.ui.views.tools import NAVIGATION_TOOLS, Tools
from regviewer.ui.widgets.panels import Panel, TabPage, Welcome


class Task(ABC):
    """Joins a task's `model`, which a subclass makes from `jobs`, to its commands, panels and tabs.

    The shell fills `actions` from the `commands` before it asks for any widget. It announces "task" on the model
    whenever the task comes to the front. `manual_page` names the page that F1 opens.
    """

    model: TaskModel
    manual_page: ClassVar[str]
    tools: ClassVar[Tools] = NAVIGATION_TOOLS
    layouts: ClassVar[tuple[str, ...]] = ("planes", "large", "lightbox")
    tabs_width: ClassVar[int] = 380
    holds_cohort: ClassVar[bool] = False

    def __init__(self, services: Services) -> None:
        self.services, self.dialogs, self.jobs = services, services.dialogs, Jobs()
        self.loader = Loader(self.jobs, self.dialogs)
        self.actions: dict[str, QAction] = {}
        self.jobs.failed.connect(self.dialogs.error)

    @abstractmethod
    def commands(self) -> Sequence[Command]:
        """Its own, in the order of their menus. The shell adds View, Task, Window and Help."""

    @abstractmethod
    def panels(self) -> Sequence[Panel]:
        """The steps of the column on the left."""

    @abstractmethod
    def tabs(self) -> Sequence[TabPage]:
        """The pages of the pane on the right."""

    @abstractmethod
    def welcome(self) -> Welcome:
        """What stands in the place of the views until a scan is open."""

    @abstractmethod
    def open_dropped(self, paths: Sequence[Path]) -> None:
        """Take files that were dropped on the window while this task was in front."""

    @abstractmethod
    def open_result(self, folder: Path) -> None:
        """Open a result folder of this task's workflow."""

    @property
    @abstractmethod
    def is_unsettled(self) -> bool:
        """Whether closing the window now would lose work."""

    @abstractmethod
    def settle(self, then: Callable[[], object]) -> None:
        """Call `then` once no work would be lost, or the user agrees to lose it."""

    def before_closing(self, then: Callable[[], object]) -> None:
        """As `settle`, when all that the task holds is about to go."""
        self.settle(then)

    def close(self) -> None:
        """Stop all work, since the window is closing."""
        self.loader.stop()
        self.jobs.cancel_all()
