"""`python -m tests.benchmarks.window [start] [job] [memory]`: how quick and how steady the window is."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

from tests.benchmarks.running import ROOT, print_head, print_row

SCREEN = "1920x1080x24"
STARTS = 5
# What the allocator keeps or gives back from one run to the next is about this large.
MEMORY_NOISE_MB = 30


@contextmanager
def environment():
    """A display, and a home that leaves the user's preferences and unsaved work alone."""
    with tempfile.TemporaryDirectory() as home:
        variables = os.environ | {f"XDG_{kind}_HOME": f"{home}/{kind}" for kind in ("CONFIG", "DATA", "STATE")}
        if sys.platform != "linux" or os.environ.get("DISPLAY"):
            yield variables
            return
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", SCREEN, "-nolisten", "tcp", "-noreset"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
            try:
                yield variables | {"DISPLAY": f":{int(server.stdout.readline())}"}
            finally:
                server.terminate()


def probe(name, variables):
    """In a process of its own, which is told when it was started."""
    command = [sys.executable, "-m", "tests.benchmarks.window_probes", name, repr(time.time())]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=variables, cwd=ROOT)
    return json.loads(done.stdout.splitlines()[-1])


def report(measure, figure, target="", met=None):
    print_row(measure, figure, target, {True: "yes", False: "NO", None: ""}[met])


def start(variables):
    probe("start", variables)  # Fills the caches of bytecode and shaders.
    runs = [probe("start", variables) for _ in range(STARTS)]
    up, ready = (statistics.median(run[name] for run in runs) for name in ("up", "ready"))
    report(f"Window up, median of {STARTS}", f"{up:.2f} s", "2 s", up <= 2)
    report("OpenGL ready in all four views", f"{ready:.2f} s")


def job(variables):
    probe("compile", variables)
    figures = probe("job", variables)
    for name, rate in figures["slices_a_second"].items():
        report(f"Scrolling: {name}", f"{rate:.0f} slices/s", "30", rate >= 30)
    for name, (stall_ms, busy_ms, seconds) in figures["stalls"].items():
        figure = f"{stall_ms:.0f} ms in {seconds:.1f} s (most work in one turn: {busy_ms:.0f} ms)"
        report(f"Longest stall: {name}", figure, "100 ms", stall_ms <= 100)
    report("Live previews during the run", figures["previews"])


def memory(variables):
    figures = probe("memory", variables)
    sizes, kept = figures["megabytes"], figures["history"]
    full, last = statistics.median(sizes[kept : kept + 5]), statistics.median(sizes[-5:])
    report(
        f"Memory after runs 1, {kept} and {len(sizes)}", f"{sizes[0]:.0f}, {sizes[kept - 1]:.0f}, {sizes[-1]:.0f} MB"
    )
    measure = f"Growth from runs {kept + 1}-{kept + 5} to the last five"
    report(measure, f"{last - full:+.0f} MB", f"{MEMORY_NOISE_MB} MB", last - full <= MEMORY_NOISE_MB)
    report("Registrations still in memory", figures["alive"], kept, figures["alive"] <= kept)


def main(names):
    parts = {part.__name__: part for part in (start, job, memory)}
    if not set(names) <= set(parts):
        sys.exit(__doc__)
    with environment() as variables:
        print_head("Measure", "Figure", "Target", "Met")
        for name in names or parts:
            parts[name](variables)


if __name__ == "__main__":
    main(sys.argv[1:])
