"""What the window does for its tasks: jobs, dialogs and messages, commands, file loading, export and the project."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from regviewer.model.preferences import Preferences
from regviewer.model.result import Result
from regviewer.model.scene import Scene
from regviewer.ui.services.dialogs import Dialogs
from regviewer.ui.services.jobs import Repaints


class Navigator(Protocol):
    """How one task hands work to another, which it may not import."""

    def show_task(self, name: str) -> Any:
        """Bring a task to the front, and return it."""

    def open_result(self, task: str, folder: Path) -> None:
        """Bring a task to the front, and open a result folder in it."""

    def empty_other_tasks(self, then: Callable[[], object], *, cohorts_too: bool) -> None:
        """Start the tasks beside Register afresh, once no work of theirs would be lost, and then call `then`."""

    def open_registration(self, name: str, read: Callable[[], tuple[Scene, Result]]) -> None:
        """Show in Register the scans and the run that `read` gives. It is called off the window's thread."""


@dataclass(frozen=True)
class Services:
    """Those that all of a window's tasks share. A task is handed them, and gives each widget the ones that it uses."""

    dialogs: Dialogs
    preferences: Preferences
    repaints: Repaints
    navigator: Navigator
