"""Brain masks and tissue classes against labels: python -m tests.benchmarks.brain_masks [heads|hard|tissues|speed]."""

import sys
import time

import numpy as np

from engine.image import Grid, Volume
from engine.io import read_labels, read_volume
from engine.measure.volumes import volumes_ml
from engine.registration.run import register
from engine.workflows.brain import extract_brain, tissues_of
from regviewer.api.presets import preset
from regviewer.api.shipped import brain_model
from tests.benchmarks.running import DATA, PAIRS, files, print_head, print_row
from tests.truth import centred_grid, motion, moved, relabelled, world_points

LEAST_DICE, MOST_TIME = 0.93, 0.5


def dice(first, second):
    return 2 * np.count_nonzero(first & second) / (np.count_nonzero(first) + np.count_nonzero(second))


def head(name):
    labels = read_labels(DATA / "heads" / f"{name}_labels.nii.gz")
    return read_volume(DATA / "heads" / f"{name}_t1.nii.gz"), Volume(labels.data > 0, labels.grid)


def hard_cases(scan, truth):
    """Each with the mask that it should get."""
    rng, grid, top = np.random.default_rng(0), scan.grid, np.percentile(scan.data, 99)
    centre = world_points(grid)[truth.data > 0].mean(axis=0)
    x, y, z = np.moveaxis(world_points(grid) - centre, -1, 0)
    noise = rng.normal(0, 0.06 * top, (2, *grid.shape))
    for name, matrix in {
        "tilted 35°, 300 mm off": motion((35, 0, 10), (200, -200, 100)),
        "turned 90°": motion((0, 90, 0)),
        "upside down": motion((170, 20, 0)),
        "four fifths of the size": np.diag([0.8, 0.8, 0.8, 1]),
    }.items():
        yield name, relabelled(scan, matrix), relabelled(truth, matrix)
    yield "defaced", Volume(scan.data * ((y - z < 85) | (z > -25) | (truth.data > 0)), grid), truth
    yield "noisy", Volume(np.hypot(scan.data + noise[0], noise[1]), grid), truth
    yield "NaN for air", Volume(np.where(scan.data > 0.05 * top, scan.data, np.nan), grid), truth
    yield "bias of 3 to 1", Volume(scan.data * np.exp((x + y + z) / 200), grid), truth
    thick = centred_grid((110, 120, 32), (2, 2, 5), (15, 5, 0))
    thick = Grid(thick.shape, motion(shift=centre) @ thick.world_from_ijk)
    yield "oblique 5 mm slices", moved(scan, np.eye(4), thick), moved(truth, np.eye(4), thick)
    yield "stripped", Volume(scan.data * truth.data, grid), truth
    yield "stripped, NaN around", Volume(np.where(truth.data > 0, scan.data, np.nan), grid), truth
    yield "stripped, then noisy", Volume(np.hypot(scan.data * truth.data + noise[0], noise[1]), grid), truth


def masks(cases):
    print_head("Scan", "Taken for", "Match", "Missing %", "mL", "Dice", "Verdict")
    is_met = True
    for name, scan, truth in cases:
        brain = extract_brain(scan, brain_model())
        score, figures = dice(brain.mask.data > 0, truth.data > 0.5), brain.figures
        shown = f"{figures['brain_match']:.2f}", f"{figures['brain_missing_percent']:.1f}", f"{figures['brain_ml']:.0f}"
        print_row(name, "brain" if brain.was_stripped else "head", *shown, f"{score:.3f}", brain.reasons[0].verdict)
        is_met &= score >= LEAST_DICE and brain.was_stripped == name.startswith("stripped")
    return is_met


def heads():
    return masks((name, *head(name)) for pair in PAIRS["heads"] for name in pair)


def hard():
    return all([masks(hard_cases(*head(name))) for name in ("ixi013", "ixi033")])  # noqa: C419 (both are to run)


def tissues():
    print_head("Scan", "CSF Dice", "Grey Dice", "White Dice", "mL found", "mL in the map")
    for name in ("1000", "1002", "1128"):
        scan, truth = (
            read_volume(DATA / f"brains/{name}_t1.nii.gz"),
            read_labels(DATA / f"brains/{name}_tissues.nii.gz"),
        )
        brain = extract_brain(scan, brain_model())
        found = [shares.data for shares in tissues_of(scan, brain).values()]
        classes = (1 + np.argmax(found, axis=0)) * brain.mask.data
        scores = [f"{dice(classes == value, truth.data == value):.3f}" for value in (1, 2, 3)]
        volumes = [shares.sum() * scan.grid.voxel_ml for shares in found], volumes_ml(truth).values()
        print_row(name, *scores, *(" / ".join(f"{ml:.0f}" for ml in row) for row in volumes))
    return True


def speed():
    def seconds(work, *arguments):
        started = time.process_time()
        work(*arguments)
        return time.process_time() - started

    pair, small = list(map(read_volume, files("brains", PAIRS["brains"][0], "t1"))), head("ixi012")[0]
    large = moved(small, np.eye(4), small.grid.coarsened(0.5))
    extract_brain(small, brain_model())
    whole = seconds(register, *pair, preset())
    print_head("Scan at 1 mm", "CPU time, of a default registration")
    shares = {
        name: seconds(extract_brain, scan, brain_model()) / whole
        for name, scan in (("head", large), ("brain", pair[0]))
    }
    for name, share in shares.items():
        print_row(name, f"{share:.2f}")
    return max(shares.values()) <= MOST_TIME


if __name__ == "__main__":
    parts = {part.__name__: part for part in (heads, hard, tissues, speed)}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(results) else 1)
