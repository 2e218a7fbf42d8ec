"""Tasks on dask.distributed, which does the scheduling and runs a dead worker's tasks again.

First comes the connection, then what happens on a worker, and then the client's side of a run.
"""

import math
import os
import pickle
import queue
import socket
import ssl
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import dask.config
import distributed
from distributed import KilledWorker, get_worker

from engine.cohort.running.tasks import Outcome, Task, attempt
from engine.errors import Cancelled, InputError
from engine.io.files import os_errors
from engine.kernels.pool import using_threads
from engine.progress import Steps
from engine.results.run_record import software_versions

# Dask's client has next to no annotations.
_dask: Any = distributed
_USUAL_TIMEOUT, _TIMEOUT = "30s", "10s"

# A network file system may take a moment to show a new file.
_LOOKS, _PAUSE_SECONDS = 20, 0.25

_KILLED = None, "Each worker that tried it died, perhaps for want of memory.", ""
_MARKER = ".regviewer-shared-"
_POLL_SECONDS, _COUNT_SECONDS = 0.1, 2.0
# Tasks in the scheduler's hands: enough to keep every worker busy, and to make an adaptive cluster grow.
_LEAST_AHEAD, _AHEAD_A_SLOT = 256, 4


@contextmanager
def connected(address: str, tls: Mapping[str, str | None] | None) -> Iterator[Any]:
    """A client of the scheduler at `address`. `tls` holds the arguments of Dask's `Security` that name files.

    Without it, a tls:// address takes its certificates from Dask's own configuration.
    """
    security = _dask.Security() if tls is None else _dask.Security(**tls, require_encryption=True)
    if address.startswith("tls:") and not (security.tls_ca_file and security.tls_client_cert):
        raise InputError(f"{address} needs the TLS authority's certificate, and your own with its key.")
    timeout = dask.config.get("distributed.comm.timeouts.connect")
    try:
        client = _dask.Client(
            address, security=security, set_as_default=False, timeout=_TIMEOUT if timeout == _USUAL_TIMEOUT else timeout
        )
    except Exception as error:
        raise InputError(f"Cannot reach the scheduler at {address}: {_cause(error, address)}") from error
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


def _cause(error: BaseException, address: str) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "its certificate was not signed by the authority that you gave, or has expired."
        cause = cause.__cause__ or cause.__context__
    other = "uses TLS and accepts your certificate" if address.startswith("tls:") else "does not need tls://"
    return f"it does not answer. Check that `dask scheduler` runs there, and that it {other}."


@dataclass(frozen=True)
class _Requirements:
    """What a worker must match: RegViewer's `version`, and a `marker` file that the client put in the output folder."""

    version: str | None
    marker: Path | None
    threads: int


# An `Outcome` less its task: the value, the error and its details. Text alone says why a worker can run no task at all.
_Reply: TypeAlias = tuple[Any, str | None, str] | str


class _Cancellation(threading.Event):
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


def _run_on_worker(pickled_task: bytes, needs: _Requirements) -> _Reply:
    """The task comes as bytes, or Dask would search its arguments for tasks of its own, and rebuild them."""
    worker = f"The worker on {socket.gethostname()}"
    if (version := own_version()) != needs.version:
        return f"{worker} has RegViewer {version}, and this is {needs.version}. Install the same on both."
    if needs.marker is not None and not _appears(needs.marker):
        return f"{worker} does not see {needs.marker.parent}. Choose a folder that all machines share."
    try:
        with using_threads(needs.threads):
            outcome = attempt(pickle.loads(pickled_task), Steps(cancel=_Cancellation()))
    except Cancelled:
        return None, "It was cancelled.", ""
    return outcome.value, outcome.error, outcome.details


def _appears(path: Path) -> bool:
    for _ in range(_LOOKS):
        with suppress(OSError):
            if path.exists() or path.name in os.listdir(path.parent):  # noqa: PTH208 (Listing refreshes NFS's cache.)
                return True
        time.sleep(_PAUSE_SECONDS)
    return False


@dataclass(frozen=True)
class ClusterRunner:
    """A `Runner` that gives each task `threads` threads on a worker. All workers must see the folder `shared`."""

    client: Any
    address: str
    threads: int
    shared: Path | None

    def run(self, tasks: Iterable[Task], steps: Steps | None = None) -> Iterator[Outcome]:
        if not (listed := list(tasks)):
            return
        with _marked(self.shared) as marker:
            needs = _Requirements(own_version(), marker, self.threads)
            run = _Run(self.client, self.address, listed, needs, steps or Steps())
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

    def __init__(self, client: Any, address: str, tasks: list[Task], needs: _Requirements, steps: Steps) -> None:
        self._client, self._address = client, address
        self._tasks, self._needs, self._steps = tasks, needs, steps
        self._name, self._ended = f"regviewer-{uuid.uuid4().hex}", queue.SimpleQueue[Any]()
        self._submitted: dict[object, tuple[int, Any]] = {}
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
                self._collect(*self._submitted.pop(self._ended.get(timeout=_POLL_SECONDS).key))
        except (OSError, CancelledError) as error:
            raise InputError(lost) from error

    def withdraw(self) -> None:
        if self._submitted and self._client.status == "running":
            with suppress(OSError, CancelledError):
                self._client.cancel([future for _, future in self._submitted.values()])

    def _report(self) -> None:
        if time.monotonic() - self._counted >= _COUNT_SECONDS:
            self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        message = f"{self._done} of {len(self._tasks)} done on the cluster" if self._slots else "Waiting for a worker"
        self._steps.say(message, self._done / len(self._tasks))

    def _feed(self) -> None:
        while self._sent < len(self._tasks) and len(self._submitted) < max(_LEAST_AHEAD, _AHEAD_A_SLOT * self._slots):
            self._submit(self._sent)
            self._sent += 1
        if self._suspects and not self._submitted:
            self._is_retrying |= len(self._suspects) > 1
            if self._is_retrying:
                self._submit(self._suspects.pop(0))
            else:
                self._finish(self._suspects.pop(), _KILLED)

    def _submit(self, number: int) -> None:
        # Keys of one group wait on the scheduler until a worker is free. They name no subject: dashboards show them.
        key = self._name, number, int(self._is_retrying)
        future = self._client.submit(
            _run_on_worker, pickle.dumps(self._tasks[number]), self._needs, key=key, priority=-number
        )
        future.add_done_callback(self._ended.put)
        self._submitted[key] = number, future

    def _collect(self, number: int, future: Any) -> None:
        try:
            reply: _Reply = future.result()
        except KilledWorker:
            if not self._is_retrying:
                self._suspects.append(number)
                return
            reply = _KILLED
        except (OSError, CancelledError):
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {self._address} cannot run RegViewer's tasks ({type(error).__name__}: {error}). "
                "Install the same RegViewer and Dask for the scheduler and every worker."
            ) from error
        finally:
            future.release()
        self._finish(number, reply)

    def _finish(self, number: int, reply: _Reply) -> None:
        if isinstance(reply, str):
            raise InputError(reply)
        self.outcomes[number] = Outcome(self._tasks[number], *reply)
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
    with os_errors(f"Cannot write to {folder}"):
        folder.mkdir(parents=True, exist_ok=True)
        marker.touch()
    try:
        yield marker
    finally:
        with suppress(OSError):
            marker.unlink()
