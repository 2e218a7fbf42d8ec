"""Compiling the engine into the user's cache before it is needed.

In a process of its own: compiling holds the interpreter's lock, which would make the window stutter.
"""

import hashlib
import multiprocessing
import os
import platform
import sys
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

import engine.kernels
from engine.kernels.folders import kernel_cache

_VOXEL_MM = 4.0


def compile_in_background() -> BaseProcess | None:
    """None if this computer has done it before, or has nowhere to keep the result. It ends with its parent."""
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
