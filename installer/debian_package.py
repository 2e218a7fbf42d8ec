"""A .deb of the self-contained application, which it puts in /opt."""

import os
import shutil
import subprocess
from pathlib import Path

from environments import BUILD, DIST, run
from launch import LIBRARIES, ROOT

_ALSO_NEEDED = (
    "libstdc++6",
    "libgcc-s1",
    "zlib1g",
    "libzstd1",
    "libfreetype6",
    "libx11-6",
    "libxcursor1",
    "libgl1-mesa-dri",
    "fonts-dejavu-core",
)
_DESCRIPTION = """workstation for diffeomorphic registration of medical images
 Aligns scans, labels brains, measures change between visits, and builds
 templates. Each result comes with a verdict on whether to trust it.
 .
 It is research software, not a certified medical device."""


def build_deb(application: Path, version: str) -> Path:
    root = BUILD / "deb"
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(application, root / "opt/regviewer", symlinks=True, copy_function=os.link)
    for source, target in {
        ROOT / "installer/linux/regviewer.desktop": "applications/regviewer.desktop",
        ROOT / "installer/linux/regviewer.xml": "mime/packages/regviewer.xml",
        ROOT / "resources/icons/regviewer.svg": "icons/hicolor/scalable/apps/regviewer.svg",
        ROOT / "LICENSE": "doc/regviewer/copyright",
        ROOT / "resources/sample/NOTICE.md": "doc/regviewer/NOTICE.md",
        application / "_internal/THIRD-PARTY-LICENCES.txt": "doc/regviewer/THIRD-PARTY-LICENCES.txt",
    }.items():
        (path := root / "usr/share" / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, path)
    (root / "usr/bin").mkdir()
    (root / "usr/bin/regviewer").symlink_to("/opt/regviewer/regviewer")
    (root / "DEBIAN").mkdir()
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    (root / "DEBIAN/control").write_text(_control(root, version, architecture), encoding="utf-8")
    run("chmod", "-R", "u=rwX,go=rX", root)  # Whatever the builder's umask.
    package = DIST / f"regviewer_{version}_{architecture}.deb"
    run("dpkg-deb", "--root-owner-group", "-Zzstd", "-z9", "--build", root, package)
    return package


def _control(root: Path, version: str, architecture: str) -> str:
    # The bundled Python and libraries were built against this system's C library, and so need one as new.
    libc = f"libc6 (>= {(os.confstr('CS_GNU_LIBC_VERSION') or '').split()[-1]})"
    fields = {
        "Package": "regviewer",
        "Version": version,
        "Architecture": architecture,
        "Maintainer": "The RegViewer developers",
        "Installed-Size": sum(path.lstat().st_size for path in root.rglob("*")) // 1024,
        "Depends": ", ".join((libc, *_ALSO_NEEDED, *LIBRARIES.values())),
        "Recommends": "shared-mime-info, desktop-file-utils, hicolor-icon-theme",
        "Section": "science",
        "Priority": "optional",
        "Description": _DESCRIPTION,
    }
    return "".join(f"{name}: {value}\n" for name, value in fields.items())
