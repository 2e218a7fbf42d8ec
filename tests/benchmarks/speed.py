"""The engine's own costs, each as a ratio within one run. Run nothing else meanwhile.

python -m tests.benchmarks.speed [iteration] [threads] [serial] [start] [demons] [size]
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

import regviewer as rv
from engine.kernels import pool
from engine.kernels.correlation import local_correlation
from engine.kernels.forces import add_force
from engine.kernels.inversion import undo_then_apply
from engine.kernels.pulling import compose, pull
from engine.kernels.smoothing import gaussian, smooth_field
from engine.registration.settings import Level, Stage
from tests.benchmarks.running import PAIRS, ROOT, files, print_head, print_row, run_ours

PATHS = files("brains", PAIRS["brains"][0], "t1")
DEMONS_ITERATIONS = 20


def seconds(work, times=1):
    spans = []
    for _ in range(times):
        started = time.perf_counter()
        work()
        spans.append(time.perf_counter() - started)
    return median(spans)


def iteration():
    fixed, moving = map(rv.read_volume, PATHS)
    settings, stamps, spare = rv.preset("default"), [], fixed.data.copy(order="F")
    finest = len(settings.stages) - 1, len(settings.stages[-1].schedule) - 1

    def stamp(progress):
        if progress.iteration and (progress.iteration.stage, progress.iteration.level) == finest:
            stamps.append(time.perf_counter())

    rv.register(fixed, moving, settings, on_progress=stamp)
    one, copy = median(np.diff(stamps)), seconds(lambda: np.copyto(spare, fixed.data), 21)
    figure = f"{one / copy:.0f} ({1e3 * one:.0f} ms, {1e3 * copy:.1f} ms)"
    yield "a full-resolution SyN iteration, in copies of the image", figure, "≤ 40", one <= 40 * copy


def threads():
    rng, shape = np.random.default_rng(0), (160, 192, 160)
    first, second, out = rng.random((3, *shape), np.float32)
    field = gaussian(rng.normal(0, 20, (3, 80, 96, 80)).astype(np.float32), [3] * 3)
    spare, slopes, ones, identity = np.empty_like(field), np.empty((2, *shape), np.float32), first * 0 + 1, np.eye(4)
    squares = rng.random((2, 600, 600), np.float32)

    def multiply(start, stop):
        for square in squares[start:stop]:
            for _ in range(4):
                square @ square

    kernels = {
        "this machine's own, in OpenBLAS's products": lambda: pool.over_range(multiply, 2, 10**6),
        "sampling": lambda: pull(first, identity, field, out),
        "correlation": lambda: local_correlation(first, second, ones, np.ones((3, 5)), 1e-4, slopes),
        "forces": lambda: add_force(first, second, 1, False, spare),
        "smoothing": lambda: smooth_field(field, [0.75] * 3, spare),
        "composition": lambda: compose(field, field, 1, spare),
        "inversion": lambda: undo_then_apply(field, field, identity, np.eye(3), spare),
    }
    for name, work in kernels.items():
        work()
        spans = {1: [], 2: []}
        for count in (1, 2) * 15:
            with rv.using_threads(count):
                spans[count].append(seconds(work))
        gain = median(spans[1]) / median(spans[2])
        yield f"two threads over one: {name}", f"{gain:.2f}", *(("", None) if "own" in name else ("≥ 1.8", gain >= 1.8))


def serial():
    """On one thread, the share of the time that is spent outside the loops that the pool shares out."""
    fixed, moving = map(rv.read_volume, PATHS)
    over_range, shared = pool.over_range, [0.0]

    def timed(work, count, voxels, *arguments):
        before, span = shared[0], seconds(lambda: over_range(work, count, voxels, *arguments))
        if min(count, voxels // pool._WORTH_A_THREAD) > 1:
            shared[0] = before + span

    def run(folder):
        rv.save_result(folder, rv.register(fixed, moving, rv.preset("default")), fixed, moving)

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        run(folder)
        for name, module in list(sys.modules.items()):
            if name.startswith("engine.") and getattr(module, "over_range", None) is over_range:
                stack.enter_context(patch.object(module, "over_range", timed))
        stack.enter_context(rv.using_threads(1))
        whole = seconds(lambda: run(folder))
    share = 1 - shared[0] / whole
    figure = f"{share:.0%}: at most {1 / (share + (1 - share) / 16):.1f} x on 16 cores"
    yield "serial share of a default run, its verdict and its saving", figure, "", None


def start():
    command = [sys.executable, "-m", "regviewer"]
    answer = seconds(lambda: subprocess.run([*command, "--help"], check=True, capture_output=True, cwd=ROOT), 7)
    yield "`regviewer --help`", f"{answer:.2f} s", "≤ 0.3 s", answer <= 0.3
    with tempfile.TemporaryDirectory() as scratch:
        said, options = [], {"env": os.environ | {"NUMBA_CACHE_DIR": scratch}, "cwd": ROOT, "capture_output": True}
        command += ["register", *PATHS, "-o", Path(scratch, "out")]
        first, later = (seconds(lambda: said.append(subprocess.run(command, check=True, **options))) for _ in range(2))
    says_so = [b"Compiling" in each.stderr for each in said] == [True, False]
    yield (
        "compiling in the first run, which says so",
        f"{first - later:.0f} s",
        "< 30 s",
        first - later < 30 and says_so,
    )


def demons():
    """Full resolution alone, from one affine start. Ours includes inverting the field."""
    fixed, moving = map(rv.read_volume, PATHS)
    moving = rv.resample(moving, rv.register(fixed, moving, rv.preset("affine")).affine, onto=fixed.grid)
    images = [sitk.GetImageFromArray(scan.data.T / scan.data.max()) for scan in (fixed, moving)]
    filters = {
        "demons": sitk.DemonsRegistrationFilter,
        "diffeomorphic-demons": sitk.DiffeomorphicDemonsRegistrationFilter,
    }
    for name, kind in filters.items():
        schedule = (Level(shrink=1, iterations=DEMONS_ITERATIONS),)
        stage = Stage.of(name).model_copy(update={"schedule": schedule, "tolerance": 0})
        settings, peer = rv.Settings(start="header", stages=(stage,)), kind()
        peer.SetNumberOfIterations(DEMONS_ITERATIONS)
        peer.SetMaximumRMSError(0)
        peer.SetNumberOfThreads(2)
        ours = min(seconds(lambda chosen=settings: rv.register(fixed, moving, chosen)) for _ in range(2))
        theirs = seconds(lambda peer=peer: peer.Execute(*images))
        assert peer.GetElapsedIterations() == DEMONS_ITERATIONS
        figure = f"{theirs / ours:.1f} ({theirs:.1f} s, {ours:.1f} s)"
        yield f"`{name}`, times as fast as SimpleITK's", figure, "≥ 3", theirs >= 3 * ours


def size():
    """The 1 mm pair, and the same at ten times the voxels."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = [Path(scratch, f"{number}.nii.gz") for number in range(2)]
        # In a process of their own, since a child's peak memory counts its parent's.
        enlarging = "import sys; from tests.benchmarks.speed import enlarge; enlarge(*sys.argv[1:])"
        for source, path in zip(PATHS, paths, strict=True):
            subprocess.run([sys.executable, "-c", enlarging, source, path], check=True, cwd=ROOT)
        _, small, large = (run_ours(*scans, Path(scratch, "out")) for scans in (PATHS, PATHS, paths))
    for key, title in (("seconds", "time"), ("peak_mb", "memory")):
        growth = large[key] / small[key]
        yield f"{title} at ten times the voxels", f"{growth:.1f} x", "≤ 11", growth <= 11


def enlarge(source, path):
    scan = rv.read_volume(source)
    data = ndimage.zoom(scan.data.T, 10 ** (1 / 3), order=1, grid_mode=True, mode="nearest").T
    rv.write_image(path, rv.Volume(data, scan.grid.coarsened(np.divide(scan.grid.shape, data.shape))))


def main():
    # `size` comes first, while this process is smaller than its children.
    parts, missed = {part.__name__: part for part in (size, start, iteration, threads, serial, demons)}, False
    print_head("Figure", "Measured", "Target", "Met")
    with rv.using_threads(2):
        for name in sys.argv[1:] or parts:
            for *cells, met in parts[name]():
                print_row(*cells, "" if met is None else "yes" if met else "NO")
                missed |= met is not None and not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
