"""The comparison of metrics of Avants et al. 2011, on brains/: `python -m tests.benchmarks.metric_comparison`.

Scans and labels are first brought to `--voxel-size`. The two rescans are left out, or a person would be in both folds.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from engine.io import read_labels, read_volume, write_image
from engine.registration.memory import coarser
from engine.transforms import Affine, resample
from engine.workflows.cross_validate.settings import PAPER_PAIRS
from engine.workflows.cross_validate.tables import findings, listings
from regviewer.api.cross_validate import load_cross_validation
from tests.benchmarks.running import DATA, print_head, print_row, run_command

SUBJECTS = ("1000", "1001", "1002", "1003", "1004", "1006", "1007", "1008", "1009", "1010", "1011", "1128")


def write_cohort(folder, names, voxel_mm):
    for name in names:
        scan = coarser(read_volume(DATA / "brains" / f"{name}_t1.nii.gz"), voxel_mm)
        labels = read_labels(DATA / "brains" / f"{name}_labels.nii.gz")
        write_image(folder / f"{name}_t1.nii.gz", scan)
        write_image(folder / f"{name}_labels.nii.gz", resample(labels, Affine.identity(), onto=scan.grid))
    rows = ["subject,scan,labels", *(f"{name},{name}_t1.nii.gz,{name}_labels.nii.gz" for name in names)]
    (folder / "cohort.csv").write_text("\n".join(rows))
    return folder / "cohort.csv"


def misses(found):
    if found.assessment.verdict == "failed":
        yield f"the verdict is failed: {found.assessment.reasons[0].text}"
    for pair in found.settings.pairs:
        if len(found.regions(pair, "warp")) < len(found.folds):
            yield f"{pair} did not label every subject"
        elif not found.mean(pair, "warp") > found.mean(pair, "affine"):
            yield f"with {pair}, the warp does not improve on the affine part"
    pair = found.settings.reference
    if not (found.stability(pair, "B", "warp") or 0) > (found.mean(pair, "warp") or 0):
        yield "the two folds' templates are no more alike than a subject and a template"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--voxel-size", type=float, default=3.0, metavar="MM")
    parser.add_argument("--subjects", type=int, default=len(SUBJECTS), choices=range(4, len(SUBJECTS) + 1))
    parser.add_argument("--metrics", nargs="+", default=PAPER_PAIRS, metavar="PAIR")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table = write_cohort(Path(scratch), SUBJECTS[: given.subjects], given.voxel_size)
        pairs = [word for pair in given.metrics for word in ("--metrics", pair)]
        cost = run_command("cross-validate", table, "-o", Path(scratch, "result"), *pairs)
        found = load_cross_validation(Path(scratch, "result"))
    print(f"{given.subjects} subjects at {given.voxel_size:g} mm: {cost['seconds']:.0f} s, {cost['peak_mb']:.0f} MB.")
    for listing in listings(found):
        print(f"\n{listing.title}:\n")
        print_head(*listing.headings)
        for cells in listing.rows:
            print_row(*cells)
    print("", *(f"- {text}" for text in findings(found)), sep="\n")
    missed = list(misses(found))
    for text in missed:
        print(f"Missed: {text}.", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
