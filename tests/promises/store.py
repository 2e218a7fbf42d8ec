"""Stores one of everything that users keep, made from small phantoms: `python -m tests.promises.store NAME.zip`.

Make a new archive when a format gets a new version. The old ones stand for what users have, and are never made again.
"""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import nibabel
import numpy as np

import regviewer as rv
from regviewer.api.resources import resource
from tests.labelled_phantoms import QUICK, SUBJECTS, write_cohort
from tests.truth import sampled, waves, world_points

# Records hold their inputs' paths, and a batch notices any change to its records. So all is made in one neutral place.
PLACE = Path("/tmp/regviewer-phantoms")
_PERSONAL = """
from regviewer.model.preferences import stored_preferences
from regviewer.api.presets import preset, save_preset
stored_preferences().theme = "light"
save_preset("Mine: 50%", preset("large"))
"""
_COMMANDS = [
    "register ann_t1.nii bob_t1.nii -o register --settings steps.json --moving-labels bob_labels.nii --export fsl",
    "atlases add mine bob_t1.nii bob_labels.nii",
    "label brain.nii -o label --preset fast",
    "change brain.nii later.nii -o change --no-regions --date 2020-01-01 --date 2022-01-01",
    "batch register groups.csv -o batch --fixed ann_t1.nii --settings steps.json",
    "review batch --accept bob",
    "template groups.csv -o template --settings quick.json",
    "cross-validate cohort.csv -o cross-validate --settings quick.json --metrics mi,cc",
    "evaluate groups.csv -o evaluate --atlas ann --preset rigid",
    "compare groups.csv -o compare --registrations template --permutations 100 --voxel-size 8",
]


def write_inputs(folder):
    write_cohort(folder)
    for path in folder.glob("*.nii"):
        nibabel.save(nibabel.load(path, mmap=False).slicer[::2, ::2, ::2], path)
    # Labelling and change want a brain, so theirs is a small, warped copy of the shipped one.
    brain = rv.coarser(rv.read_volume(rv.sample_paths().moving), 6)
    for name, size in (("brain", 2), ("later", 2.3)):
        voxels = np.round(sampled(brain, waves(world_points(brain.grid), size, 120)))
        rv.write_image(folder / f"{name}.nii", rv.Volume(voxels * (voxels > 20), brain.grid))
    rows = (f"{name},{name}_t1.nii,{name}_labels.nii,{('control', 'ill')[n % 2]}\n" for n, name in enumerate(SUBJECTS))
    (folder / "groups.csv").write_text("subject,scan,labels,group\n" + "".join(rows))
    (folder / "steps.json").write_text(json.dumps(QUICK["registration"]))


def store(folder, archive):
    home = {f"XDG_{kind}_HOME": str(folder / kind.lower()) for kind in ("CONFIG", "DATA")}
    for words in (["-c", _PERSONAL], *(["-m", "regviewer", *command.split()] for command in _COMMANDS)):
        subprocess.run([sys.executable, *words], check=True, cwd=folder, env=os.environ | home)
    with zipfile.ZipFile(archive, "x", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
        for path in sorted(filter(Path.is_file, folder.rglob("*"))):
            content = path.read_bytes().replace(os.fsencode(resource()), b"/installation/resources")
            packed.writestr(path.relative_to(folder).as_posix(), content)


if __name__ == "__main__":
    PLACE.mkdir()
    try:
        write_inputs(PLACE)
        store(PLACE, Path(sys.argv[1]))
    finally:
        shutil.rmtree(PLACE)
