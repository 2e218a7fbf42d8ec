"""This tree beside an earlier commit: whether each command writes the same, and its time and memory as ratios.

python -m tests.benchmarks.release COMMIT [--runs N] [NAME ...]

A NAME keeps the cases that contain it. Each command is run N times by each tree in turn, and the least time and memory
count, which leaves out compiling. With `--runs 0` only this tree is run, against what the commit wrote before.
"""

import argparse
import compileall
import json
import re
import shutil
import subprocess

import nibabel
import numpy as np
import openpyxl
import scipy.io

from tests.benchmarks.running import DATA, PAIRS, ROOT, files, print_head, print_row, run_command

PRESETS = "default fast accurate rigid affine multimodal longitudinal large epi avants2008 avants2011 avants2007"
METHODS = "rigid affine syn geodesic-syn elastic bspline exponential demons diffeomorphic-demons log-demons lcc-demons"
HEADS, HEAD_LABELS = (files("heads", PAIRS["heads"][0], kind) for kind in ("t1", "labels"))
OTHERS, OTHER_LABELS = (files("heads", PAIRS["heads"][1], kind) for kind in ("t1", "labels"))
BRAINS, BRAIN_LABELS = (files("brains", PAIRS["brains"][0], kind) for kind in ("t1", "labels"))
REGISTER = ("register", *HEADS, "--moving-labels", HEAD_LABELS[1])
ATLASES = [each for atlas in zip(OTHERS, OTHER_LABELS, strict=True) for each in ("--atlas", *atlas)]
SUBJECT_LABELS = [each for labels in (*HEAD_LABELS, OTHER_LABELS[0]) for each in ("--labels", labels)]
CASES = {
    **{f"preset-{name}": (*REGISTER, "--preset", name) for name in (*PRESETS.split(), "lorenzi2013", "fonov2018")},
    **{f"method-{name}": (*REGISTER, "--method", name) for name in (*METHODS.split(), "animal")},
    **{f"metric-{name}": (*REGISTER, "--metric", name) for name in ("mi", "msq", "pr", "nmi", "mind")},
    "brains": ("register", *BRAINS, "--fixed-labels", BRAIN_LABELS[0], "--moving-labels", BRAIN_LABELS[1]),
    "head-and-brain": ("register", HEADS[0], BRAINS[0]),
    "label": ("label", HEADS[0]),
    "label-atlases": ("label", HEADS[0], *ATLASES),
    "change": ("change", *(DATA / "visits" / f"study{visit}_T1W.nii.gz" for visit in (1, 2))),
    "template": ("template", *HEADS, OTHERS[0], *SUBJECT_LABELS, "--voxel-size", "3"),
}
# What differs between any two runs.
UNSTEADY = ("seconds", "created", "software", "fingerprint")


def leaves(value, path=""):
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            if not any(word in str(key) for word in UNSTEADY):
                yield from leaves(each, f"{path}.{key}")
    elif ".reasons." in path or path.endswith(".text"):  # Of a sentence, its figures count and not its wording.
        yield path, re.findall(r"\d+", value)
    else:
        yield path, value


def difference(old, new, places):
    """In a few words, or nothing if the new file holds all that the old one does. `places` is a pattern of paths."""
    if not new.exists():
        return "missing"
    if old.name.endswith(".nii.gz"):
        a, b = nibabel.load(old), nibabel.load(new)
        same = np.array_equal(a.affine, b.affine) and np.array_equal(a.dataobj, b.dataobj, equal_nan=True)
    elif old.suffix == ".mat":
        a, b = scipy.io.loadmat(old), scipy.io.loadmat(new)
        same = all(np.array_equal(a[key], b[key]) for key in a if not key.startswith("__"))
    elif old.suffix == ".json":
        a, b = (dict(leaves(json.loads(re.sub(places, "", path.read_text())))) for path in (old, new))
        return ", ".join([key for key in a if key not in b or a[key] != b[key]][:5])
    elif old.suffix == ".xlsx":
        a, b = ([list(sheet.values) for sheet in openpyxl.load_workbook(path)] for path in (old, new))
        same = a == b
    else:
        same = old.read_bytes() == new.read_bytes()
    return "" if same else "differs"


def unpack(commit):
    tree = ROOT / "build" / "releases" / commit
    if not tree.exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        tree.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        compileall.compile_dir(tree, quiet=1)
    return tree


def run_afresh(arguments, folder, tree):
    shutil.rmtree(folder, ignore_errors=True)
    return run_command(*arguments, "-o", folder, tree=tree)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--runs", type=int, default=2)
    options = parser.parse_intermixed_args()
    tree = unpack(options.commit)
    print_head("Case", "Files", "Differences", "Time", "Memory")
    for name, arguments in CASES.items():
        if options.names and not any(part in name for part in options.names):
            continue
        old, new = tree / "written" / name, ROOT / "build" / "written" / name
        runs = [(run_afresh(arguments, old, tree), run_afresh(arguments, new, ROOT)) for _ in range(options.runs)]
        ratios = ["", ""]
        if runs:
            least = [[min(run[side][key] for run in runs) for side in (0, 1)] for key in ("seconds", "peak_mb")]
            ratios = [f"{ours / theirs:.2f}" for theirs, ours in least]
        else:
            if not old.exists():
                run_afresh(arguments, old, tree)
            run_afresh(arguments, new, ROOT)
        written = sorted(path.relative_to(old) for path in old.rglob("*") if path.is_file())
        places = "|".join(re.escape(str(each)) for each in (old, new, tree.resolve(), ROOT))
        found = [f"{path}: {words}" for path in written if (words := difference(old / path, new / path, places))]
        print_row(name, len(written), "; ".join(found[:6]) or "none", *ratios)


if __name__ == "__main__":
    main()
