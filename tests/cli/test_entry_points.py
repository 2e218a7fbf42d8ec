"""The ways in: `regviewer` without a command, and `import regviewer`."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import regviewer as api


def imported_by(code):
    listing = subprocess.check_output([sys.executable, "-c", f"import sys\n{code}\nprint(*sys.modules)"], text=True)
    return set(listing.split())


def test_help_loads_no_numerics():
    code = "from regviewer.cli import main\ntry: main(['register', '--help'])\nexcept SystemExit: pass"
    loaded = imported_by(code)
    assert "--moving-labels" in loaded
    assert not loaded & {"numpy", "numba", "PySide6"}


def test_the_whole_api_loads_without_qt_or_other_toolkits():
    loaded = imported_by("from regviewer import *")
    assert "engine.registration.run" in loaded
    assert not loaded & {"PySide6", "vtkmodules", "SimpleITK"}


def test_every_public_name_is_documented_and_no_other_is_made_up():
    page = (Path(__file__).parents[2] / "docs/reference/python-api.md").read_text(encoding="utf-8")
    assert [name for name in api.__all__ if f"`{name}" not in page] == []
    assert not hasattr(api, "read_header")


def test_the_sample_opens_without_a_notice_and_every_region_has_a_name():
    paths = api.sample_paths()
    labels, moving = api.read_labels(paths.moving_labels), api.read_volume(paths.moving)
    assert labels.grid.matches(moving.grid)
    assert set(api.volumes_ml(labels)) == set(labels.names) == set(range(1, 117))
    assert [image.source.notices for image in (labels, moving, api.read_volume(paths.fixed))] == [(), (), ()]


@pytest.mark.parametrize(
    ("arguments", "paths", "sample"),
    [([], [], False), (["--sample"], [], True), (["a.nii", "b.nii"], [Path("a.nii"), Path("b.nii")], False)],
)
def test_anything_but_a_command_opens_the_window(regviewer, monkeypatch, arguments, paths, sample):
    calls = []

    def run_window(paths, *, sample):
        calls.append((list(paths), sample))
        return 7

    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setitem(sys.modules, "regviewer.ui.shell.app", SimpleNamespace(run_window=run_window))
    assert regviewer(*arguments).code == 7
    assert calls == [(paths, sample)]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_window_is_refused_in_words(regviewer, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    outcome = regviewer("--sample")
    assert outcome.code == 2
    assert "no display" in outcome.err
