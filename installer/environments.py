"""The wheel, and fresh environments to install it in. Like `launch.py`, this needs only the standard library."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from launch import ROOT, VENV, say

BUILD, DIST = ROOT / "build", ROOT / "dist"


def run(*command: str | Path, cwd: Path | None = None) -> None:
    subprocess.run(command, check=True, cwd=cwd)


def program(environment: Path, name: str) -> Path:
    return environment / ("Scripts" if os.name == "nt" else "bin") / name


def fresh_environment(folder: Path, *requirements: str | Path) -> Path:
    """With these and what they need, at the pinned versions, and nothing else."""
    say(f"Installing {', '.join(map(str, requirements))} into {folder}")
    run(sys.executable, "-m", "venv", "--clear", folder)
    _pip(folder, "install", "--constraint", ROOT / "constraints.txt", *requirements)
    return folder


def build_wheel(folder: Path = DIST) -> Path:
    scratch = BUILD / "wheel"
    shutil.rmtree(scratch, ignore_errors=True)
    _pip(VENV if VENV.is_dir() else fresh_environment(BUILD / "pip", "pip"), "wheel", "--no-deps", "-w", scratch, ROOT)
    (wheel,) = scratch.glob("*.whl")
    folder.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(wheel, folder))


def _pip(environment: Path, *arguments: str | Path) -> None:
    run(program(environment, "python"), "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments)
