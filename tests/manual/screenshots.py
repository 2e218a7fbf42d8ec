"""Makes the manual's pictures, from the sample.

xvfb-run -s "-screen 0 1600x1000x24" python -m tests.manual.screenshots
"""

import os
import tempfile
from pathlib import Path

from PIL import Image
from PySide6.QtCore import QEventLoop, QTimer

from regviewer.ui.shell.app import application, show_window

IMAGES = Path(__file__).parents[2] / "docs" / "images"
SIZE = 1366, 800


def wait(milliseconds):
    """QTest's own holds the interpreter's lock, which starves the engine."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def settle(window):
    task = window.switch.front.task
    wait(300)
    while task.jobs.running or window.services.repaints.waiting:
        wait(100)
    wait(700)


def shoot(window, name):
    """From the screen, since Qt's own grab leaves out what VTK draws."""
    settle(window)
    path = IMAGES / f"{name}.png"
    window.screen().grabWindow(window.winId()).save(str(path))
    Image.open(path).convert("RGB").save(path, optimize=True)
    print(path)


def take(window):
    def do(name):
        window.switch.front.task.actions[name].trigger()
        settle(window)

    do("load.sample")
    shoot(window, "loaded")
    do("registration.run")
    do("show.moving")
    shoot(window, "verdict")
    window.register.model.view.tab = "volumes"
    shoot(window, "volumes")
    window.register.model.view.tab = "quality"
    do("overlay.moving_labels")
    do("overlay.jacobian")
    shoot(window, "window")


def main():
    with tempfile.TemporaryDirectory() as home:
        os.environ.update({f"XDG_{kind}_HOME": home for kind in ("CONFIG", "DATA", "STATE")})
        application()
        window = show_window()
        window.setGeometry(0, 0, *SIZE)
        take(window)
        window.close_without_asking()
        window.finish_jobs(10)
        window.dispose()


if __name__ == "__main__":
    main()
