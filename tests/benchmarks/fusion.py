"""Label three brains from the other subjects: single atlases, majority voting and joint fusion; then time and memory.

python -m tests.benchmarks.fusion [--targets 1000 1003 1128] [--atlases N] [--preset NAME] [--memory-atlases 30]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import chain, cycle, islice
from pathlib import Path
from statistics import fmean, median
from unittest.mock import patch

import numpy as np

from engine.image import LabelMap, Volume
from engine.io import read_labels, read_volume, write_image
from engine.measure.overlap import dice
from engine.measure.volumes import voxel_counts
from engine.workflows.label.atlas import Atlas
from engine.workflows.label.fusion import LabelFusion
from regviewer.api.label import label_brain, label_settings
from tests.benchmarks.running import DATA, ROOT, files, print_head, print_row

RESCANS = {"1023": "1003", "1024": "1004"}
MAJORITY_GAIN, JOINT_GAIN, MOST_GB = 0.08, 0.02, 3.0
SMALL_VOXELS = 3000


def others(target):
    """One scan of each other person."""
    names = sorted(path.name.partition("_")[0] for path in (DATA / "brains").glob("*_t1.nii.gz"))
    return [name for name in names if name not in RESCANS and name != RESCANS.get(target, target)]


def pair_of(name):
    return [files("brains", [name], kind)[0] for kind in ("t1", "labels")]


def measured(target, count, preset):
    """The atlases used; single, majority and joint Dice; the fusion's time over the registrations'; and its bias."""
    scan, truth = read_volume(pair_of(target)[0]), read_labels(pair_of(target)[1])
    regions, singles, voters, spent = voxel_counts(truth.data), [], [], {"fusing": 0.0, "scoring": 0.0}

    def mean_dice(labels):
        scores = dice(truth, labels)
        return fmean(scores[region] for region in regions)

    class Watched(LabelFusion):
        """Shows each warped atlas to a majority vote too, so that one set of registrations gives every figure."""

        def __init__(self, image, method, *, inside):
            super().__init__(image, method, inside=inside)
            voters.append(LabelFusion(image, "majority", inside=inside))
            self.inside = inside.data != 0

        def add(self, image, labels):
            started = time.perf_counter()
            super().add(image, labels)
            added = time.perf_counter()
            voters[0].add(image, labels)
            singles.append(mean_dice(LabelMap(labels.data * self.inside, labels.grid)))
            spent["fusing"] += added - started
            spent["scoring"] += time.perf_counter() - added

    atlases = [Atlas.of(*pair_of(name)) for name in others(target)[:count]]
    with patch("engine.workflows.label.run.LabelFusion", Watched):
        found = label_brain(scan, atlases, settings=label_settings(preset, fusion="joint"))
    ratio = (found.seconds["fusion"] + spent["fusing"]) / (found.seconds["registrations"] - sum(spent.values()))
    sizes = voxel_counts(found.labels.data)
    bias = median(sizes.get(region, 0) / size - 1 for region, size in regions.items() if size < SMALL_VOXELS)
    return len(singles), fmean(singles), mean_dice(voters[0].fused()[0]), mean_dice(found.labels), ratio, bias


def peak_gb(target, count, preset, folder):
    """Of the whole command. There are too few people, so each comes several times, with noise of its own."""
    pairs, rng = [], np.random.default_rng(0)
    for number, name in enumerate(islice(cycle(others(target)), count)):
        image, labels = pair_of(name)
        scan, copy = read_volume(image), folder / f"{number}.nii"
        write_image(copy, Volume(scan.data * rng.normal(1, 0.02, scan.grid.shape), scan.grid))
        pairs.append(("--atlas", copy, labels))
    options = ["-o", folder / "out", "--fusion", "joint", "--preset", preset, *chain(*pairs)]
    command = [sys.executable, "-m", "regviewer", "label", pair_of(target)[0], *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=ROOT)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return usage.ru_maxrss * 1024 / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", default=["1000", "1003", "1128"])
    parser.add_argument("--atlases", type=int, help="use only the first so many")
    parser.add_argument("--preset", default="default")
    parser.add_argument("--memory-atlases", type=int, default=30, help="0 leaves that run out")
    given, missed = parser.parse_args(), False
    # First, because a child's peak counts this process's, and so that the kernels are compiled before any is timed.
    if given.memory_atlases:
        with tempfile.TemporaryDirectory() as scratch:
            peak = peak_gb(given.targets[0], given.memory_atlases, given.preset, Path(scratch))
        print(f"Peak memory with {given.memory_atlases} atlases: {peak:.2f} GB\n")
        missed = peak >= MOST_GB
    print_head("Scan", "Atlases", "Single", "Majority", "Gain", "Joint", "Gain", "Fusion / registrations", "Small")
    for target in given.targets:
        used, single, majority, joint, ratio, bias = measured(target, given.atlases, given.preset)
        scores = f"{majority:.3f}", f"{majority - single:+.3f}", f"{joint:.3f}", f"{joint - majority:+.4f}"
        print_row(target, used, f"{single:.3f}", *scores, f"{ratio:.2f}", f"{bias:+.0%}")
        missed |= majority - single < MAJORITY_GAIN or joint - majority < JOINT_GAIN or ratio > 1
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
