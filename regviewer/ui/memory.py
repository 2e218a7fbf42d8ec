"""Keeps glibc from hoarding what runs have freed. Left alone, it grows by 40 MB with every run on 2 mm scans."""

import ctypes
import gc
import platform
import sys
import threading
from functools import cache

_M_ARENA_MAX, _ARENAS = -8, 2


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL("libc.so.6") if sys.platform == "linux" and platform.libc_ver()[0] == "glibc" else None


def share_arenas() -> None:
    """Each job has a new thread, which would get a new heap. Call this before any thread starts."""
    if glibc := _glibc():
        glibc.mallopt(_M_ARENA_MAX, _ARENAS)


def give_back() -> None:
    """Python collects by the count of objects, so a small cycle can keep a whole warp for many runs."""
    gc.collect()
    if glibc := _glibc():
        threading.Thread(target=glibc.malloc_trim, args=(0,), daemon=True).start()
