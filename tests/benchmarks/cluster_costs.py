"""What one subject costs a worker, the client and the shared folder, and so what 10,000 cost on 100 machines.

python -m tests.benchmarks.cluster_costs [--quick]

Times are CPU seconds on one thread. Linux only. `--quick` tries the benchmark itself, on 2 mm heads.
"""

import os
import resource
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil

from engine.cohort import Cohort, read_cohort
from engine.cohort.running import LocalRunner, Task, open_runner
from engine.kernels.pool import using_threads
from regviewer.api.batch import LabelEach, RegisterEach, run_batch
from regviewer.api.label import label_settings
from regviewer.api.presets import preset
from regviewer.api.template import build_template, template_settings
from tests import dask_cluster
from tests.benchmarks.running import DATA, print_head, print_row

SUBJECTS, MACHINES, CORES, STORAGE_MB_A_SECOND = 10_000, 100, 8, 1000
_COPIES, _EMPTY_TASKS = 200, 1000
# Of the time that a subject of a batch takes a worker. A template has many tasks a subject, and no target.
_MOST_FOR_DASK = 0.01


@dataclass(frozen=True)
class Cost:
    """Of one subject."""

    worker_s: float
    client_s: float
    tasks: float
    moved_mb: float
    kept_mb: float
    peak_mb: float


def _counters():
    io = psutil.Process().io_counters()
    return time.process_time(), (io.read_chars + io.write_chars) / 1e6


class Metered:
    """A local runner that notes the seconds and the megabytes of each task."""

    def __init__(self):
        self.spent = []

    def run(self, tasks, steps=None):
        for task in tasks:
            before = _counters()
            (outcome,) = LocalRunner(1).run([task])
            assert outcome.error is None, outcome
            self.spent.append([after - earlier for after, earlier in zip(_counters(), before, strict=True)])
            yield outcome


def _size_mb(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def batch_cost(plan, scans, folder):
    """The first subject loads the kernels, and the second counts. The client's part is a run over finished copies."""
    cohort, runner = read_cohort(scans), Metered()
    run_batch(cohort, plan, folder, runner=runner)
    subject, peak_mb = cohort.subjects[-1], _peak_mb()
    result = folder / "subjects" / subject.name
    copies = Cohort(tuple(replace(subject, name=f"copy{number}") for number in range(_COPIES)))
    for each in copies:
        shutil.copytree(result, result.with_name(each.name), copy_function=os.link)
    before = _counters()
    run_batch(copies, plan, folder, runner=runner)
    client_s, client_mb = ((after - earlier) / _COPIES for after, earlier in zip(_counters(), before, strict=True))
    _, (worker_s, worker_mb) = runner.spent
    return Cost(worker_s, client_s, 1, worker_mb + client_mb, _size_mb(result), peak_mb)


def template_cost(voxel_mm, scans, folder):
    """What a further subject adds: the difference between a template of them all and one of two."""
    totals = []
    with using_threads(1):
        for count, size in ((2, 12), (2, voxel_mm), (len(scans), voxel_mm)):  # The first loads the kernels.
            runner, before, place = Metered(), _counters(), folder / str(len(totals))
            build_template(scans[:count], place, settings=template_settings(voxel_mm=size), runner=runner)
            seconds, moved_mb = (after - earlier for after, earlier in zip(_counters(), before, strict=True))
            worker_s = sum(each[0] for each in runner.spent)
            totals.append((worker_s, seconds - worker_s, len(runner.spent), moved_mb, _size_mb(place)))
    return Cost(*((more - few) / (len(scans) - 2) for few, more in zip(*totals[1:], strict=True)), _peak_mb())


def dask_seconds(folder):
    """What an empty task costs the client and the scheduler, which more workers do not speed up."""
    with dask_cluster.started(folder, 2) as cluster, open_runner(cluster.address, shared=folder) as runner:
        list(runner.run([Task("warm", time.sleep, (0.5,))] * 4))
        scheduler = psutil.Process(cluster.scheduler.pid)
        before = time.process_time() + sum(scheduler.cpu_times()[:2])
        assert all(each.error is None for each in runner.run([Task("empty", int)] * _EMPTY_TASKS))
        return (time.process_time() + sum(scheduler.cpu_times()[:2]) - before) / _EMPTY_TASKS


def _span(seconds):
    return f"{seconds / 3600:.1f} h" if seconds > 5400 else f"{seconds / 60:.1f} min"


def main():
    quick = sys.argv[1:] == ["--quick"]
    heads, brains = (sorted((DATA / group).glob("*_t1.nii.gz")) for group in ("heads", "brains"))
    (fixed, *scans), scan_mm, template_mm = (heads[:3], 2, 8) if quick else (brains[:3], 1, 2)
    registration = "fast" if quick else "default"
    studies = {
        f"register, {scan_mm} mm": (batch_cost, RegisterEach(settings=preset(registration), fixed=fixed), scans),
        f"label, {scan_mm} mm": (batch_cost, LabelEach(settings=label_settings(registration)), scans),
        f"template, {template_mm} mm": (template_cost, template_mm, heads[:4]),
    }
    with tempfile.TemporaryDirectory() as scratch:
        task_s = dask_seconds(Path(scratch, "dask"))
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:  # For its own peak.
            costs = {name: fresh.submit(*study, Path(scratch, name)).result() for name, study in studies.items()}

    print_head("One subject", "Worker", "Client", "Dask", "Read and written", "Kept", "Peak memory")
    for name, cost in costs.items():
        times = f"{cost.worker_s:.1f} s", f"{1000 * cost.client_s:.0f} ms", f"{1000 * task_s * cost.tasks:.0f} ms"
        print_row(name, *times, *(f"{each:.0f} MB" for each in (cost.moved_mb, cost.kept_mb, cost.peak_mb)))
    print()
    parts = f"{MACHINES} x {CORES} cores", "Client", "Dask", f"Storage at {STORAGE_MB_A_SECOND / 1000:g} GB/s"
    print_head(f"{SUBJECTS:,} subjects", *parts, "All, at most", "Kept")
    for name, cost in costs.items():
        waves = -(-SUBJECTS // (MACHINES * CORES))
        shared = cost.client_s, task_s * cost.tasks, cost.moved_mb / STORAGE_MB_A_SECOND
        spans = waves * cost.worker_s, *(SUBJECTS * each for each in shared)
        print_row(name, *map(_span, (*spans, sum(spans))), f"{SUBJECTS * cost.kept_mb / 1000:.0f} GB")
    return int(not quick and any(task_s > _MOST_FOR_DASK * cost.worker_s for cost in costs.values() if cost.tasks == 1))


if __name__ == "__main__":
    sys.exit(main())
