"""What runs beside the window as it starts: a trial of OpenGL, and compiling the engine into the user's cache.

Each has a process of its own. Qt and VTK abort a process that lacks their libraries or OpenGL, and compiling holds the
interpreter's lock, which would make the window stutter.
"""

import ctypes
import hashlib
import json
import multiprocessing
import os
import platform
import sys
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from pkgutil import resolve_name

import engine.kernels
from engine.kernels.folders import kernel_cache
from regviewer.api.resources import resource

_PATIENCE_S = 30
_DRIVERS = ("libgl1", "libglx-mesa0", "libgl1-mesa-dri")
_VOXEL_MM = 4.0


@dataclass(frozen=True)
class Graphics:
    """`text` names the renderer, or says what is missing and how to get it."""

    works: bool
    text: str


def has_display() -> bool:
    """Whether there is a screen to open a window on."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


def missing_libraries() -> str | None:
    """What to do, if the system lacks a library that Qt or VTK loads."""
    if sys.platform != "linux":
        return None
    wanted: dict[str, str] = json.loads(resource("system-libraries.json").read_text(encoding="utf-8"))
    # One vendor's OpenGL will do as well as another's, which only the trial can tell.
    missing = {name: package for name, package in wanted.items() if "mesa" not in name and not _loads(name)}
    if not missing:
        return None
    return f"The window needs {', '.join(missing)}. On Debian or Ubuntu: sudo apt install {' '.join(missing.values())}"


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


class OpenGlTrial:
    """Starts at once, so that the caller can do other work before it asks for the `outcome`."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._answers, theirs = context.Pipe(duplex=False)
        self._process = context.Process(target=_try, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()

    def outcome(self) -> Graphics:
        """Wait for the trial, for up to 30 seconds."""
        try:
            renderer = self._answers.recv() if self._answers.poll(_PATIENCE_S) else None
        except (EOFError, OSError):  # It crashed.
            renderer = None
        finally:
            self._answers.close()
            self._process.kill()
            self._process.join()
        return Graphics(True, renderer) if renderer else Graphics(False, _advice())


def _try(answers: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # VTK's complaints would bury the advice.
    answers.send(resolve_name("regviewer.render.windows:opengl_renderer")())


def _advice() -> str:
    need = "The window needs OpenGL 3.2, and this display does not offer it."
    if sys.platform != "linux":
        return f"{need} Install the driver of your graphics card. The command line works without it."
    return (
        f"{need} Install your graphics card's driver, or Mesa, which needs no card. On Debian or Ubuntu: "
        f"sudo apt install {' '.join(_DRIVERS)}\n"
        "A remote or virtual display must have the GLX extension. The command line works without any of this."
    )


def compile_in_background() -> BaseProcess | None:
    """Start compiling, in a process that ends with its parent.

    None if this computer has done it before, or has nowhere to keep the result.
    """
    mark = _mark()
    try:
        if mark.exists():
            return None
        mark.parent.mkdir(parents=True, exist_ok=True)
        process = multiprocessing.get_context("spawn").Process(target=_compile, args=(mark,), daemon=True)
        process.start()
    except OSError:
        return None
    return process


def _mark() -> Path:
    """Named after all that would outdate the cache. A run still compiles whatever it finds missing."""
    sources = sorted(Path(engine.kernels.__file__).parent.glob("*.py"))
    facts = platform.node(), sys.version, [(str(path), path.stat().st_mtime) for path in sources]
    return kernel_cache() / f"compiled-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"


def _compile(mark: Path) -> None:
    """By registering small copies of the sample, which takes every kernel that the default preset does."""
    if hasattr(os, "nice"):
        os.nice(10)
    import regviewer as rv

    sample = rv.sample_paths()
    fixed, moving = (rv.coarser(rv.read_volume(path), _VOXEL_MM) for path in (sample.fixed, sample.moving))
    with rv.using_threads(1):
        rv.assess(rv.register(fixed, moving, rv.preset("default")), fixed, moving)
    with suppress(OSError):
        mark.touch()
