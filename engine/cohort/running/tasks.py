"""A task, its outcome, and what runs it."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

from engine.errors import Cancelled, InputError
from engine.progress import Steps

_steps: ContextVar[Steps | None] = ContextVar("steps", default=None)


@dataclass(frozen=True)
class Task:
    """`function(*arguments)`: a function of a module, and small arguments that pickle, with files by absolute path."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """`error` is None, or fit to show to a user. `details` is the traceback of an error that was not foreseen."""

    task: Task
    value: Any = None
    error: str | None = None
    details: str = ""


class Runner(Protocol):
    """Whatever runs tasks: this machine, or a cluster."""

    def run(self, tasks: Iterable[Task], steps: Steps | None = None) -> Iterator[Outcome]:
        """One outcome for each task, in their order. A failure does not stop the rest.

        Raises `Cancelled` once `steps` asks for it, and `InputError` if the cluster as a whole cannot go on.
        """


def current_steps() -> Steps:
    """Inside a task: its stretch of the progress bar, and its `cancel`."""
    return _steps.get() or Steps()


def attempt(task: Task, steps: Steps) -> Outcome:
    """Run `task` here. Any error but a cancellation becomes its outcome."""
    token = _steps.set(steps)
    try:
        return Outcome(task, task.function(*task.arguments))
    except Cancelled:
        raise
    except InputError as error:
        return Outcome(task, error=str(error))
    except MemoryError:
        return Outcome(task, error="There is not enough memory for these images with these settings.")
    except Exception as error:
        return Outcome(task, error=f"Unexpected {type(error).__name__}: {error}", details=traceback.format_exc())
    finally:
        _steps.reset(token)
