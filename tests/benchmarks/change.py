"""`change` on rescans, on simulated loss, on a patient and on two people. Run nothing else meanwhile.

python -m tests.benchmarks.change [rescans] [regions] [loss] [shapes] [local] [drift] [patient] [people] [time]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from engine.image import Volume
from engine.io import read_labels, read_volume
from engine.kernels.shrinking import shrink
from engine.workflows.change.result import Visit
from regviewer.api.change import measure_change
from tests.benchmarks.running import DATA, files, print_head, print_row, run_command, run_ours
from tests.benchmarks.simulated_loss import inside_skull, later_visit, ratio_of, shrinking, thinning
from tests.truth import world_points

RESCANS = [("1003", "1023"), ("1004", "1024")]
LEFT_HIPPOCAMPUS, RIGHT_HIPPOCAMPUS = 48, 47


def brain(name):
    return read_volume(DATA / "brains" / f"{name}_t1.nii.gz")


def thickened(scan, voxel):
    grid = scan.grid.coarsened(scan.grid.shape / np.round(np.divide(scan.grid.shape, voxel)))
    kept, values = (shrink(data.T, grid.shape, (0, 0, 0)).T for data in (np.float32(scan.data > 0), scan.data))
    return Volume(values * (kept > 0.5), grid)


def measured(first, second, **given):
    return measure_change([Visit(first), Visit(second)], **given).intervals[0]


def others(interval):
    return f"flux {interval.brain.flux_percent:+.2f}%, BSI {interval.brain.bsi_percent:+.2f}%"


def rescans():
    for names in RESCANS:
        first, second = map(brain, names)
        there, back = measured(first, second), measured(second, first)
        percent, title = there.brain.percent, " to ".join(names)
        yield f"rescan, {title}", f"{percent:+.3f}% ({others(there)})", "under 0.35%", abs(percent) < 0.35
        miss = (1 + percent / 100) * (1 + back.brain.percent / 100) - 1
        yield "the ratio times that of the visits swapped", f"1 {miss:+.6f}", "within 0.0002", abs(miss) < 2e-4
    itself = measured(first, first).brain.percent
    yield "a scan against itself", f"{itself:+.6f}%", "0", abs(itself) < 1e-3


def regions():
    for voxel in ((2, 2, 2), (1, 1, 3), (1, 1, 1)):
        found = []
        for names in RESCANS:
            labels = read_labels(files("brains", names, "labels")[0])
            found += measured(*(thickened(brain(name), voxel) for name in names), labels=labels).regions
        within = np.mean([not region.exceeds_noise for region in found])
        title = f"{len(found)} regions within their rescan error, at {' x '.join(map(str, voxel))} mm"
        yield title, f"{within:.1%}", "95%", within >= 0.95


def loss():
    for name, radius_mm, shape in (("1007", -1, "even"), ("1009", 55, "greatest at the centre")):
        scan = brain(name)
        points = world_points(scan.grid)[scan.data > 0]
        for seed, percent in enumerate((0.5, 1, 2, 5)):
            source = shrinking(points, points.mean(axis=0), radius_mm, percent)
            found = measured(scan, later_visit(scan, source, seed, noisy_background=bool(seed % 2)))
            allowed = max(percent / 5, 0.15)
            figure = f"{found.brain.percent:+.2f}% ({others(found)})"
            met = abs(found.brain.percent + percent) <= allowed
            yield f"loss of {percent}% in {name}, {shape}", figure, f"within {allowed:.2f}", met


def shapes():
    """The truth is the change of all that has a label, so it does not rest on the tissue that `change` finds."""
    for group, name, shape, percent, offset, size_mm in (
        ("brains", "1006", "one side, out to the surface", 1.5, (25, -10, 8), 30),
        ("brains", "1008", "one frontal lobe", 0.7, (25, 45, 20), 18),
        ("brains", "1011", "the outer 12 mm of one side", 1.5, None, 12),
        ("brains", "1002", "one side, out to the surface", -1.5, (-30, 0, 15), 30),
        ("heads", "ixi014", "one side, inside a still skull", 1.5, (28, -10, 15), 30),
    ):
        scan, labels = (DATA / group / f"{name}_{kind}.nii.gz" for kind in ("t1", "labels"))
        scan, inside = read_volume(scan), read_labels(labels).data > 0
        points = world_points(scan.grid)[inside]
        if offset is None:
            source = thinning(inside, scan.grid, size_mm, percent, towards=(-1, 0, 0))
        else:
            share = inside_skull(inside, scan.grid) if group == "heads" else lambda _: 1
            source = shrinking(points, points.mean(axis=0) + offset, size_mm, percent, share)
        found = measured(scan, later_visit(scan, source, 7))
        title = f"{'loss' if percent > 0 else 'gain'} of {abs(percent)}% in {name}, {shape}"
        met = abs(found.brain.percent + percent) <= abs(percent) / 5
        yield title, f"{found.brain.percent:+.2f}% ({others(found)})", f"within {abs(percent) / 5:.2f}", met


def local():
    scan, labels = brain("1010"), read_labels(DATA / "brains" / "1010_labels.nii.gz")
    points = world_points(scan.grid)[labels.data == LEFT_HIPPOCAMPUS]
    source = shrinking(points, points.mean(axis=0), 12, 8)
    found = measured(scan, later_visit(scan, source, 5), labels=labels)
    regions = {region.label: region for region in found.regions}
    left, right = regions[LEFT_HIPPOCAMPUS], regions[RIGHT_HIPPOCAMPUS]
    truth = 100 * (ratio_of(source, points) - 1)
    met = abs(left.percent / truth - 1) < 0.2 and not right.exceeds_noise
    figure = f"left {left.percent:+.1f}%, right {right.percent:+.1f}%"
    yield f"loss of {-truth:.0f}% in the left hippocampus of 1010", figure, "within a fifth; none on the right", met


def drift():
    scan = read_volume(DATA / "heads" / "ixi014_t1.nii.gz")
    source = shrinking(scan.grid.centre[None], scan.grid.centre, -1, 2)
    found = measured(scan, later_visit(scan, source, 6))
    figure = f"drift {found.drift_percent:+.2f}%, change {found.brain.percent:+.2f}%"
    yield "a whole head, 2% smaller with its skull", figure, "change under 0.35%", abs(found.brain.percent) < 0.35


def patient():
    for kind in ("T1W", "T2W", "FLAIR"):
        found = measured(*(read_volume(DATA / "visits" / f"study{n}_{kind}.nii.gz") for n in (1, 2)))
        figure = found.brain and f"{found.brain.percent:+.2f}% ({others(found)}), drift {found.drift_percent:+.2f}%"
        yield f"the patient in visits/, {kind}", f"{figure}; {verdict(found)}", "runs", found.brain is not None


def verdict(interval):
    return f"{interval.assessment.verdict}, match {interval.assessment.figures.get('similarity_linear', 0):.0%}"


def people():
    for group, names in (("brains", ("1000", "1001")), ("brains", ("1008", "1009")), ("heads", ("ixi012", "ixi013"))):
        found = measured(*map(read_volume, files(group, names, "t1")))
        yield f"two people, {' and '.join(names)}", verdict(found), "failed", found.assessment.verdict == "failed"
    found = measured(*(read_volume(DATA / "visits" / f"study{name}.nii.gz") for name in ("1_T1W", "2_T2W")))
    yield "one person, T1 and T2", verdict(found), "failed", found.assessment.verdict == "failed"


def time():
    with tempfile.TemporaryDirectory() as scratch:
        scans = files("brains", RESCANS[0], "t1")
        runs = [
            (run_command("change", *scans, "-o", Path(scratch, "change")), run_ours(*scans, Path(scratch, "register")))
            for _ in range(2)  # The first may compile.
        ]
    change, register = (cost["seconds"] for cost in runs[-1])
    figure = f"{change / register:.2f} ({change:.1f} s, {register:.1f} s)"
    yield "time over a default registration's", figure, "at most 3", change <= 3 * register


def main():
    parts = {part.__name__: part for part in (rescans, regions, loss, shapes, local, drift, patient, people, time)}
    print_head("Case", "Measured", "Target", "Met")
    missed = False
    for name in sys.argv[1:] or parts:
        for *cells, met in parts[name]():
            print_row(*cells, "yes" if met else "NO")
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
