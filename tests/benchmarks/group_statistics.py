"""Group statistics: false positives in null cohorts, the time for permutations, and a planted loss.

python -m tests.benchmarks.group_statistics
"""

import argparse
import csv
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage, stats

from engine.image import Volume
from engine.io import read_labels, read_volume, write_image
from engine.measure.cluster_test import cluster_test
from engine.measure.linear_model import Design, fit_groups
from engine.registration.memory import coarser
from regviewer.api.compare import load_comparison
from regviewer.api.resources import sample_paths
from tests.benchmarks.running import DATA, print_head, print_row, run_command
from tests.benchmarks.simulated_loss import shrinking
from tests.truth import sampled, world_points

SUBJECTS = 27
# 1023 and 1024 are rescans, and 1128 is far older than the rest.
BRAINS = ("1000", "1001", "1002", "1003", "1004", "1006", "1007", "1008", "1009", "1010", "1011")
PLANTED_IN, RADIUS_MM, LOSS_PERCENT = "Left Putamen", 14, 40


def brain_mask(voxel_mm):
    brain = coarser(read_volume(sample_paths().moving), voxel_mm)
    return brain.data > 0.2 * brain.data.max()


def null_values(rng, mask, maps, sigma):
    """Smooth, skewed noise with an effect of age, which differs between the groups. The groups themselves have none."""
    group = np.arange(SUBJECTS) < 12
    age = rng.normal(size=SUBJECTS) + group
    values = np.empty((maps, SUBJECTS, np.count_nonzero(mask)), np.float32)
    for index in np.ndindex(maps, SUBJECTS):
        values[index] = ndimage.gaussian_filter(rng.standard_normal(mask.shape, np.float32), sigma)[mask]
    values = np.exp(0.3 * values / values.std())
    return values + 0.3 * age[:, np.newaxis], Design.of(group, age)


def false_positives(cohorts, permutations):
    mask, (low, high) = brain_mask(6), stats.binom.interval(0.95, cohorts, 0.05)
    for maps, name in ((1, "t"), (2, "T²")):
        rng, by_cluster, by_fdr = np.random.default_rng(maps), 0, 0
        for seed in range(cohorts):
            fit = fit_groups(*null_values(rng, mask, maps, 1.5))
            by_cluster += bool((cluster_test(fit, mask, permutations=permutations, seed=seed).p <= 0.05).any())
            by_fdr += bool((fit.q <= 0.05).any())
        what = f"Null cohorts with a finding, of {cohorts}: {name}"
        yield f"{what}, clusters", by_cluster, f"{low:.0f} to {high:.0f}", low <= by_cluster <= high
        yield f"{what}, FDR", by_fdr, f"at most {high:.0f}", by_fdr <= high


def speed(permutations):
    mask = brain_mask(2)
    values, design = null_values(np.random.default_rng(0), mask, 2, 1.7)
    for maps, name in ((1, "t"), (2, "T²")):
        started = time.perf_counter()
        cluster_test(fit_groups(values[:maps], design), mask, permutations=permutations)
        seconds = time.perf_counter() - started
        what = f"{permutations:,} permutations of {SUBJECTS} subjects, {mask.sum():,} voxels of 2 mm: {name}"
        yield what, f"{seconds:.1f} s", "under 60 s", seconds < 60


def centre_of(labels, name):
    with (DATA / "brains" / "label_names.csv").open() as file:
        (value,) = (int(row[0]) for row in csv.reader(file) if row[1] == name)
    return world_points(labels.grid)[labels.data == value].mean(axis=0)


def planted_cohort(folder, voxel_mm):
    """Every second person loses tissue round the left putamen, found by that person's own manual labels."""
    lines = ["subject,group,scan"]
    for number, name in enumerate(BRAINS):
        scan = coarser(read_volume(DATA / "brains" / f"{name}_t1.nii.gz"), voxel_mm)
        points = world_points(scan.grid)
        if number % 2:
            centre = centre_of(read_labels(DATA / "brains" / f"{name}_labels.nii.gz"), PLANTED_IN)
            near = points[np.linalg.norm(points - centre, axis=-1) < RADIUS_MM]
            scan = Volume(sampled(scan, shrinking(near, centre, RADIUS_MM, LOSS_PERCENT)(points), order=3), scan.grid)
        write_image(folder / f"{name}.nii.gz", Volume(scan.data.clip(0), scan.grid))
        lines.append(f"{name},{'planted' if number % 2 else 'control'},{name}.nii.gz")
    (folder / "groups.csv").write_text("\n".join(lines))
    return folder / "groups.csv"


def planted(voxel_mm):
    with tempfile.TemporaryDirectory() as scratch:
        table, result = planted_cohort(Path(scratch), voxel_mm), Path(scratch, "result")
        cost = run_command("compare", table, "-o", result, "--voxel-size", str(voxel_mm))
        found = load_comparison(result)
    what = (
        f"A {LOSS_PERCENT}% loss round the left putamen, in {found.sizes[1]} of {len(BRAINS)} brains at {voxel_mm:g} mm"
    )
    yield f"{what}: significant clusters", len(found.significant), "1", len(found.significant) == 1
    if not found.clusters:
        return
    top, atlas = found.clusters[0], read_labels(sample_paths().moving_labels)
    (value,) = (value for value, name in atlas.names.items() if name.lower() == PLANTED_IN.lower())
    truth = world_points(atlas.grid)[atlas.data == value].mean(axis=0)
    off = np.linalg.norm(world_points(found.mask.grid)[found.cluster_map.data == 1].mean(axis=0) - truth)
    change, ranked = 100 * np.expm1(top.effects[0].difference), min(found.regions, key=lambda region: region.percent)
    yield "Its side and corrected p", f"{top.side}, {top.p:.3f}", "left", top.side == "left"
    yield "Its centre, from the atlas's left putamen", f"{off:.1f} mm", "under 7 mm", off < RADIUS_MM / 2
    yield "Its change of volume", f"{change:+.0f}%", "a loss", change < 0
    yield "The region with the largest loss", f"{ranked.name}, {ranked.percent:+.0f}%", "", True
    yield "The whole command", f"{cost['seconds']:.0f} s, {cost['peak_mb']:.0f} MB", "", True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=200)
    parser.add_argument("--permutations", type=int, default=1000)
    parser.add_argument("--voxel-size", type=float, default=2.0, help="of the planted cohort")
    parser.add_argument("--only", choices=("null", "speed", "planted"))
    given = parser.parse_args()
    parts = {
        "null": false_positives(given.cohorts, min(given.permutations, 499)),
        "speed": speed(given.permutations),
        "planted": planted(given.voxel_size),
    }
    print_head("Measure", "Result", "Target")
    missed = False
    for name, rows in parts.items():
        for what, result, target, met in rows if given.only in (None, name) else ():
            print_row(what, result, target + ("" if met else " (missed)"))
            missed |= not met
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
