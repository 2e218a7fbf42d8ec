"""Time and peak memory of `batch` and `template` with 6 subjects and with 60.

python -m tests.benchmarks.cohort_scaling [--voxel-size MM] [--subjects N] [--only batch|template]

The subjects are the six heads, each under ten different smooth warps, so both cohorts hold the same anatomy.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.benchmarks.running import PAIRS, files, print_head, print_row, run_command

TIMES, MOST_TIME, MOST_MEMORY = 10, 11, 1.5


def write_subjects(folder, count, voxel_mm):
    from engine.image import LabelMap, Volume
    from engine.io import read_labels, read_volume, write_image
    from engine.registration.memory import coarser
    from tests.truth import sampled, waves, world_points

    names = [name for pair in PAIRS["heads"] for name in pair]
    scans = [coarser(read_volume(path), voxel_mm) for path in files("heads", names, "t1")]
    regions = [read_labels(path) for path in files("heads", names, "labels")]
    for number in range(count):
        copy, head = divmod(number, len(names))
        grid = scans[head].grid
        points = waves(world_points(grid), 2 * (-1) ** copy, 110 + 5 * copy)
        write_image(folder / f"s{number}.nii.gz", Volume(sampled(scans[head], points), grid))
        write_image(folder / f"s{number}_labels.nii.gz", LabelMap(sampled(regions[head], points, order=0), grid))
    write_image(folder / "fixed.nii.gz", scans[0])
    write_image(folder / "fixed_labels.nii.gz", regions[0])


def command(study, folder, count, name):
    table = folder / f"cohort{count}.csv"
    rows = (f"s{number},s{number}.nii.gz,s{number}_labels.nii.gz" for number in range(count))
    table.write_text("\n".join(("subject,scan,labels", *rows)))
    if study == "template":
        return "template", table, "-o", folder / f"{study}-{name}", "--rounds", "1"
    fixed = "--fixed", folder / "fixed.nii.gz", "--fixed-labels", folder / "fixed_labels.nii.gz"
    return "batch", "register", table, "-o", folder / f"{study}-{name}", "--preset", "fast", *fixed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--voxel-size", type=float, default=5)
    parser.add_argument("--subjects", type=int, default=6, help="in the smaller cohort")
    parser.add_argument("--only", choices=("batch", "template"))
    options = parser.parse_args()
    few, many, missed = options.subjects, TIMES * options.subjects, False
    print_head(
        f"Command, at {options.voxel_size:g} mm",
        *(f"{few} subjects, s", f"{many}, s", f"Ratio (at most {MOST_TIME})"),
        *(f"{few} subjects, MB", f"{many}, MB", f"Ratio (at most {MOST_MEMORY})", f"Resuming {many} finished, s"),
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # Apart, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_subjects, folder, many, options.voxel_size).result()
        for study in [options.only] if options.only else ["batch", "template"]:
            run_command(*command(study, folder, 2, "compiling"))
            small, large, again = (run_command(*command(study, folder, count, count)) for count in (few, many, many))
            time, memory = (large[key] / small[key] for key in ("seconds", "peak_mb"))
            print_row(
                f"`{study}`",
                *(f"{small['seconds']:.1f}", f"{large['seconds']:.1f}", f"{time:.1f}"),
                *(f"{small['peak_mb']:.0f}", f"{large['peak_mb']:.0f}", f"{memory:.2f}", f"{again['seconds']:.1f}"),
            )
            missed |= time > MOST_TIME or memory > MOST_MEMORY
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
