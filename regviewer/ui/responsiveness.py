"""Keeps the interpreter itself from stalling the window while a job runs Python code, as compiling a kernel does."""

import ast
import gc
import sys
import threading
import time
from functools import wraps
from typing import Any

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
