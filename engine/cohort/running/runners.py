"""Where tasks run: in this process, or on the cluster that the user names."""

import re
import ssl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from engine.cohort.running.tasks import Outcome, Runner, Task, attempt
from engine.errors import InputError
from engine.io.files import reading
from engine.kernels.pool import using_threads
from engine.progress import Steps

_ADDRESS = re.compile(r"(?:(tcp|tls)://)?([\w.-]+|\[[0-9a-f:.]+\]):([0-9]{1,5})/?", re.IGNORECASE)


@dataclass(frozen=True)
class LocalRunner:
    """One task after another, in this process. Each has `threads` threads, or every core, and memory is that of one."""

    threads: int | None = None

    def run(self, tasks: Iterable[Task], steps: Steps | None = None) -> Iterator[Outcome]:
        listed = list(tasks)
        for number, task in enumerate(listed):
            part = (steps or Steps()).each(number, len(listed), f"{task.name} ({number + 1} of {len(listed)})")
            part.say("")
            with using_threads(self.threads):
                outcome = attempt(task, part)
            yield outcome


@dataclass(frozen=True)
class Tls:
    """PEM files: the authority that signed the cluster's certificates, ours, and our key unless it is in that file."""

    authority: Path
    certificate: Path
    key: Path | None = None

    def check(self) -> dict[str, str | None]:
        """Raise `InputError` if a file is not what it should be. Returns them under the names that Dask gives them."""
        for path in filter(None, (self.authority, self.certificate, self.key)):
            with reading(path):
                pass
        try:
            context = ssl.create_default_context(cafile=self.authority)
        except ssl.SSLError as error:
            raise InputError(f"Cannot read {self.authority}: it holds no certificate in PEM format.") from error
        try:
            context.load_cert_chain(self.certificate, self.key, password="")
        except ssl.SSLError as error:
            raise InputError(
                f"Cannot use {self.certificate}: it must be a certificate in PEM format, and "
                f"{self.key or 'the same file'} must hold its key, without a password."
            ) from error
        key = str(self.key) if self.key else None
        return {"tls_ca_file": str(self.authority), "tls_client_cert": str(self.certificate), "tls_client_key": key}


def scheduler_address(text: str, tls: Tls | None = None) -> str:
    """In full, as tcp://HOST:PORT or tls://HOST:PORT."""
    found = _ADDRESS.fullmatch(text.strip())
    if found is None or not 0 < int(found[3]) < 1 << 16:
        raise InputError(f"{text!r} is not the address of a scheduler, such as tcp://HOST:8786 or tls://HOST:8786.")
    scheme = (found[1] or ("tls" if tls else "tcp")).lower()
    if tls and scheme != "tls":
        raise InputError(f"{text} is not encrypted, and would not use the certificates. Start it with tls://.")
    return f"{scheme}://{found[2]}:{found[3]}"


@contextmanager
def open_runner(
    scheduler: str | None = None, *, tls: Tls | None = None, threads: int | None = None, shared: Path | None = None
) -> Iterator[Runner]:
    """This machine, or the Dask cluster whose scheduler has that address.

    `threads` is for each task: by default every core here, and one on a worker. `shared` is the output folder; a
    worker that does not see it stops the run, where it would otherwise write to a disk of its own.
    """
    with using_threads(threads):  # It refuses a count that makes no sense.
        pass
    if scheduler is None:
        if tls is not None:
            raise InputError("The TLS certificates are for a scheduler. Give its address too.")
        yield LocalRunner(threads)
        return
    address = scheduler_address(scheduler, tls)
    if find_spec("distributed") is None:
        raise InputError('A scheduler needs Dask, which is not installed. Run: pip install "regviewer[cluster]"')
    from engine.cohort.running.cluster import ClusterRunner, clear_markers, connected

    with connected(address, tls.check() if tls else None) as client:
        if shared is not None:
            clear_markers(shared)
        yield ClusterRunner(client, address, threads or 1, shared and shared.absolute())
