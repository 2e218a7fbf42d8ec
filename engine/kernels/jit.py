"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, event

from engine.kernels.caching import KernelCache
from engine.kernels.folders import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for use inside kernels. A signed index costs a test for wrap-around, which stops a loop from vectorising, and
# a bare literal would widen float32 arithmetic to float64.
u64: Callable[[Any], Any] = np.uint64
i32: Callable[[Any], Any] = np.int32
f32: Callable[[Any], Any] = np.float32

# Everything but the promises of no NaN and no infinity, which would remove the kernels' range checks.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


@cache
def _digest(module: str) -> str:
    """Of a module's source and of the kernel modules that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    imported = re.findall(r"^from (engine\.kernels\.\w+) import", source, re.MULTILINE)
    return hashlib.sha256("".join((source, *map(_digest, imported))).encode()).hexdigest()


def cache_folder(module: str) -> Path:
    """Named after the sources, because numba does not notice a change to a helper in another file."""
    return kernel_cache() / _digest(module)[:16]


def kernel(function: Function) -> Function:
    """A serial loop that releases the GIL, compiled on first use and kept in the user's cache folder."""
    compiled = numba.njit(**_OPTIONS)(function)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder(function.__module__))
    try:
        with suppress(RuntimeError):  # Nowhere to write: compile in every process.
            compiled._cache = KernelCache(function)
    finally:
        numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A piece of a kernel, which only kernels call."""
    return cast(
        Function, numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    )


class _DistinctArrays(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def inner_loop(function: Function) -> Function:
    """A helper that allocates nothing, and whose outputs share no memory with its other arguments.

    LLVM needs that promise to vectorise a loop that gathers, or that has more than a few arrays.

    It is inlined. A call would reach one build of it when just compiled and another when read from the cache, and
    the two round differently.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(pipeline_class=_DistinctArrays, **options)(function))


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify, self._thread = notify, threading.get_ident()

    def on_start(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            self._notify()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever this thread has to compile a kernel that was not in the cache."""
    with event.install_listener("numba:compile", _Listener(notify)):
        yield
