"""What workflows that do not yet use `ResultFolder.locked` still call."""

from contextlib import AbstractContextManager
from pathlib import Path

from engine.progress import Steps
from engine.results.folder import LOCK, Busy, ResultFolder, WorkflowRecord

__all__ = ["LOCK", "Busy", "sole_run"]


def sole_run(folder: Path, steps: Steps, *, wait: bool = True) -> AbstractContextManager[None]:
    return ResultFolder(folder, WorkflowRecord).locked(steps, wait=wait)
