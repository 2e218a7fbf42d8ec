"""Runs every command that the manual shows, each in a fresh folder of small phantoms under the names that it uses.

python -m tests.benchmarks.manual_examples

The tests only parse most of them, for time. Those that need a cluster are left to `tests/cluster`.
"""

import contextlib
import io
import os
import shutil
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np

import regviewer as rv
from regviewer.cli import main as regviewer
from regviewer.model.installation.manual import contents, page_named, read_page
from tests.cli.phantoms import dicom, head, nifti, regions
from tests.manual.test_pages import blocks, commands
from tests.promises.store import write_inputs
from tests.truth import motion, relabelled

# By the phantom that stands for them.
NAMES = {
    "ann_t1.nii": "fixed ref a_t1 a_t2 template other",
    "bob_t1.nii": "moving in b_t1 b_t2 flair",
    "ann_labels.nii": "f manual lesion_on_fixed a_labels aseg",
    "bob_labels.nii": "m atlas auto b_labels",
    "brain.nii": "t1 a baseline patient scans/one",
    "later.nii": "t2 epi b c followup scans/two",
}
PLACEHOLDERS = {"F": "fixed", "M": "moving", "FIXED": "fixed", "MOVING": "moving", "SCAN": "t1"}
PLACEHOLDERS |= {"BASELINE": "baseline", "FOLLOWUP": "followup"}


def run(*words):
    """The exit code and the last line of errors."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(errors := io.StringIO()):
        try:
            regviewer(list(words))
        except SystemExit as stopped:
            return stopped.code, errors.getvalue().strip().rpartition("Error:")[2][:300]


def write_scans():
    for source, names in NAMES.items():
        image = (rv.read_labels if "labels" in source else rv.read_volume)(source)
        for name in names.split():
            Path(name).parent.mkdir(exist_ok=True)
            rv.write_image("aseg.mgz" if name == "aseg" else f"{name}.nii.gz", image)
    brain = nibabel.load("later.nii")
    nibabel.save(nibabel.Nifti1Image(np.stack([brain.get_fdata()] * 2, -1), brain.affine), "bold.nii.gz")
    for side in "ab":
        scan = nibabel.load(f"{side}_t1.nii.gz")
        along = scan.get_fdata()[..., None] / scan.get_fdata().max()
        tensors = 1e-3 * (along > 0.05) * (np.array([1, 0, 0, 1, 0, 1]) + along * (1, 0, 0, 0, 0, 0))
        for kind in ("tensor", "dti"):
            nibabel.save(nibabel.Nifti1Image(tensors, scan.affine), f"{side}_{kind}.nii.gz")
    for number in (3, 7):
        dicom(Path("study"), head((number, 0, 0)), number)
    shutil.make_archive("study", "zip", "study")
    shutil.copy("study/3-0", "study/IM0001")
    for number, name in ((1, "dicom_2022"), (2, "dicom_2024"), (5, "dicom")):
        dicom(Path(name), head((number, 0, 0)), number)
    nifti("labels.nii.gz", regions())
    for subject in ("03", "07"):
        for session, source in enumerate(("brain.nii", "later.nii"), 1):
            (folder := Path(f"bids/sub-{subject}/ses-{session}/anat")).mkdir(parents=True)
            shutil.copy(source, folder / f"sub-{subject}_ses-{session}_T1w.nii")
    Path("bids/dataset_description.json").write_text("{}")
    shutil.copytree("bids", "my-bids-folder", ignore=shutil.ignore_patterns("ses-2"))


def write_tables():
    rows = Path("groups.csv").read_text().splitlines()
    Path("cohort.csv").write_text("\n".join(rows))
    people = (
        f"s{n},{name}_t1.nii,{'ab'[n % 2]},{50 + n * n}" for n, name in enumerate(["ann", "bob", "cyd", "dee"] * 2)
    )
    Path("groups.csv").write_text("\n".join(["subject,scan,group,age", *people]))
    Path("subjects.csv").write_text("scan\nbrain.nii\nlater.nii\n")
    Path("changes.csv").write_text("patients,controls\n-2,-0.5\n-1.5,-0.2\n-2.6,-0.4\n")
    Path("names.csv").write_text("index,name\n1,one\n2,two\n")
    Path("FreeSurferColorLUT.txt").write_text("1 one 1 2 3 0\n2 two 4 5 6 0\n")
    Path("chain.json").write_text(blocks(read_page(page_named("settings")), "json")[-1])
    points = np.random.default_rng(0).uniform(-15, 15, (12, 3))
    for name in ("f.csv", "m.csv", "m.fcsv", "f.mrk.json", "m.mrk.json"):
        rv.write_points(name, rv.PointSet(points + 2 * (name[0] == "m"), np.zeros(12)))
    for tool in ("tool_a", "tool_b"):
        Path(tool).mkdir()
        for path in Path().glob("???_labels.nii"):
            shutil.copy(path, tool)


def write_results():
    channel = ("--channel", "a_t2.nii.gz", "b_t2.nii.gz", "cc", "1")
    for side in "ab":  # Out of place, so that they are aligned first.
        rv.write_image(f"{side}_t2.nii.gz", relabelled(rv.read_volume(f"{side}_t1.nii.gz"), motion(shift=(8, 0, 0))))
    run("register", "fixed.nii.gz", "moving.nii.gz", "-o", "out", "--preset", "fast", *channel)
    Path("ants").mkdir()
    for name in ("0GenericAffine.mat", "1Warp.nii.gz", "1InverseWarp.nii.gz"):
        for prefix in ("", "ants", "ants/subject01_"):
            shutil.copy(f"out/{name}", prefix + name)
    np.savetxt("flirt.mat", np.eye(4))
    run("batch", "change", "bids", "-o", "atrophy")
    brain = rv.read_volume("brain.nii")
    atlas = rv.resample(rv.read_labels(rv.sample_paths().moving_labels), rv.Affine(np.eye(4)), onto=brain.grid)
    rv.write_image("brain_labels.nii.gz", atlas)
    run("template", "a.nii.gz", "b.nii.gz", *("--labels", "brain_labels.nii.gz") * 2, "-o", "template")
    for library in ("mine", "study"):
        run("atlases", "add", library, "a.nii.gz", "brain_labels.nii.gz")


def run_example(words, desk, work):
    shutil.copytree(desk, work, copy_function=shutil.copy)
    os.chdir(work)
    os.environ["XDG_DATA_HOME"] = str(work / "data")
    if words[0] in ("label", "template", "atlases") and "a.nii.gz" in words:  # Here a and b are labelled brains.
        for side in "ab":
            shutil.copy("brain_labels.nii.gz", f"{side}_labels.nii.gz")
    if words[:2] == ["atlases", "add"]:
        shutil.rmtree("data")
    if "-o" in words and words[0] != "apply":
        shutil.rmtree(words[words.index("-o") + 1], ignore_errors=True)
    files = [f"{PLACEHOLDERS[word]}.nii.gz" if word in PLACEHOLDERS else word for word in words]
    return run(*(each for word in files for each in (sorted(map(str, Path().glob(word))) if "*" in word else [word])))


def main():
    examples = dict.fromkeys(tuple(words) for page in contents() for words in commands(page))
    chosen = [list(each) for each in examples if "--scheduler" not in each and " ".join(sys.argv[1:]) in " ".join(each)]
    with tempfile.TemporaryDirectory() as scratch:
        (desk := Path(scratch, "desk")).mkdir()
        os.chdir(desk)
        os.environ.update(XDG_DATA_HOME=str(desk / "data"), XDG_CONFIG_HOME=str(desk / "config"))
        for write in (lambda: write_inputs(desk), write_scans, write_tables, write_results):
            write()
        failed = 0
        for number, words in enumerate(chosen):
            code, error = run_example(words, desk, Path(scratch, str(number)))
            if code:
                failed += 1
                print(f"regviewer {' '.join(words)}\n  exits with {code}: {error}", flush=True)
    print(f"{len(chosen) - failed} of {len(chosen)} commands ran.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
