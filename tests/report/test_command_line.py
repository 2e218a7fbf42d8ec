"""`regviewer register --report`."""

import html
import json
import os
import subprocess
import sys

import pytest

from engine.io import write_image
from regviewer.cli import main


@pytest.fixture
def arguments(marked, tmp_path):
    paths = [tmp_path / f"Doe_{name}.nii" for name in ("fixed", "moving", "labels")]
    for path, layer in zip(paths, (marked.fixed, marked.moving, marked.moving_labels), strict=True):
        write_image(path, layer.image)
    words = ["register", *paths[:2], "--moving-labels", paths[2], "--preset", "affine", "-o", tmp_path / "out"]
    return list(map(str, words))


def run(arguments, *more):
    with pytest.raises(SystemExit) as stopped:
        main([*arguments, *more])
    return stopped.value.code


def test_the_report_needs_no_display_and_agrees_with_the_folder(arguments, tmp_path):
    blind = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-X", "importtime", "-m", "regviewer", *arguments, "--report"]
    done = subprocess.run(command, env=blind, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr[-2000:]
    assert "PySide6" not in done.stderr and "vtk" not in done.stderr
    folder = tmp_path / "out"
    page, quality = (
        (folder / "report.html").read_text("utf-8"),
        json.loads((folder / "run.json").read_text())["quality"],
    )
    assert f"Verdict: {quality['verdict']}" in page and "Doe_fixed.nii" in page
    assert all(reason in html.unescape(page) for reason in quality["reasons"])
    moving_ml, carried_ml = map(float, (folder / "volumes.csv").read_text().splitlines()[1].split(",")[2:4])
    assert f"<td>{moving_ml:.2f}</td><td>{carried_ml:.2f}</td>" in page
    assert (folder / "report.pdf").read_bytes().startswith(b"%PDF")


def test_a_later_run_leaves_no_stale_report(arguments, tmp_path):
    assert run(arguments, "--report", "--anonymous") == 0
    assert "Doe_" not in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert len(list((tmp_path / "out").glob("report.*"))) == 2
    assert run(arguments) == 0
    assert not list((tmp_path / "out").glob("report.*"))


def test_a_report_that_is_not_ours_is_never_touched(arguments, tmp_path, capsys):
    theirs = tmp_path / "out" / "report.pdf"
    theirs.parent.mkdir()
    theirs.write_bytes(b"%PDF of the radiologist")
    assert run(arguments, "--report") == 2
    assert "RegViewer did not write it" in " ".join(capsys.readouterr().err.split())
    assert run(arguments) == 0
    assert theirs.read_bytes() == b"%PDF of the radiologist"


def test_anonymous_alone_is_refused(arguments, tmp_path, capsys):
    assert run(arguments, "--anonymous") == 2
    assert "Add --report" in capsys.readouterr().err and not (tmp_path / "out").exists()
