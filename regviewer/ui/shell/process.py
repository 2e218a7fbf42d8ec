"""Tunes the process for a window that stays open while jobs come and go.

The interpreter must not stall the window while a job runs Python code, as compiling a kernel does. And glibc must not
hoard what runs have freed: left alone, it grows by 40 MB with every run on 2 mm scans.
"""

import ast
import ctypes
import gc
import platform
import sys
import threading
import time
from functools import cache, wraps
from typing import Any

_M_ARENA_MAX, _ARENAS = -8, 2

_SWITCH_INTERVAL_S = 0.0002
_SLOW_COLLECTION_S = 0.02


class _FreezeAfterSlowCollections:
    """A full collection stops every thread. What survives a slow one is numba's tables, and need not be seen again."""

    _started = 0.0

    def __call__(self, phase: str, info: dict[str, int]) -> None:
        if phase == "start":
            self._started = time.thread_time()
        elif info["generation"] == 2 and time.thread_time() - self._started > _SLOW_COLLECTION_S:
            gc.freeze()


def _parse_in_turns() -> None:
    """Before 3.11.8, `ast.parse` fails if another thread parses meanwhile (CPython's gh-106905).

    A callback of the collector lets another thread in, and NumPy, numba and `inspect` all parse as a job imports them.
    """
    parse, turn = ast.parse, threading.RLock()

    @wraps(parse)
    def in_turn(*arguments: Any, **options: Any) -> Any:
        with turn:
            return parse(*arguments, **options)

    ast.parse = in_turn


def keep_responsive() -> None:
    """Call once, when everything has been imported."""
    # A redraw lets go of the GIL at each NumPy call, and by default would wait 5 ms each time to get it back.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    gc.set_threshold(700, 10, 2)  # Full collections come sooner, and so are shorter.
    if sys.version_info < (3, 11, 8):
        _parse_in_turns()
    gc.callbacks.append(_FreezeAfterSlowCollections())


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL("libc.so.6") if sys.platform == "linux" and platform.libc_ver()[0] == "glibc" else None


def share_arenas() -> None:
    """Each job has a new thread, which would get a new heap. Call this before any thread starts."""
    if glibc := _glibc():
        glibc.mallopt(_M_ARENA_MAX, _ARENAS)


def release_memory() -> None:
    """Python collects by the count of objects, so a small cycle can keep a whole warp for many runs."""
    gc.collect()
    if glibc := _glibc():
        threading.Thread(target=glibc.malloc_trim, args=(0,), daemon=True).start()
