"""The launcher's decisions, with apt and pip replaced by a list of what would have run."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from regviewer.cli import COMMANDS

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the launcher's system checks are for Linux")


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """The launcher of a checkout with nothing installed. `steps` lists what it ran; those holding `failing` fail."""
    for name in ("installer/launch.py", "resources/system-libraries.json", "pyproject.toml", "constraints.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    spec = importlib.util.spec_from_file_location("launch", tmp_path / "installer" / "launch.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.steps, module.failing = [], "nothing"

    def succeeds(*command):
        module.steps.append(" ".join(map(str, command)))
        if "venv" in command:
            module.PYTHON.parent.mkdir(parents=True)
            module.PYTHON.touch()
        return module.failing not in command

    monkeypatch.setattr(module, "succeeds", succeeds)
    monkeypatch.setattr(module, "loads", lambda library: True)
    monkeypatch.setattr(module, "run_regviewer", lambda arguments: module.steps.append(list(arguments)) or 0)
    return module


def installs(launch):
    return [step for step in launch.steps if "pip install" in step]


def test_packages_are_installed_once_and_again_when_the_requirements_change(launch):
    assert launch.main(["--sample"]) == 0
    assert "-m venv" in launch.steps[0]
    assert "constraints.txt" in installs(launch)[0]
    launch.steps.clear()
    launch.main(["a b.nii", "c.nii"])
    assert launch.steps == [["a b.nii", "c.nii"]]
    (launch.ROOT / "constraints.txt").write_text("numpy==2.0.0")
    launch.main([])
    assert len(installs(launch)) == 1


def test_the_test_tools_are_added_only_for_the_tests(launch):
    for tests in (False, True, False, True):
        launch.install_python_packages(tests=tests)
    assert ["[test]" in step for step in installs(launch)] == [False, True]


def test_a_failed_install_is_explained_and_tried_again_next_time(launch, capsys):
    launch.failing = "pip"
    assert launch.main([]) == 1
    assert "could not be installed" in capsys.readouterr().err
    launch.steps, launch.failing = [], "nothing"
    assert launch.main([]) == 0
    assert len(installs(launch)) == 1


def test_a_missing_library_is_installed_or_else_its_line_is_printed(launch, monkeypatch, capsys):
    monkeypatch.setattr(launch, "loads", lambda library: library != "libxcb-cursor.so.0")
    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert launch.main([]) == 0
    assert launch.steps[1].startswith("sudo")
    assert "install -y --no-install-recommends libxcb-cursor0" in launch.steps[1]
    launch.failing = "apt-get"
    assert launch.main([]) == 1
    assert "sudo apt-get install libxcb-cursor0\n" in capsys.readouterr().err
    for command in COMMANDS:
        assert launch.main([command]) == 0


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="Xvfb is not installed")
def test_without_a_display_the_tests_get_a_virtual_one_that_ends_with_them(launch, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    sockets = []

    def pytest_run(command, *, cwd, env):
        sockets.append(Path("/tmp/.X11-unix", "X" + env["DISPLAY"].removeprefix(":")))
        assert sockets[0].is_socket()
        assert command[1:] == ["-m", "pytest", "-k", "name"]
        return 5

    monkeypatch.setattr(subprocess, "call", pytest_run)
    assert launch.main(["test", "-k", "name"]) == 5
    assert not sockets[0].exists()
