"""A small labelled cohort, written without RegViewer. Its nuclei move between subjects; the left is larger."""

import json

import nibabel
import numpy as np
import pytest

from regviewer.cli import main

SHAPE = (26, 30, 24)
# Stored from right to left.
WORLD_FROM_IJK = nibabel.affines.from_matvec(np.diag([-4.0, 4, 4]), (50, -58, -46))
NAMES = {1: "Left nucleus", 2: "Right nucleus", 3: "<b>Rest</b>", 8: "Only in B", 9: "Only in A"}
SUBJECTS = {"ann": (5, 0, 2), "bob": (-5, 2, 0), "cyd": (3, -2, -2), "dee": (-3, 0, 1)}
PAIRS = ("--metrics", "mi,cc", "--metrics", "MSQ-msq")
_LEVELS = [{"shrink": 2, "smoothing": 0.7, "iterations": 10}, {"shrink": 1, "iterations": 10}]
QUICK = {
    "linear_rounds": 1,
    "rounds_per_level": 2,
    "registration": {
        "start": "centres",
        "stages": [{"model": "affine", "schedule": _LEVELS[:1]}, {"model": "syn", "schedule": _LEVELS}],
    },
}


def write_subject(folder, name, offset, own_label):
    points = nibabel.affines.apply_affine(WORLD_FROM_IJK, np.moveaxis(np.indices(SHAPE), 0, -1))
    forward, up, aside = offset

    def ball(centre, radii):
        return np.clip((1 - np.linalg.norm((points - centre) / radii, axis=-1)) * np.min(radii) / 4 + 0.5, 0, 1)

    head, front = ball((0, 0, 0), (42, 50, 38)), ball((0, 30, 14), 9)
    # Both move one way. Opposite moves would be a shear, which the affine part takes out.
    left, right = ball((-19 + aside, forward - 6, up), 14), ball((19, forward - 6, up), 10)
    scan = 50 * head + 25 * ball((0, -4, -2), (35, 40, 29)) + 60 * left - 45 * right + 30 * front
    labels = np.select([left > 0.5, right > 0.5, front > 0.5, head > 0.5], [1, 2, own_label, 3])
    for kind, data in (("t1", scan.astype(np.float32)), ("labels", labels.astype(np.int16))):
        nibabel.save(nibabel.Nifti1Image(data, WORLD_FROM_IJK), folder / f"{name}_{kind}.nii")
    rows = "".join(f"{value}\t{title}\n" for value, title in NAMES.items())
    (folder / f"{name}_labels.tsv").write_text(f"index\tname\n{rows}")


def write_cohort(folder):
    """Returns its table. The folds alternate, and each has a label of its own. `quick.json` lies beside it."""
    folder.mkdir(exist_ok=True)
    rows = ["subject,scan,labels,fold"]
    for number, (name, offset) in enumerate(SUBJECTS.items()):
        write_subject(folder, name, offset, (9, 8)[number % 2])
        rows.append(f"{name},{name}_t1.nii,{name}_labels.nii,{'AB'[number % 2]}")
    (folder / "quick.json").write_text(json.dumps(QUICK))
    (folder / "cohort.csv").write_text("\n".join(rows) + "\n")
    return folder / "cohort.csv"


def result_of(tmp_path_factory, command, *options):
    """The folder `out` beside a new cohort, made once for all tests. They must not change it."""
    root = tmp_path_factory.getbasetemp() / "-".join(("phantoms", command, *options))
    if (root / "out" / "run.json").exists():
        return root / "out"
    table = write_cohort(root)
    given = command, table, "-o", table.with_name("out"), "--settings", table.with_name("quick.json"), "--threads", 1
    with pytest.raises(SystemExit) as stopped:
        main([*map(str, given), *options])
    assert stopped.value.code == 0
    return table.with_name("out")
