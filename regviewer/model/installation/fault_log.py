"""The log of errors that are RegViewer's own fault. It stays on this computer."""

import platform
import traceback
from datetime import datetime
from pathlib import Path
from typing import TextIO

from platformdirs import user_log_path

from regviewer import __version__

_LARGEST_BYTES = 1_000_000


def log_path() -> Path:
    """The user's log of faults, which need not exist."""
    return user_log_path("regviewer", appauthor=False) / "faults.log"


def open_log() -> TextIO:
    """To append to. It is private, because an error's words may name a patient's file."""
    path = log_path()
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if path.exists() and path.stat().st_size > _LARGEST_BYTES:
        path.replace(path.with_suffix(".old.log"))
    return path.open("a", encoding="utf-8", errors="backslashreplace")


def logged(error: BaseException) -> str:
    """Write the error down, and return what to tell the user."""
    heading = f"{datetime.now():%Y-%m-%d %H:%M:%S}, RegViewer {__version__}, {platform.platform()}"
    try:
        with open_log() as log:
            log.writelines([f"{heading}\n", *traceback.format_exception(error), "\n"])
        where = f"The details are in {log_path()}."
    except OSError as refusal:
        traceback.print_exception(error)
        where = f"The details could not be written to {log_path()}: {refusal.strerror}."
    return f"This is a fault in RegViewer, not in your files. {type(error).__name__}: {error}\n\n{where}"
