#!/usr/bin/env python3
"""Install RegViewer as a user would, and register the sample from an empty folder, with no display.

check_install.py wheel    a wheel of the working tree
check_install.py git      pip install git+file://…, which takes the last commit
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from environments import build_wheel, fresh_environment, program
from launch import ROOT, say

_PROGRAM = """
import sys
import regviewer as rv
from regviewer.model.installation.manual import contents

assert rv.__file__.startswith(sys.prefix), rv.__file__
assert all((page.path.parent / link).exists() for page in contents() for link in page.links if link.endswith(".png"))
paths = rv.sample_paths()
assert rv.load_result("registered").warp is not None
assert not {"PySide6", "vtkmodules"} & set(sys.modules)
rv.write_image("small.nii.gz", rv.coarser(rv.read_volume(paths.fixed), 3))
"""


def check(source: str, scratch: Path) -> None:
    requirement = build_wheel(scratch) if source == "wheel" else f"git+{ROOT.as_uri()}"
    environment, empty = fresh_environment(scratch / "environment", requirement), scratch / "empty"
    empty.mkdir()
    variables = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "PYTHONPATH")}
    variables |= {f"XDG_{kind}_HOME": str(scratch / kind) for kind in ("CACHE", "CONFIG", "DATA", "STATE")}

    def output(name: str, *arguments: str) -> str:
        command = [str(program(environment, name)), *arguments]
        return subprocess.run(command, check=True, cwd=empty, env=variables, stdout=subprocess.PIPE, text=True).stdout

    listing = "import regviewer; print(*vars(regviewer.sample_paths()).values(), sep='\\n')"
    fixed, moving, labels = output("python", "-c", listing).splitlines()
    output("regviewer", "register", fixed, moving, "--moving-labels", labels, "-o", "registered", "--report")
    output("python", "-c", _PROGRAM)
    output("regviewer", "label", "small.nii.gz", "-o", "labelled", "--preset", "fast")
    for folder, names in (
        ("registered", ("1Warp.nii.gz", "report.html", "report.pdf")),
        ("labelled", ("brain_mask.nii.gz",)),
    ):
        verdict = json.loads((empty / folder / "run.json").read_text(encoding="utf-8"))["quality"]["verdict"]
        missing = [name for name in (*names, "volumes.csv") if not (empty / folder / name).exists()]
        if missing or verdict == "failed":
            sys.exit(f"{folder}: the verdict is {verdict}, and these are missing: {', '.join(missing) or 'none'}.")
    say(f"The {source} install registers, labels and reports outside the checkout.")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        check(sys.argv[1], Path(folder))
