"""The one thread pool.

Kernels are serial and work on a range of planes. Each plane's result, partial sums included, is the same however the
planes are shared out, so the bits do not depend on the thread count. Unlike numba's own threading layers, this pool
may be used from several threads at once and survives a fork.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from engine.errors import InputError

First = TypeVar("First")
Second = TypeVar("Second")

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


def both(first: Callable[[], First], second: Callable[[], Second], voxels: int) -> tuple[First, Second]:
    """Two jobs that share nothing, side by side, so that the serial parts of each overlap with the other.

    The second has a thread of its own: on one of the pool's, it could end up waiting for the pool.
    """
    if thread_count() == 1 or voxels < _WORTH_A_THREAD:
        return first(), second()
    with ThreadPoolExecutor(1, thread_name_prefix="beside") as beside:
        future = beside.submit(copy_context().run, second)
        return first(), future.result()


def each_side(work: Callable[[int], First], voxels: int) -> tuple[First, First]:
    """`work(0)` and `work(1)`, which are equally large, each on half of the threads."""
    half = -(-thread_count() // 2)

    def side(number: int) -> First:
        with using_threads(half):
            return work(number)

    return both(lambda: side(0), lambda: side(1), voxels)
