"""How long a study of 2,000 DICOM files takes to list, and to cancel. The target is 5 s.

python -m tests.benchmarks.dicom_listing [FILE]

The study is ten series of copies of FILE, which should be a scanner's own slice, or else of a 256 x 256 phantom.
"""

import shutil
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pydicom

from engine.errors import Cancelled
from engine.io.dicom import list_series
from tests.dicom_phantoms import image

SERIES, SLICES, TARGET_S = 10, 200, 5


def write_study(folder, dataset):
    for series in range(SERIES):
        (folder / str(series)).mkdir(parents=True)
        dataset.SeriesInstanceUID, dataset.SeriesNumber = f"2.25.{series + 1}", series + 1
        for k in range(SLICES):
            dataset.SOPInstanceUID, dataset.InstanceNumber = f"2.25.{series + 1}.{k}", k
            dataset.ImagePositionPatient = [k, k, k]
            dataset.save_as(folder / str(series) / f"IM{k}", enforce_file_format=True)


def measure(path):
    """Seconds to list, seconds of CPU, the longest wait for progress, and the wait for Cancel."""
    times, cpu = [time.perf_counter()], time.process_time()
    found = list_series(path, on_progress=lambda _: times.append(time.perf_counter()))
    times.append(time.perf_counter())
    cpu = time.process_time() - cpu
    assert [each.file_count for each in found] == [SLICES] * SERIES
    cancel, asked = threading.Event(), []
    with suppress(Cancelled):
        list_series(path, on_progress=lambda _: (asked.append(time.perf_counter()), cancel.set()), cancel=cancel)
    return times[-1] - times[0], cpu, np.diff(times).max(), time.perf_counter() - asked[0]


def main():
    noise = np.random.default_rng(0).integers(64, size=(256, 256))
    dataset = pydicom.dcmread(sys.argv[1]) if sys.argv[1:] else image(noise, (0, 0, 0))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "study")
        write_study(folder, dataset)
        rows = {"folder": measure(folder), "zip": measure(shutil.make_archive(folder, "zip", folder))}
    print("| Source | Listing, s | CPU, s | Longest wait for progress, s | Cancel, s |\n|---|---|---|---|---|")
    for name, figures in rows.items():
        print(f"| {name} | " + " | ".join(f"{each:.3f}" for each in figures) + " |")
    return int(any(figures[0] >= TARGET_S for figures in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
