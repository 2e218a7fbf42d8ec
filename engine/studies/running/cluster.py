"""The same tasks on dask.distributed, which does the scheduling and runs a dead worker's tasks again."""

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

from engine.errors import InputError
from engine.registration.run_record import software_versions
from engine.studies.progress import Steps
from engine.studies.running.tasks import Outcome, Task
from engine.studies.running.worker import Reply, Terms, work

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
        listed, flying = list(tasks), dict[str, tuple[int, Any]]()
        if not listed:
            return
        with _marked(self.shared) as marker:
            terms = Terms(software_versions().get("regviewer"), marker, self.threads)
            try:
                yield from self._outcomes(listed, terms, flying, steps or Steps())
            finally:
                if flying and self.client.status == "running":
                    with suppress(OSError, CancelledError):
                        self.client.cancel([future for _, future in flying.values()])

    def _outcomes(
        self, tasks: list[Task], terms: Terms, flying: dict[str, tuple[int, Any]], steps: Steps
    ) -> Iterator[Outcome]:
        ended, early = queue.SimpleQueue[Any](), dict[int, Outcome]()
        run, sent, given, slots, counted = uuid.uuid4().hex, 0, 0, 0, -_COUNT_SECONDS
        while given < len(tasks):
            with self._in_touch():
                if time.monotonic() - counted >= _COUNT_SECONDS:
                    slots, counted = sum(self.client.nthreads().values()), time.monotonic()
                done = given + len(early)
                message = f"{done} of {len(tasks)} done on the cluster" if slots else "Waiting for a worker"
                steps.say(message, done / len(tasks))
                while sent < len(tasks) and len(flying) < max(_LEAST_AHEAD, _AHEAD_A_SLOT * slots):
                    # The key names no subject, since the dashboard shows it.
                    key = f"regviewer-{run}-{sent}"
                    future = self.client.submit(work, pickle.dumps(tasks[sent]), terms, key=key, priority=-sent)
                    future.add_done_callback(ended.put)
                    flying[key] = sent, future
                    sent += 1
                with suppress(queue.Empty):
                    number, future = flying.pop(ended.get(timeout=_POLL_SECONDS).key)
                    early[number] = self._outcome(tasks[number], future)
            while given in early:
                yield early.pop(given)
                given += 1

    def _outcome(self, task: Task, future: Any) -> Outcome:
        try:
            reply: Reply = future.result()
        except KilledWorker:
            return Outcome(task, error="Each worker that tried it died, perhaps for want of memory.")
        except (OSError, CancelledError):
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {self.address} cannot run RegViewer's tasks ({type(error).__name__}: {error}). "
                "Install the same RegViewer and Dask for the scheduler and every worker."
            ) from error
        finally:
            future.release()
        if reply.unfit is not None:
            raise InputError(reply.unfit)
        return Outcome(task, reply.value, reply.error, reply.details)

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        lost = f"The scheduler at {self.address} no longer answers. Finished work is kept: start the run again."
        try:
            if self.client.status != "running":
                raise InputError(lost)
            yield
        except (OSError, CancelledError) as error:
            raise InputError(lost) from error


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
        raise InputError(f"Cannot write to {folder}: {(error.strerror or str(error)).lower()}.") from error
    try:
        yield marker
    finally:
        with suppress(OSError):
            marker.unlink()
