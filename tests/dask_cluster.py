"""A real Dask scheduler and workers on loopback, started as users start them, and small tasks for them."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_PATIENCE_SECONDS = 180


def wait_for(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class Cluster:
    def __init__(self, folder, options):
        self.folder, self.options, self.processes, self.workers = folder, options, [], []

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *map(str, (*arguments, *_LOOPBACK, *self.options))]
        environment = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            self.processes.append(subprocess.Popen(command, env=environment, cwd=self.folder, stdout=log, stderr=log))
        return self.processes[-1]

    def start_scheduler(self):
        def address():
            assert self.scheduler.poll() is None, (self.folder / "0.log").read_text()
            try:
                return json.loads((self.folder / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                return None

        self.scheduler = self.start("scheduler", "--port", 0, "--scheduler-file", self.folder / "scheduler.json")
        self.address = wait_for(address)

    def add_workers(self, count, threads=1):
        """With no nanny, so that one that is killed stays dead."""
        for _ in range(count):
            self.workers.append(self.start("worker", self.address, "--no-nanny", "--nthreads", threads))
        logs = [self.folder / f"{self.processes.index(each)}.log" for each in self.workers]
        wait_for(lambda: all("Registered to" in log.read_text() for log in logs))


@contextmanager
def started(folder, workers, *options):
    folder.mkdir(parents=True, exist_ok=True)
    cluster = Cluster(folder, options)
    try:
        cluster.start_scheduler()
        cluster.add_workers(workers)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


def until_there(path):
    wait_for(path.exists)
    return os.getpid()


def until_cancelled(folder):
    from engine.cohort.running import current_steps

    (folder / "began").touch()
    try:
        wait_for(lambda: current_steps().say(""))
    finally:
        (folder / "ended").touch()


def echo(*arguments):
    return arguments


def die():
    """After a moment, in which the next task joins this worker's queue."""
    time.sleep(0.5)
    os._exit(1)
