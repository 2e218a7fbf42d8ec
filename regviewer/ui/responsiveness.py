"""Keeps the interpreter itself from stalling the window while a job runs Python code, as compiling a kernel does."""

import gc
import sys
import time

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


def keep_responsive() -> None:
    """Call once, when everything has been imported."""
    # A redraw lets go of the GIL at each NumPy call, and by default would wait 5 ms each time to get it back.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    gc.set_threshold(700, 10, 2)  # Full collections come sooner, and so are shorter.
    gc.callbacks.append(_FreezeAfterSlowCollections())
