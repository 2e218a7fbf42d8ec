"""The .deb of `installer/build.py` in a clean Debian root, worked by an ordinary user. It needs root, and Xvfb.

python -m tests.benchmarks.clean_debian [--mirror URL] [--root FOLDER] [--screenshot FILE]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil
from PIL import ImageGrab

from tests.benchmarks.running import ROOT, print_head, print_row

sys.path.insert(0, str(ROOT / "installer"))
import launch

HOME = "/home/clinician"
SAMPLE = [f"/opt/regviewer/_internal/regviewer/resources/sample/{name}.nii.gz" for name in ("mni152", "colin27")]
CLICKS = "load.sample", "registration.run", "export.report", "report.save"
# The mounts are those of a namespace of its own, and end with the command.
_ENTER = 'mount -t proc proc "$1/proc" && mount --rbind /dev "$1/dev" && root=$1 && shift && exec chroot "$root" "$@"'


def inside(root, *command, display=""):
    """As the user, with none of this system's variables."""
    variables = f"HOME={HOME}", "PATH=/usr/bin:/bin", "LANG=C.UTF-8", f"DISPLAY={display}"
    user = "setpriv", "--reuid=1000", "--regid=1000", "--clear-groups", "env", "-i", "-C", HOME, *variables
    return as_root(root, *user, *command)


def as_root(root, *command):
    return ["unshare", "--mount", "sh", "-c", _ENTER, "sh", str(root), *map(str, command)]


def run(command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def install(root, package, mirror):
    if not (root / HOME[1:]).exists():
        run(["debootstrap", "--variant=minbase", "bookworm", root, *filter(None, [mirror])])
        run(as_root(root, "useradd", "--create-home", "--uid", "1000", Path(HOME).name))
    shutil.copy(package, root / "tmp")
    apt = "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "install", "--reinstall", "--no-install-recommends"
    run(as_root(root, *apt, "-y", f"/tmp/{package.name}"))
    run(as_root(root, "find", HOME, "-mindepth", "1", "-delete"))


def rehearse():
    """Prints where each click falls. The installed window cannot be asked, so this tree's is, with the same fonts."""
    from PySide6.QtWidgets import QPushButton

    from regviewer.ui.shell.app import application, show_window
    from tests.manual.screenshots import settle

    application()
    window, places = show_window(), []
    for name in CLICKS:
        settle(window)
        button = next(each for each in window.findChildren(QPushButton, name) if each.isVisible())
        places.append(button.mapToGlobal(button.rect().center()).toTuple())
        button.click()
    print(json.dumps(places), flush=True)
    os._exit(0)


def wait_until_idle(process):
    def busy_seconds():
        with suppress(psutil.Error):
            family = (parent := psutil.Process(process.pid)), *parent.children(recursive=True)
            return sum(sum(each.cpu_times()[:2]) for each in family)
        return 0

    for _ in range(300):
        before = busy_seconds()
        time.sleep(1)
        assert process.poll() is None, "the window has gone"
        if abs(busy_seconds() - before) < 0.05:
            return
    raise TimeoutError("the window never came to rest")


def opened(root, display):
    started, process = time.perf_counter(), subprocess.Popen(inside(root, "regviewer", display=display))
    while subprocess.call(["xdotool", "search", "--onlyvisible", "--name", "RegViewer"], stdout=subprocess.DEVNULL):
        assert process.poll() is None, "the window did not open"
        time.sleep(0.05)
    return process, time.perf_counter() - started


def by_clicks(root, display, screenshot):
    with tempfile.TemporaryDirectory() as home:
        variables = {f"XDG_{kind}_HOME": home for kind in ("CONFIG", "DATA", "STATE")} | {"FONTCONFIG_SYSROOT": root}
        rehearsal = [sys.executable, "-c", "from tests.benchmarks.clean_debian import rehearse; rehearse()"]
        places = json.loads(run(rehearsal, env=os.environ | variables, cwd=ROOT))
    process, seconds = opened(root, display)
    try:
        yield "window up, the first time", f"{seconds:.1f} s", "4 s", seconds <= 4
        for x, y in places:
            wait_until_idle(process)
            run(["xdotool", "mousemove", str(x), str(y), "click", "1"])
        wait_until_idle(process)
        run(["xdotool", "mousemove", "800", "500", "key", "ctrl+a", "type", f"{HOME}/clicked.pdf"])
        run(["xdotool", "key", "Return"])
        wait_until_idle(process)
        if screenshot:
            ImageGrab.grab(xdisplay=display).save(screenshot)
    finally:
        process.kill()
        process.wait()
    pdf, page = (root / HOME[1:] / f"clicked.{suffix}" for suffix in ("pdf", "html"))
    is_written = pdf.exists() and pdf.read_bytes().startswith(b"%PDF") and "colin27" in page.read_text(encoding="utf-8")
    yield "the sample is registered and its report written, by clicks", "yes" if is_written else "no", "yes", is_written
    run(inside(root, "rm", "-r", ".local/state/regviewer/autosaves"))
    later = []
    for _ in range(3):
        process, seconds = opened(root, display)
        wait_until_idle(process)
        process.kill()
        process.wait()
        later.append(seconds)
    yield "window up, median of 3 more", f"{median(later):.1f} s", "4 s", median(later) <= 4
    doctor = subprocess.run(inside(root, "regviewer", "doctor", display=display), stdout=subprocess.PIPE, text=True)
    yield "`regviewer doctor`", doctor.stdout.splitlines()[-1], "", doctor.returncode == 0


def beside_the_wheel(root):
    """In turns, after a first run of each, which may compile."""
    commands = (
        inside(root, "regviewer", "register", *SAMPLE, "-o", "out"),
        [
            ROOT / "build/freezing/bin/regviewer",
            "register",
            *(f"{root}{path}" for path in SAMPLE),
            "-o",
            root / "tmp/o",
        ],
    )
    spans = [], []
    for _ in range(4):
        for command, own in zip(commands, spans, strict=True):
            started = time.perf_counter()
            run(command, stderr=subprocess.DEVNULL)
            own.append(time.perf_counter() - started)
    package, wheel = (median(own[1:]) for own in spans)
    figure = f"{package / wheel:.2f} ({package:.1f} s, {wheel:.1f} s)"
    yield "`register` on the sample, over the wheel's time", figure, "1.1", package <= 1.1 * wheel


def figures(root, package, screenshot):
    pythons = [path for folder in ("usr/bin", "usr/local/bin") for path in (root / folder).glob("python*")]
    yield "Python interpreters in the root", len(pythons), "0", not pythons
    writable = run(inside(root, "find", "/opt/regviewer", "-writable")).split()
    yield "files of the application that the user may write", len(writable), "0", not writable
    installed_mb = int(run(["dpkg-deb", "--field", package, "Installed-Size"])) / 1024
    yield "size, packed and installed", f"{package.stat().st_size / 2**20:.0f} MB, {installed_mb:.0f} MB", "", True
    with launch.virtual_display() as display:
        os.environ["DISPLAY"] = display
        yield from by_clicks(root, display, screenshot)
    yield from beside_the_wheel(root)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mirror", help="Default: debootstrap's own")
    parser.add_argument("--root", type=Path, default=ROOT / "build" / "clean-debian", help="It is kept, and used again")
    parser.add_argument("--screenshot", type=Path)
    given, missed = parser.parse_args(), False
    tools = {"debootstrap": "debootstrap", "xdotool": "xdotool", "Xvfb": "xvfb"}
    launch.install_system_packages([package for name, package in tools.items() if not shutil.which(name)])
    package = max((ROOT / "dist").glob("*.deb"), key=os.path.getmtime)
    install(given.root, package, given.mirror)
    print_head("Figure", "Measured", "Target", "Met")
    for *cells, is_met in figures(given.root, package, given.screenshot):
        print_row(*cells, "yes" if is_met else "NO")
        missed |= not is_met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
