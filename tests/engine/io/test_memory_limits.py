"""Limits on memory, from made-up control groups and from `ulimit` on a child process."""

import math
import subprocess
import sys

import pytest

from engine.io import memory_limits
from engine.io.voxels import free_bytes

MB, NO_LIMIT = 10**6, 9223372036854771712
JOB = "/slurm/uid_7/job_1"


def first(limit, used=0, cache=0, inherited=NO_LIMIT):
    counts = (
        f"inactive_file 1\nhierarchical_memory_limit {inherited}\ntotal_inactive_file {cache}\ntotal_active_file 0\n"
    )
    return {"memory.limit_in_bytes": limit, "memory.usage_in_bytes": used, "memory.stat": counts}


def second(limit, used=0, cache=0):
    counts = f"anon {used - cache}\ninactive_file {cache // 2}\nactive_file {cache // 2}\n"
    return {"memory.max": limit, "memory.current": used, "memory.stat": counts}


@pytest.mark.parametrize(
    ("membership", "mounted", "groups", "room_mb"),
    [
        ("0::/", "/", {"": second(300 * MB, 100 * MB, 40 * MB)}, 240),
        (f"0::{JOB}/step_0", "/", {JOB: second(200 * MB, 50 * MB), f"{JOB}/step_0": second("max")}, 150),
        (f"0::{JOB}", "/", {"/slurm": second(900 * MB, 870 * MB), JOB: second(200 * MB)}, 30),
        (f"0::{JOB}", "/", {JOB: second("max"), "/another": second(MB)}, math.inf),
        (
            f"4:memory:{JOB}/step_0",
            "/",
            {JOB: first(200 * MB, 90 * MB, 60 * MB), f"{JOB}/step_0": first(NO_LIMIT)},
            170,
        ),
        ("3:cpu,memory:/docker/abc", "/docker/abc", {"": first(120 * MB, 20 * MB)}, 100),
        ("4:memory:/docker/abc", "/", {"": first(NO_LIMIT, 20 * MB, inherited=80 * MB)}, 60),
        ("garbled", "/", {"": second(MB)}, math.inf),
    ],
    ids=["container", "job", "shared parent", "none", "v1 job", "v1 container", "v1 hidden parent", "garbled"],
)
def test_the_tightest_control_group_counts_less_its_file_cache(
    tmp_path, monkeypatch, membership, mounted, groups, room_mb
):
    top, system = (
        tmp_path / "control groups",
        "cgroup cgroup rw,memory" if "memory" in membership else "cgroup2 none rw",
    )
    for group, files in groups.items():
        (top / group.lstrip("/")).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (top / group.lstrip("/") / name).write_text(f"{content}\n")
    place = top.as_posix().replace(" ", "\\040")
    (tmp_path / "cgroup").write_text(f"9:name=systemd:/another\n{membership}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/a rw\n40 36 0:36 {mounted} {place} rw shared:9 - {system}\n"
    )
    monkeypatch.setattr(memory_limits, "_PROCESS", tmp_path)
    assert memory_limits.room_in_control_groups() == room_mb * MB
    assert room_mb == math.inf or free_bytes() == room_mb * MB


_LIMITED = """
import resource, numpy as np, psutil
from engine.image import Grid, Volume
from engine.io.voxels import free_bytes
from engine.kernels.pool import using_threads
from engine.registration.memory import TooLarge, check_memory
from regviewer.api.presets import preset

scan, settings = Volume(np.zeros((256, 256, 256), np.float32, order="F"), Grid((256, 256, 256), np.eye(4))), preset()
for limit, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
    before = resource.getrlimit(limit)
    resource.setrlimit(limit, (getattr(psutil.Process().memory_info(), used) + 900_000_000, before[1]))
    try:
        with using_threads(1):
            check_memory(scan, scan, settings)
    except TooLarge as error:
        print(round(free_bytes() / 1e8), "ulimit" in str(error))
    resource.setrlimit(limit, before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
def test_a_run_that_ulimit_would_kill_is_refused_before_it_starts():
    assert subprocess.check_output([sys.executable, "-c", _LIMITED], text=True).splitlines() == ["9 True"] * 2
