"""Small cohorts for the tests of batches: one phantom head, shifted by known amounts."""

import csv
import json

import numpy as np

from tests.cli.phantoms import head, nifti, regions

SHIFTS_VOX = {"first": 1, "second": -2, "third": 3}
# One level of a rigid stage is enough to find a shift, and takes a moment.
QUICK = {
    "start": "centres",
    "stages": [
        {"model": "rigid", "terms": [{"metric": "msq"}], "schedule": [{"shrink": 1, "smoothing": 0, "iterations": 20}]}
    ],
}


def write_subject(folder, name, shift_vox):
    """Moved towards the patient's left, by 2 mm for each voxel."""
    nifti(folder / f"{name}.nii", head((2 * shift_vox, 0, 0)))
    nifti(folder / f"{name}_labels.nii", np.roll(regions(), shift_vox, 0))


def write_table(path, *rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def write_cohort(folder):
    """Three sound subjects and a damaged one, in `cohort.csv`, beside `fixed.nii` and `quick.json`."""
    for name, shift in {"fixed": 0, **SHIFTS_VOX}.items():
        write_subject(folder, name, shift)
    (folder / "damaged.nii").write_text("no image")
    (folder / "quick.json").write_text(json.dumps(QUICK))
    rows = [(name, f"{name}.nii", f"{name}_labels.nii", 70 + shift) for name, shift in SHIFTS_VOX.items()]
    rows.insert(1, ("damaged", "damaged.nii", "", ""))
    return write_table(folder / "cohort.csv", ("subject", "scan", "labels", "age"), *rows)


def results(folder):
    with (folder / "results.csv").open(encoding="utf-8-sig") as file:
        return {row["subject"]: row for row in csv.DictReader(file)}


def records(folder):
    """Each holds its timings, so no two runs write the same bytes."""
    return {path.parent.name: path.read_bytes() for path in folder.glob("subjects/*/run.json")}
