"""Starts and ends the window. Qt and VTK are imported only once it is asked for."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from engine.errors import InputError
from regviewer.model.installation.startup import OpenGlTrial, compile_in_background, has_display, missing_libraries
from regviewer.ui.shell.process import keep_responsive, release_memory, share_arenas

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

    from regviewer.ui.shell.window import MainWindow

_SCALE_VARIABLES = ("QT_SCALE_FACTOR", "QT_SCREEN_SCALE_FACTORS", "QT_FONT_DPI", "QT_ENABLE_HIGHDPI_SCALING")
_ORDINARY_LINES = 1080
# By then a run's thread has ended.
_WINDING_DOWN_MS = 300


def run_window(paths: Sequence[Path], *, sample: bool) -> int:
    """`paths` are a project, a task's result folder, or the first few of a fixed scan, a moving scan and its labels."""
    if len(paths) > 3:
        raise InputError("The window opens at most three files: a fixed scan, a moving scan and its labels.")
    if paths and sample:
        raise InputError("Give either files or --sample, not both.")
    if advice := missing_libraries():
        raise InputError(advice)
    trial = OpenGlTrial() if has_display() else None
    app = application()
    window = show_window(trial)
    window.faults.install()
    compiler = compile_in_background()
    is_result = window.switch.open_folder(paths)
    if paths or sample:
        window.switch.front.views.warm_up()
    if sample:
        window.register.actions["load.sample"].trigger()
    if not is_result:
        window.register.open_paths(paths)
    window.register.autosave.offer()
    # Python would see Ctrl+C only at the next click. No output is ever half-written, so the default is safe.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    code = app.exec()
    if compiler is not None:
        compiler.terminate()  # Each kernel's file is renamed into place, so those that are finished stay.
    if not window.finish_jobs(timeout_s=1.0):
        # A kernel is being compiled. That cannot be interrupted, nor survive the interpreter's shutdown.
        sys.stdout.flush()
        os._exit(code)
    window.dispose()
    return code


def show_window(trial: OpenGlTrial | None = None) -> "MainWindow":
    gc.disable()  # Importing makes many objects and no garbage, so collecting would only add to the wait.
    try:
        from PySide6.QtCore import QTimer

        from regviewer.ui.shell.window import MainWindow

        if trial is not None and not (graphics := trial.outcome()).works:
            _refuse(graphics.text)
        window = MainWindow()
        window.register.model.watch(lambda: QTimer.singleShot(_WINDING_DOWN_MS, window, release_memory), "history")
        window.show()
        keep_responsive()
    finally:
        gc.enable()
    return window


def _refuse(advice: str) -> NoReturn:
    """In a dialog too, since a program that was started from a menu has no terminal."""
    from PySide6.QtWidgets import QMessageBox

    print(f"Error: {advice}", file=sys.stderr, flush=True)
    QMessageBox(QMessageBox.Icon.Critical, "RegViewer cannot open", advice).exec()
    raise SystemExit(2)


def application() -> "QApplication":
    """The one themed application."""
    share_arenas()
    if not has_display():
        raise InputError("The window needs an X server or XWayland, and DISPLAY is not set.")
    if sys.platform == "linux":
        os.environ["QT_QPA_PLATFORM"] = "xcb"  # VTK draws into an X window, under Wayland too.

    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QApplication

    from regviewer.model.preferences import stored_preferences
    from regviewer.ui.widgets.theme import apply_theme

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontCreateNativeWidgetSiblings)
    existing = QApplication.instance()
    app = existing if isinstance(existing, QApplication) else _scaled_application()
    app.setApplicationName("RegViewer")
    apply_theme(app, stored_preferences().theme)
    return app


def _scaled_application() -> "QApplication":
    """X11 often reports a 4K screen as an ordinary one, on which all text would be half its size."""
    from PySide6.QtWidgets import QApplication

    app = QApplication(["regviewer"])
    if sys.platform != "linux" or any(name in os.environ for name in _SCALE_VARIABLES):
        return app
    shortest = min(min(screen.size().width(), screen.size().height()) for screen in app.screens())
    if (factor := shortest // _ORDINARY_LINES) < 2:
        return app
    app.shutdown()  # Qt reads the factor only as it starts.
    os.environ["QT_SCALE_FACTOR"] = str(factor)
    return QApplication(["regviewer"])
