"""Background work, as the model describes it. The window runs it on threads; a test may run it at once."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from engine.progress import Progress, Steps

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Control:
    """All that the work may touch besides its snapshot."""

    report: Callable[[Progress], None]
    cancel: threading.Event

    @property
    def steps(self) -> Steps:
        """The two as one whole progress bar."""
        return Steps(self.report, self.cancel)


@dataclass(eq=False)
class Job(Generic[Outcome]):
    """`work` runs on a thread of its own, and the `on_` callbacks on the window's, unless the job has been cancelled.

    `title` completes the sentence "Could not ...". `on_stop` follows a failure or a cancellation. A job that `writes`
    is waited for when the window closes.
    """

    title: str
    message: str
    work: Callable[[Control], Outcome]
    on_done: Callable[[Outcome], object]
    on_progress: Callable[[Progress], object] = lambda _: None
    on_stop: Callable[[], object] = lambda: None
    writes: bool = False
    fraction: float = 0.0
    cancel: threading.Event = field(default_factory=threading.Event)


class JobRunner(Protocol):
    """Runs at most one job under each key, and tells the user of any that fails."""

    @property
    def running(self) -> Mapping[str, Job[Any]]:
        """The jobs under way, by key."""

    def start(self, key: str, job: Job[Any]) -> None:
        """Start `job`, in the place of any that is running under `key`."""

    def cancel(self, key: str) -> None:
        """Stop the job under `key`, if there is one."""
