"""The runner against a real scheduler and real workers, all on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import threading

import dask.config
import pytest

from engine.cohort.running import Task, Tls, cluster, open_runner
from engine.errors import Cancelled, InputError
from engine.io import read_volume
from engine.kernels.pool import thread_count
from engine.progress import Steps
from tests import dask_cluster
from tests.dask_cluster import die, echo, until_cancelled, until_there, wait_for


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with dask_cluster.started(tmp_path_factory.mktemp("dask"), 2) as running:
        yield running.address


def test_outcomes_come_in_order_though_the_first_ends_last(address, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_LEAST_AHEAD", 2)
    monkeypatch.setattr(cluster, "_AHEAD_A_SLOT", 0)
    like_a_graph = ((len, "abc"), {"a": [1, (2,)]})
    tasks = [
        Task("slow", until_there, (tmp_path / "go",)),
        Task("bad", read_volume, (tmp_path / "gone.nii",)),
        Task("threads", thread_count),
        Task("echo", echo, like_a_graph),
        Task("go", (tmp_path / "go").touch),
    ]
    (tmp_path / ".regviewer-shared-of-a-killed-run").touch()
    with open_runner(address, threads=3, shared=tmp_path) as runner:
        slow, bad, threads, echoed, _ = outcomes = list(runner.run(tasks))
    assert [each.task for each in outcomes] == tasks
    assert slow.value not in (None, os.getpid())
    assert bad.error == f"Cannot read {tmp_path / 'gone.nii'}: the file does not exist."
    assert (threads.value, echoed.value) == (3, like_a_graph)
    assert [path.name for path in tmp_path.iterdir()] == ["go"]


def test_cancelling_stops_the_task_on_the_worker(address, tmp_path):
    cancel = threading.Event()
    steps = Steps(lambda _: (tmp_path / "began").exists() and cancel.set(), cancel)
    with open_runner(address) as runner:
        with pytest.raises(Cancelled):
            list(runner.run([Task("endless", until_cancelled, (tmp_path,))], steps))
        assert wait_for((tmp_path / "ended").exists)


def test_a_killed_client_leaves_no_task_running(address, tmp_path):
    script = (
        "import pathlib, sys; from engine.cohort.running import *; from tests.dask_cluster import until_cancelled\n"
        "with open_runner(sys.argv[1]) as it: list(it.run([Task('', until_cancelled, (pathlib.Path(sys.argv[2]),))]))"
    )
    with subprocess.Popen([sys.executable, "-c", script, address, tmp_path], cwd=dask_cluster.ROOT) as client:
        try:
            wait_for((tmp_path / "began").exists)
            assert not (tmp_path / "ended").exists()
        finally:
            client.kill()
    assert wait_for((tmp_path / "ended").exists)


def test_a_worker_that_does_not_see_the_folder_writes_nothing(address, tmp_path):
    def hide_marker(_):
        for path in tmp_path.glob(".regviewer-shared-*"):
            path.unlink()

    with open_runner(address, shared=tmp_path) as runner, pytest.raises(InputError, match="does not see"):
        list(runner.run([Task("write", (tmp_path / "result").touch)], Steps(hide_marker)))
    assert not list(tmp_path.iterdir())


def test_a_worker_with_another_version_is_refused(address, monkeypatch):
    monkeypatch.setattr(cluster, "own_version", lambda: "0.0")
    with open_runner(address) as runner, pytest.raises(InputError, match=r"and this is 0\.0"):
        list(runner.run([Task("any", echo)]))


def test_a_task_that_kills_its_worker_takes_no_other_with_it(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with dask_cluster.started(tmp_path, 1) as running, open_runner(running.address) as runner:

        def replace_the_dead(_):
            if running.workers[-1].poll() is not None:
                running.add_workers(1)

        tasks = [Task("fatal", die), *(Task("harmless", echo, (number,)) for number in range(5))]
        fatal, *others = runner.run(tasks, Steps(replace_the_dead))
    assert "died" in fatal.error
    assert [each.value for each in others] == [(number,) for number in range(5)]


def test_a_scheduler_that_does_not_answer_is_named():
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        ours.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"Cannot reach the scheduler at tcp://{place}"), open_runner(place):
            pass


def certified(folder):
    """As docs/guide/cluster.md makes them."""
    folder.mkdir()
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for command in (
        f"req -x509 {key} -days 365 -subj /CN=authority -keyout ca.key -out ca.pem",
        f"req {key} -subj /CN=cluster -keyout cluster.key -out cluster.csr",
        "x509 -req -in cluster.csr -CA ca.pem -CAkey ca.key -CAcreateserial -days 365 -out cluster.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return Tls(folder / "ca.pem", folder / "cluster.pem", folder / "cluster.key")


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificates")
def test_an_encrypted_cluster_from_its_first_worker_to_its_loss(tmp_path):
    ours, other = certified(tmp_path / "ours"), certified(tmp_path / "other")
    options = (
        "--protocol",
        "tls",
        "--tls-ca-file",
        ours.authority,
        "--tls-cert",
        ours.certificate,
        "--tls-key",
        ours.key,
    )
    with dask_cluster.started(tmp_path / "dask", 0, *options) as running:
        place = running.address.removeprefix("tls://")
        for text, tls, cause in (
            (place, None, "does not need tls://"),
            (running.address, None, "needs the TLS authority"),
            (place, other, "not signed by the authority"),
            (place, Tls(ours.authority, other.certificate, other.key), "accepts your certificate"),
            (place, Tls(ours.authority, ours.certificate, other.key), "must hold its key"),
            (place, Tls(ours.key, ours.certificate, ours.key), "holds no certificate"),
        ):
            brief = dask.config.set({"distributed.comm.timeouts.connect": "2s"})
            with brief, pytest.raises(InputError, match=cause), open_runner(text, tls=tls):
                pass

        def add_a_worker(progress):
            if progress.message == "Waiting for a worker" and not running.workers:
                running.add_workers(1)

        with open_runner(place, tls=ours) as runner:
            tasks = [Task("pid", os.getpid), Task("endless", until_cancelled, (tmp_path,))]
            outcomes = runner.run(tasks, Steps(add_a_worker))
            assert next(outcomes).value == running.workers[0].pid
            running.scheduler.kill()
            with pytest.raises(InputError, match="no longer answers"):
                next(outcomes)
