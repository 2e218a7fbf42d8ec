"""The one thread pool.

Kernels are serial and work on a range of planes. Each plane's result, partial sums included, is the same however the
planes are shared out, so the bits do not depend on the thread count. Unlike numba's own threading layers, this pool
may be used from several threads at once and survives a fork.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import Any

from engine.errors import InputError

# Below this many voxels a thread, waking it costs more than it saves.
_WORTH_A_THREAD = 30_000

_requested: ContextVar[int | None] = ContextVar("threads", default=None)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return _requested.get() or available_cores()


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Run the calling thread's kernels on `count` threads. None leaves the count as it is: every core at first."""
    if count is not None and count < 1:
        raise InputError(f"The number of threads must be at least 1, not {count}.")
    token = _requested.set(count or _requested.get())
    try:
        yield
    finally:
        _requested.reset(token)


@cache
def _executor() -> ThreadPoolExecutor:
    # More workers than cores, so that a slice for the window does not queue behind a registration.
    return ThreadPoolExecutor(2 * available_cores() + 2, thread_name_prefix="kernel")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_executor.cache_clear)


def over_range(work: Callable[..., None], count: int, voxels: int, *arguments: Any) -> None:
    """Call `work(*arguments, start, stop)` on shares of `range(count)`. `voxels` says how large the whole job is."""
    shares = max(1, min(thread_count(), count, voxels // _WORTH_A_THREAD))
    if shares == 1:
        work(*arguments, 0, count)
        return
    if not getattr(work, "overloads", True):
        work(*arguments, 0, 0)  # Compile on the caller's thread, which is the one that reports it.
    first, *others = pairwise(count * share // shares for share in range(shares + 1))
    futures = [_executor().submit(work, *arguments, *bounds) for bounds in others]
    try:
        work(*arguments, *first)
    finally:
        wait(futures)
    for future in futures:
        future.result()
