"""Shortening a command's start and end. A program that imports `regviewer` is left as it is."""

import atexit
import gc
import importlib
import os
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def tune_process() -> None:
    """Set this process up for a command. Call it before NumPy is imported."""
    # Our own pool uses the cores. OpenBLAS's idle threads would spin on them, and it reads this only as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # Or the interpreter searches all that was imported for garbage as it ends.


def collect_rarely() -> None:
    """For a command that ends after one registration. Importing makes many objects and no garbage."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def import_nibabel_alone() -> None:
    """It would import pydicom, which takes three times as long, to parse header extensions that we never read."""
    if "pydicom" not in sys.modules:
        sys.modules["pydicom"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("nibabel")
        finally:
            del sys.modules["pydicom"]
