"""What happens on a Dask worker."""

import os
import pickle
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from distributed import get_worker

from engine.cohort.running.tasks import attempt
from engine.errors import Cancelled
from engine.kernels.pool import using_threads
from engine.progress import Steps
from engine.results.run_record import software_versions

# A network file system may take a moment to show a new file.
_LOOKS, _PAUSE_SECONDS = 20, 0.25


@dataclass(frozen=True)
class Terms:
    """What a worker must match: RegViewer's `version`, and a `marker` file that the client put in the output folder."""

    version: str | None
    marker: Path | None
    threads: int


@dataclass(frozen=True)
class Reply:
    """`unfit` says why this worker can run no task at all."""

    value: Any = None
    error: str | None = None
    details: str = ""
    unfit: str | None = None


class _Unwanted(threading.Event):
    """Set once the scheduler no longer wants the running task: the client cancelled it, or is gone."""

    def __init__(self) -> None:
        super().__init__()
        self._worker: Any = get_worker()
        self._key = self._worker.get_current_task()

    def is_set(self) -> bool:
        task = self._worker.state.tasks.get(self._key)
        return task is None or task.state == "cancelled"


@cache
def own_version() -> str | None:
    return software_versions().get("regviewer")


def work(pickled_task: bytes, terms: Terms) -> Reply:
    """The task comes as bytes, or Dask would search its arguments for tasks of its own, and rebuild them."""
    worker = f"The worker on {socket.gethostname()}"
    if (version := own_version()) != terms.version:
        return Reply(unfit=f"{worker} has RegViewer {version}, and this is {terms.version}. Install the same on both.")
    if terms.marker is not None and not _appears(terms.marker):
        return Reply(unfit=f"{worker} does not see {terms.marker.parent}. Choose a folder that all machines share.")
    try:
        with using_threads(terms.threads):
            outcome = attempt(pickle.loads(pickled_task), Steps(cancel=_Unwanted()))
    except Cancelled:
        return Reply(error="It was cancelled.")
    return Reply(outcome.value, outcome.error, outcome.details)


def _appears(path: Path) -> bool:
    for _ in range(_LOOKS):
        with suppress(OSError):
            if path.exists() or path.name in os.listdir(path.parent):  # noqa: PTH208 (Listing refreshes NFS's cache.)
                return True
        time.sleep(_PAUSE_SECONDS)
    return False
