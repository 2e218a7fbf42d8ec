"""Where compiled kernels are kept. Asking does not import numba."""

import os
from pathlib import Path

import platformdirs


def kernel_cache() -> Path:
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("regviewer", appauthor=False)
    return Path(base) / "kernels"
