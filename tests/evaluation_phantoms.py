"""Boxes whose overlaps and distances can be worked out by hand, and heads that differ by a known motion."""

import nibabel as nib
import numpy as np

SHAPE, SPACING = (32, 24, 20), (2.0, 2.0, 2.5)
WORLD_FROM_IJK = nib.affines.from_matvec(np.diag(SPACING), [-31, -23, -23.75])
VOXEL_ML = 0.01
NAMES = "index\tname\n1\tLeft box\n2\tRight box\n"


def save(path, data, world_from_ijk=WORLD_FROM_IJK):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(data, world_from_ijk), path)
    return path


def boxes(length=8, shift=0):
    """Label 1, on the patient's left, is 8 x `length` x 6 voxels, moved `shift` voxels to the front. 2 never moves."""
    data = np.zeros(SHAPE, np.int16)
    data[4:12, 4 + shift : 4 + shift + length, 7:13], data[20:28, 4:12, 7:13] = 1, 2
    return data


def given_cohort(folder, count=6):
    """Subject n has a box 6 + n long. The method near is one voxel off, and far is three off."""
    lines = ["subject,labels,found_near,found_far"]
    for n in range(count):
        for name, shift in (("labels", 0), ("near", 1), ("far", 3)):
            save(folder / name / f"s{n}.nii.gz", boxes(6 + n, shift))
        (folder / "labels" / f"s{n}.tsv").write_text(NAMES)
        lines.append(f"s{n},labels/s{n}.nii.gz,near/s{n}.nii.gz,far/s{n}.nii.gz")
    (folder / "cohort.csv").write_text("\n".join(lines))
    return folder / "cohort.csv"


def points(path, positions, names=()):
    """`positions` are in RAS+. The file is as 3D Slicer exports a table."""
    rows = [f"{name},{x},{y},{z}" for name, (x, y, z) in zip(names or [""] * len(positions), positions, strict=True)]
    path.write_text("\n".join(("label,r,a,s", *rows)))
    return path


def moved_cohort(folder):
    """One head three times, at other places in the world and at other sizes."""
    world = nib.affines.apply_affine(WORLD_FROM_IJK, np.moveaxis(np.indices(SHAPE), 0, -1))
    blobs = [((0, 0, 0), (18, 13, 13), 500), ((-10, 5, -4), (5, 4, 5), 600), ((9, -5, 5), (4, 5, 4), 900)]
    heights = [top * np.exp(-(((world - at) / size) ** 2).sum(-1)) for at, size, top in blobs]
    labels = ((heights[1] > 150) + 2 * (heights[2] > 200)).astype(np.int16)
    lines = ["subject,scan,labels,landmarks"]
    for name, scale, shift in (("a", 1, (0, 0, 0)), ("b", 1.15, (9, -4, 2)), ("c", 0.9, (-5, 7, 3))):
        motion = nib.affines.from_matvec(scale * np.eye(3), shift)
        save(folder / f"{name}.nii.gz", sum(heights).astype(np.float32), motion @ WORLD_FROM_IJK)
        save(folder / f"{name}_labels.nii.gz", labels, motion @ WORLD_FROM_IJK)
        points(folder / f"{name}.csv", nib.affines.apply_affine(motion, [at for at, _, _ in blobs]))
        lines.append(f"{name},{name}.nii.gz,{name}_labels.nii.gz,{name}.csv")
    (folder / "moved.csv").write_text("\n".join(lines))
    return folder / "moved.csv"
