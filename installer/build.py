#!/usr/bin/env python3
"""Build RegViewer for people who have no Python. All goes into dist/.

It makes the wheel, from that a self-contained application, and from that this system's installer: a .deb on Linux, a
setup program on Windows (with Inno Setup's `iscc`), or a disk image on macOS. Only Linux has been tried.
"""

import argparse
import shutil
import sys
from pathlib import Path

import launch
from debian_package import build_deb
from environments import BUILD, DIST, build_wheel, fresh_environment, program, run

HERE = Path(__file__).resolve().parent


def build_application(wheel: Path, *, reuse: bool) -> Path:
    """In an environment of its own, so that no tool of ours can end up inside."""
    environment = BUILD / "freezing"
    if reuse and environment.is_dir():
        run(program(environment, "python"), "-m", "pip", "install", "--quiet", "--force-reinstall", "--no-deps", wheel)
    else:
        fresh_environment(environment, wheel, "pyinstaller")
    places = "--distpath", DIST, "--workpath", BUILD / "pyinstaller"
    run(
        program(environment, "pyinstaller"),
        "--noconfirm",
        "--log-level=WARN",
        *places,
        HERE / "regviewer.spec",
        cwd=BUILD,
    )
    return DIST / ("RegViewer.app" if sys.platform == "darwin" else "regviewer")


def build_installer(application: Path, version: str) -> Path:
    if sys.platform == "win32":
        run("iscc", f"/DVersion={version}", f"/DApplication={application}", f"/O{DIST}", HERE / "windows/regviewer.iss")
        return DIST / f"RegViewer-{version}-setup.exe"
    elif sys.platform == "darwin":
        image = DIST / f"RegViewer-{version}.dmg"
        run("hdiutil", "create", "-ov", "-volname", "RegViewer", "-srcfolder", application, "-format", "UDZO", image)
        return image
    else:
        return build_deb(application, version)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("last", nargs="?", choices=("wheel", "application", "installer"), default="installer")
    parser.add_argument("--reuse", action="store_true", help="keep the packages of the last build")
    given = parser.parse_args()
    # PyInstaller imports Qt to find its parts, and reads binaries with objdump.
    needed = launch.missing_system_packages(window=given.last != "wheel", virtual_display=False)
    if sys.platform == "linux" and given.last != "wheel" and not shutil.which("objdump"):
        needed.append("binutils")
    launch.install_system_packages(needed)
    made = wheel = build_wheel()
    if given.last != "wheel":
        made = build_application(wheel, reuse=given.reuse)
    if given.last == "installer":
        made = build_installer(made, wheel.name.split("-")[1])
    print(made)


if __name__ == "__main__":
    try:
        main()
    except launch.SetupError as error:
        sys.exit(str(error))
