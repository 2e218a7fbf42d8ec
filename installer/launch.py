#!/usr/bin/env python3
"""Set up whatever is missing, then run RegViewer. This file needs only the standard library.

launch.py [ARGUMENT]...        regviewer [ARGUMENT]...; with none, or with --sample, the window
launch.py test [ARGUMENT]...   pytest [ARGUMENT]..., on a virtual display if there is no other
launch.py setup                install what the tests and checks need, and run nothing
"""

from __future__ import annotations

import ctypes
import hashlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = PINNED_PYTHON = (3, 11)

# What the wheels of Qt and VTK take from a Linux system, and the Debian package that has it.
LIBRARIES: dict[str, str] = json.loads((ROOT / "resources" / "system-libraries.json").read_text(encoding="utf-8"))
# First arguments of `regviewer` that open no window, and so need none of those libraries.
WINDOWLESS = (
    *("register", "apply", "convert", "inspect", "methods", "label", "atlases", "change", "sample-size"),
    *("batch", "review", "template", "cross-validate", "evaluate", "compare", "doctor", "-h", "--help", "--version"),
)
IN_PARALLEL = ("--numprocesses", "2", "--dist", "loadgroup")


class SetupError(Exception):
    """The message says what the user can do."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: str | Path) -> bool:
    """Run a step of the setup. Standard output is kept for what the user asked for."""
    try:
        return subprocess.call(command, stdout=sys.__stderr__) == 0
    except OSError:
        return False


def lacks_display() -> bool:
    return sys.platform == "linux" and not os.environ.get("DISPLAY")


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_system_packages(*, window: bool, virtual_display: bool, tests: bool = False) -> list[str]:
    if sys.platform != "linux":
        return []
    packages = [package for library, package in LIBRARIES.items() if window and not loads(library)]
    if virtual_display and not shutil.which("Xvfb"):
        packages.append("xvfb")
    if tests and not shutil.which("dciodvfy"):
        packages.append("dicom3tools")
    if not PYTHON.exists() and importlib.util.find_spec("ensurepip") is None:
        packages.append("python3-venv")
    return packages


def install_system_packages(packages: Sequence[str]) -> None:
    if not packages:
        return
    if not shutil.which("apt-get"):
        say(f"RegViewer may need system packages that are missing. Debian calls them: {' '.join(packages)}")
        return
    # sudo may ask for a password only if someone is there to type it.
    as_root = [] if os.geteuid() == 0 else ["sudo"] if sys.stdin and sys.stdin.isatty() else ["sudo", "-n"]
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    say(f"Installing system packages: {' '.join(packages)}")
    succeeds(*apt, "update")  # One stale source should not stop the install.
    if not succeeds(*apt, "install", "-y", "--no-install-recommends", *packages):
        raise SetupError(
            "Some system packages are missing. Install them with this line, then start again:\n"
            f"  sudo apt-get update && sudo apt-get install {' '.join(packages)}"
        )


def fingerprint() -> str:
    """Changes when the requirements do, or when the checkout moves."""
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    return hashlib.sha256(os.fsencode(ROOT) + requirements).hexdigest()


def install_python_packages(*, tests: bool) -> None:
    stamp = VENV / "regviewer-installed"
    wanted, with_tests = fingerprint(), f"{fingerprint()} test"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() in ((with_tests,) if tests else (wanted, with_tests)):
        return
    say(f"Installing RegViewer's packages into {VENV}. The first time, this takes a few minutes.")
    has_pip = PYTHON.exists() and succeeds(PYTHON, "-c", "import importlib.util as u; exit(not u.find_spec('pip'))")
    if not has_pip and not succeeds(sys.executable, "-m", "venv", "--clear", VENV):
        raise SetupError(f"Cannot make a virtual environment in {VENV}. Check that you may write there.")
    install: list[str | Path] = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    install += ["--editable", f"{ROOT}[test]" if tests else ROOT]
    installed = succeeds(*install, "--constraint", ROOT / "constraints.txt")
    if not installed and sys.version_info[:2] != PINNED_PYTHON:
        say("The pinned versions do not install on this Python. Trying the newest ones.")
        installed = succeeds(*install)
    if not installed:
        raise SetupError("The packages could not be installed; pip's message is above. Check the network and the disk.")
    # pip does this for a wheel. Without it, a Python that writes no bytecode takes a third of a second more to start.
    succeeds(PYTHON, "-m", "compileall", "-q", ROOT / "engine", ROOT / "regviewer")
    stamp.write_text(with_tests if tests else wanted)


@contextmanager
def virtual_display() -> Iterator[str]:
    """Run Xvfb on a free display number, and give that display's name."""
    if not shutil.which("Xvfb"):
        raise SetupError("The tests need a display, or Xvfb to stand in for one.")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1200x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            number = server.stdout.readline().strip() if server.stdout else ""
            if not number:
                raise SetupError(f"Xvfb did not start. To see why, run: {' '.join(command)}")
            yield f":{number}"
        finally:
            server.terminate()


def run_tests(arguments: Sequence[str]) -> int:
    command = [str(PYTHON), "-m", "pytest", *(arguments or IN_PARALLEL)]
    if not lacks_display():
        return subprocess.call(command, cwd=ROOT)
    # Windows on one display take the focus from one another, so each of the two workers gets its own.
    with virtual_display() as first, virtual_display() as second:
        displays = {"DISPLAY": first, "REGVIEWER_TEST_DISPLAYS": f"{first} {second}", "QT_QPA_PLATFORM": "xcb"}
        return subprocess.call(command, cwd=ROOT, env=os.environ | displays)


def run_regviewer(arguments: Sequence[str]) -> int:
    # -P keeps the user's folder off the import path, where an `engine` of theirs would hide ours.
    command = [str(PYTHON), "-P", "-m", "regviewer", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)  # So that signals reach it directly.
    return subprocess.call(command)


def main(arguments: Sequence[str]) -> int:
    first = arguments[0] if arguments else ""
    tests = first in ("test", "setup")
    try:
        if sys.version_info[:2] < OLDEST_PYTHON:
            raise SetupError(f"RegViewer needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
        install_system_packages(
            missing_system_packages(
                window=first not in WINDOWLESS, virtual_display=tests and lacks_display(), tests=tests
            )
        )
        install_python_packages(tests=tests)
        if first == "setup":
            return 0
        return run_tests(arguments[1:]) if tests else run_regviewer(arguments)
    except SetupError as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
