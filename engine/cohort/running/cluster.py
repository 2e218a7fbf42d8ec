"""The same tasks on dask.distributed, which does the scheduling and runs a dead worker's tasks again."""

import math
import pickle
import queue
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import KilledWorker

from engine.cohort.running.tasks import Outcome, Task
from engine.cohort.running.worker import Reply, Terms, own_version, work
from engine.errors import InputError
from engine.io.files import cause_of
from engine.progress import Steps

_KILLED = "Each worker that tried it died, perhaps for want of memory."
_MARKER = ".regviewer-shared-"
_POLL_SECONDS, _COUNT_SECONDS = 0.1, 2.0
# Tasks in the scheduler's hands: enough to keep every worker busy, and to make an adaptive cluster grow.
_LEAST_AHEAD, _AHEAD_A_SLOT = 256, 4


@dataclass(frozen=True)
class ClusterRunner:
    client: Any
    address: str
    threads: int
    shared: Path | None

    def run(self, tasks: Iterable[Task], steps: Steps | None = None) -> Iterator[Outcome]:
        if not (listed := list(tasks)):
            return
        with _marked(self.shared) as marker:
            terms = Terms(own_version(), marker, self.threads)
            run = _Run(self.client, self.address, listed, terms, steps or Steps())
            try:
                for number in range(len(listed)):
                    while number not in run.outcomes:
                        run.advance()
                    yield run.outcomes.pop(number)
            finally:
                run.withdraw()


class _Run:
    """Dask blames a worker's death on the tasks that waited there too. So, if it gives up on several, each of these
    `_suspects` is tried once more at the end, alone.
    """

    def __init__(self, client: Any, address: str, tasks: list[Task], terms: Terms, steps: Steps) -> None:
        self._client, self._address, self._tasks, self._terms, self._steps = client, address, tasks, terms, steps
        self._name, self._ended = f"regviewer-{uuid.uuid4().hex}", queue.SimpleQueue[Any]()
        self._flying: dict[object, tuple[int, Any]] = {}
        self._suspects: list[int] = []
        self._sent, self._done, self._slots, self._counted, self._is_retrying = 0, 0, 0, -math.inf, False
        self.outcomes: dict[int, Outcome] = {}

    def advance(self) -> None:
        """Returns within moments, so that a cancellation is heard."""
        lost = f"The scheduler at {self._address} no longer answers. Finished work is kept: start the run again."
        try:
            if self._client.status != "running":
                raise InputError(lost)
            self._report()
            self._feed()
            with suppress(queue.Empty):
                self._collect(*self._flying.pop(self._ended.get(timeout=_POLL_SECONDS).key))
        except (OSError, CancelledError) as error:
            raise InputError(lost) from error

    def withdraw(self) -> None:
        if self._flying and self._client.status == "running":
            with suppress(OSError, CancelledError):
                self._client.cancel([future for _, future in self._flying.values()])

    def _report(self) -> None:
        if time.monotonic() - self._counted >= _COUNT_SECONDS:
            self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        message = f"{self._done} of {len(self._tasks)} done on the cluster" if self._slots else "Waiting for a worker"
        self._steps.say(message, self._done / len(self._tasks))

    def _feed(self) -> None:
        while self._sent < len(self._tasks) and len(self._flying) < max(_LEAST_AHEAD, _AHEAD_A_SLOT * self._slots):
            self._submit(self._sent)
            self._sent += 1
        if self._suspects and not self._flying:
            self._is_retrying |= len(self._suspects) > 1
            if self._is_retrying:
                self._submit(self._suspects.pop(0))
            else:
                self._finish(self._suspects.pop(), Reply(error=_KILLED))

    def _submit(self, number: int) -> None:
        # Keys of one group wait on the scheduler until a worker is free. They name no subject: dashboards show them.
        key = self._name, number, int(self._is_retrying)
        future = self._client.submit(work, pickle.dumps(self._tasks[number]), self._terms, key=key, priority=-number)
        future.add_done_callback(self._ended.put)
        self._flying[key] = number, future

    def _collect(self, number: int, future: Any) -> None:
        try:
            reply: Reply = future.result()
        except KilledWorker:
            if not self._is_retrying:
                self._suspects.append(number)
                return
            reply = Reply(error=_KILLED)
        except (OSError, CancelledError):
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {self._address} cannot run RegViewer's tasks ({type(error).__name__}: {error}). "
                "Install the same RegViewer and Dask for the scheduler and every worker."
            ) from error
        finally:
            future.release()
        if reply.unfit is not None:
            raise InputError(reply.unfit)
        self._finish(number, reply)

    def _finish(self, number: int, reply: Reply) -> None:
        self.outcomes[number] = Outcome(self._tasks[number], reply.value, reply.error, reply.details)
        self._done += 1


def clear_markers(folder: Path) -> None:
    """Those that a killed run left behind."""
    with suppress(OSError):
        for path in folder.glob(f"{_MARKER}*"):
            path.unlink()


@contextmanager
def _marked(folder: Path | None) -> Iterator[Path | None]:
    if folder is None:
        yield None
        return
    marker = folder / (_MARKER + uuid.uuid4().hex)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        marker.touch()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {cause_of(error)}.") from error
    try:
        yield marker
    finally:
        with suppress(OSError):
            marker.unlink()
