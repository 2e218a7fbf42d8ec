"""Cohorts whose differences are known. The head's midline is at x = 60 mm, so its left side has x above 0 too."""

import nibabel
import numpy as np
from scipy import ndimage

from tests.truth import carry, motion, phantom

MIDLINE = np.array([60.0, 0, 0])
LEFT, RIGHT = MIDLINE + np.array([[-22, 6, 2], [22, 6, 2]])
SHAPE = (32, 36, 28)
# Stored from right to left.
WORLD_FROM_IJK = nibabel.affines.from_matvec(np.diag([-4.0, 4, 4]), MIDLINE + np.array([62, -70, -54]))
POINTS = carry(WORLD_FROM_IJK, np.moveaxis(np.indices(SHAPE), 0, -1))


def head(points=POINTS):
    folded = points - MIDLINE
    folded[..., 0] = np.abs(folded[..., 0])
    return phantom(folded)


def near(centre, radius_mm, points=POINTS):
    return np.linalg.norm(points - centre, axis=-1) < radius_mm


def save(path, data, world_from_ijk=WORLD_FROM_IJK):
    nibabel.save(
        nibabel.Nifti1Image(data.astype(np.float32 if data.dtype.kind == "f" else np.int16), world_from_ijk), path
    )
    return path


def template(folder):
    """The head, and a region on each side."""
    (folder / "regions.tsv").write_text("index\tname\n1\tLeft nucleus\n2\tRight nucleus\n")
    return save(folder / "head.nii", head()), save(folder / "regions.nii", near(LEFT, 11) + 2 * near(RIGHT, 11))


def noise(rng):
    smooth = ndimage.gaussian_filter(rng.normal(size=SHAPE), 1.0)
    return smooth / smooth.std()


def write_table(path, rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in [rows[0], *(row.values() for row in rows)]), "utf-8")
    return path


def ready_cohort(folder, count=16):
    """In patients, fa is 0.1 lower on the left, and md 0.3 higher on the right. Both rise with age."""
    rng, rows = np.random.default_rng(0), []
    for number in range(count):
        ill, age = number % 2, 50 + number * 7 % 13
        fa = 0.5 + 0.02 * noise(rng) + 0.002 * age - 0.1 * ill * near(LEFT, 14)
        md = 0.8 + 0.05 * noise(rng) + 0.004 * age + 0.3 * ill * near(RIGHT, 10)
        names = {name: save(folder / f"s{number}_{name}.nii", data).name for name, data in (("fa", fa), ("md", md))}
        rows.append({"subject": f"s{number}", "group": ("control", "AD")[ill], "age": age, **names})
    return write_table(folder / "ready.csv", rows), rows


def scanned_cohort(folder, count=10):
    """Patients' heads are 8% longer each way, with a shrunken left nucleus, and a lower FA in the right one.

    Each head lies differently. The FA's header is 6 mm off that of its scan, for patients only.
    """
    rng, rows = np.random.default_rng(1), []
    for number in range(count):
        ill = number % 2
        size = np.eye(3) * (1 + 0.08 * ill + rng.normal(0, 0.004))
        points = carry(np.linalg.inv(motion(rng.uniform(-4, 4, 3), rng.uniform(-3, 3, 3), MIDLINE, size)), POINTS)
        points += 0.4 * np.stack([noise(rng) for _ in range(3)], axis=-1)
        offsets = points - LEFT
        points += 0.35 * ill * offsets * np.exp(-np.sum(offsets**2, axis=-1, keepdims=True) / (2 * 13**2))
        fa = head(points) / 200 * (1 + 0.02 * noise(rng)) * (1 - 0.25 * ill * near(RIGHT, 12, points))
        scan = save(folder / f"s{number}.nii", head(points))
        shifted = save(folder / f"s{number}_fa.nii", fa, motion(shift=(0, 6 * ill, 0)) @ WORLD_FROM_IJK)
        rows.append({"subject": f"s{number}", "group": ("control", "AD")[ill], "scan": scan.name, "fa": shifted.name})
    return write_table(folder / "scanned.csv", rows), rows
