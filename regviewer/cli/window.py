"""`regviewer [FILE | PROJECT]...`: the window."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from engine.errors import InputError

_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def window(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE | PROJECT]...",
            help="The fixed scan, the moving scan and its labels, a project, or a study's folder.",
        ),
    ] = None,
    sample: Annotated[bool, typer.Option("--sample", help="Load the pair of scans that comes with RegViewer.")] = False,
) -> None:
    """Open the window. `regviewer --help` lists the commands that need none."""
    # Qt would abort the process.
    if sys.platform == "linux" and not any(os.environ.get(name) for name in _DISPLAY_VARIABLES):
        raise InputError(
            "There is no display to open the window on (DISPLAY is not set). "
            "`regviewer --help` lists the commands that need none."
        )
    from regviewer.ui.shell.app import run_window

    raise typer.Exit(run_window(files or [], sample=sample))
