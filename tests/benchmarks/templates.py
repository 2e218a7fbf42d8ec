"""Templates of real scans.

`python -m tests.benchmarks.templates` checks the targets on the six heads and on warped copies of one of them.
`python -m tests.benchmarks.templates builders` compares Fonov's six builders on twelve brains.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from engine.image import Volume
from engine.io import read_volume, write_image
from engine.registration.memory import coarser
from engine.registration.run import register
from engine.results.registration import load_result
from regviewer.api.presets import preset
from regviewer.api.template import builders, load_template, subject_folder
from tests.benchmarks.running import DATA, ROOT, print_head, print_row
from tests.template_cohorts import displacement, undone
from tests.truth import distances, sampled, world_points

RESCANS = "1023", "1024"
COPIES, WAVES = 4, (5.0, 110.0)


def build(folder, scans, *options, labelled=True):
    """On one thread, so that two can be built at once. Returns the CPU seconds."""
    labels = [word for scan in scans for word in ("--labels", str(scan).replace("_t1.", "_labels.")) if labelled]
    command = [sys.executable, "-m", "regviewer", "template", *scans, *labels, "-o", folder, *options, "--threads", "1"]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, cwd=ROOT)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise RuntimeError(log.read()[-2000:])
    return usage.ru_utime + usage.ru_stime


def anatomy_points(template):
    return world_points(template.image.grid)[template.mask.data != 0][::5]


def of_heads(scratch, scans):
    template = load_template(scratch / "heads")
    figures, points = template.assessment.figures, anatomy_points(template)
    for name, title in (("sharpness", "Sharpness, % a mm"), ("overlap", "Tanimoto overlap")):
        linear = figures[f"linear_{name}"]
        yield f"Heads: {title}", f"{figures[name]:.3f}", f"above the linear {linear:.3f}", figures[name] > linear

    def mean_vox(transforms):
        return distances(np.mean([each.map_points(points) for each in transforms], axis=0), points).mean() / voxel_mm

    voxel_mm = figures["voxel_mm"]
    saved = [load_result(subject_folder(template.folder, member.name)) for member in template.members]
    afresh = (register(template.image, read_volume(scan), preset()).moving_from_fixed for scan in scans)
    for title, transforms, target in (
        ("the saved warps", [each.warp for each in saved], 0.25),
        ("the same with their affines", [each.moving_from_fixed for each in saved], 0.25),
        ("each head registered afresh, by `register`", afresh, None),
    ):
        bias = mean_vox(transforms)
        wanted = f"under {target}" if target else "none"
        yield f"Heads: mean displacement in voxels, of {title}", f"{bias:.3f}", wanted, not target or bias < target
    difference = np.abs(load_template(scratch / "reversed").image.data - template.image.data).max()
    yield "Heads: largest change when their order is reversed", f"{difference:g}", "0", difference == 0
    yield "Heads: verdict", template.assessment.verdict, "good", template.assessment.verdict == "good"


def write_copies(scratch, scan):
    points = world_points(scan.grid)
    for number in range(COPIES):
        path = scratch / f"copy{number}.nii.gz"
        write_image(path, Volume(np.maximum(sampled(scan, undone(points, number, *WAVES), order=3), 0), scan.grid))
        yield path


def of_copies(scratch, scan):
    template = load_template(scratch / "copies")
    points, voxel_mm = anatomy_points(template), scan.grid.finest_spacing_mm
    truths = [points + displacement(points, number, *WAVES) for number in range(COPIES)]
    maps = [load_result(subject_folder(template.folder, f"copy{number}")).moving_from_fixed for number in range(COPIES)]
    apart = np.mean([distances(truth, points) for truth in truths]) / voxel_mm
    yield "Copies: their distance from the scan, in voxels", f"{apart:.2f}", "none", True
    errors = [distances(each.map_points(points), truth).mean() for each, truth in zip(maps, truths, strict=True)]
    direct = distances(register(template.image, scan, preset()).moving_from_fixed.map_points(points), points).mean()
    for title, error in (("the template's, by `register`", direct), ("the worst copy's error", max(errors))):
        yield f"Copies: {title}", f"{error / voxel_mm:.2f}", "under 0.5", error < 0.5 * voxel_mm


def targets(scratch, voxel_mm, count):
    scans = sorted((DATA / "heads").glob("*_t1.nii.gz"))[:count]
    scan, options = read_volume(scans[0]), ["--voxel-size", str(voxel_mm)] if voxel_mm else []
    scan = coarser(scan, voxel_mm) if voxel_mm else scan
    with ThreadPoolExecutor(2) as pool:
        jobs = [
            pool.submit(build, scratch / name, order, *options)
            for name, order in (("heads", scans), ("reversed", scans[::-1]))
        ]
        jobs.append(pool.submit(build, scratch / "copies", list(write_copies(scratch, scan)), labelled=False))
        seconds = [job.result() for job in jobs]
    print_head("Figure", "Measured", "Target")
    rows = [*of_heads(scratch, scans), ("Heads: CPU seconds", f"{seconds[0]:.0f}", "none", True)]
    rows += of_copies(scratch, scan)
    for title, value, target, is_met in rows:
        print_row(title, value, target if is_met else f"{target}: MISSED")
    return all(row[-1] for row in rows)


def comparison(scratch, voxel_mm, count):
    """The target is that every warp does better than none."""
    scans = [path for path in sorted((DATA / "brains").glob("*_t1.nii.gz")) if path.name[:4] not in RESCANS][:count]
    names, voxel_mm = sorted(builders(), key=lambda name: name != "linear"), voxel_mm or 2.5

    def built(name):
        return build(scratch / name, scans, "--method", name, "--voxel-size", str(voxel_mm))

    with ThreadPoolExecutor(2) as pool:
        seconds = dict(zip(names[::-1], pool.map(built, names[::-1]), strict=True))
    print(f"{len(scans)} brains, in voxels of {voxel_mm:g} mm.\n")
    print_head("Method", "Rounds", "Overlap", "By pair", "Sharpness", "SD", "Harmonic energy", "Verdict", "CPU s")
    records = {name: json.loads((scratch / name / "run.json").read_text()) for name in names}
    for name, record in records.items():
        last, pairs = record["rounds"][-1], [pair["overlap"] for pair in record["pairs"]]
        print_row(
            f"`{name}`",
            last["number"],
            f"{last['overlap']:.3f}",
            f"{min(pairs):.2f} to {max(pairs):.2f}",
            *(f"{last[figure]:.2f}" for figure in ("sharpness", "sd")),
            f"{last['harmonic_energy']:.3f}",
            record["quality"]["verdict"],
            f"{seconds[name]:.0f}",
        )
    linear, *others = (record["rounds"][-1] for record in records.values())
    return all(each[figure] > linear[figure] for each in others for figure in ("overlap", "sharpness"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("targets", "builders"), default="targets")
    parser.add_argument("--voxel-size", type=float, help="Default: the heads' own 2 mm, and 2.5 mm for the brains.")
    parser.add_argument("--subjects", type=int, help="Only the first so many.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        met = (targets if given.part == "targets" else comparison)(Path(scratch), given.voxel_size, given.subjects)
    sys.exit(not met)


if __name__ == "__main__":
    main()
