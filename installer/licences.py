"""One file with the terms of all that the self-contained application holds."""

import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

_TERMS = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
_NOT_TEXT = (".py", ".pyc", ".pyi", ".so", ".pyd", ".dll", ".dylib", ".h", ".png")
_ONLY_FOR_BUILDING = ("pip", "setuptools", "altgraph", "pyinstaller-hooks-contrib", "pefile", "macholib")
_COMMON = Path("/usr/share/common-licenses")
_PREFACE = """RegViewer is under the MIT licence. It comes with the works below, each under its own terms.

Qt and PySide6 are used under the GNU LGPL, version 3. They are unchanged, and are separate libraries in this
application's folder, which you may replace. Their source is at https://code.qt.io, and the notices of what Qt itself
includes are at https://doc.qt.io/qt-6/licenses-used-in-qt.html.
"""


def write_licences(path: Path, binaries: Sequence[Path]) -> Path:
    """Of this environment's packages, of Python, and of those `binaries` that are the system's."""
    parts = [*_of_packages(), _of_python(), *_of_system(binaries)]
    rule = "=" * 100
    text = "".join(f"\n\n{rule}\n{title}\n{rule}\n\n{terms.strip()}\n" for title, terms in parts)
    path.write_text(_PREFACE + text, encoding="utf-8")
    return path


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _of_packages() -> Iterator[tuple[str, str]]:
    for package in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        if package.name.lower().replace("_", "-") in _ONLY_FOR_BUILDING:
            continue
        facts = package.metadata
        named = [*facts.get_all("License-Expression", []), *facts.get_all("License", [])]
        named += [line for line in facts.get_all("Classifier", []) if line.startswith("License")]
        files = [each for each in package.files or () if _TERMS.search(str(each)) and each.suffix not in _NOT_TEXT]
        texts = dict.fromkeys(_read(Path(each.locate())) for each in files)
        if not named and not texts:
            raise RuntimeError(f"{package.name} names no licence.")
        yield f"{package.name} {package.version}", "\n\n".join([*named, *texts])


def _of_python() -> tuple[str, str]:
    places = Path(sysconfig.get_path("stdlib"), "LICENSE.txt"), Path(sys.base_prefix, "LICENSE.txt")
    return f"Python {sys.version.split()[0]}", _read(next(filter(Path.exists, places)))


def _of_system(binaries: Sequence[Path]) -> Iterator[tuple[str, str]]:
    if not shutil.which("dpkg-query"):
        return
    patterns = [f"*/{path.resolve().name}" for path in binaries if path.parts[1] in ("lib", "lib64", "usr")]
    owners = subprocess.run(["dpkg-query", "--search", *patterns], capture_output=True, text=True, check=False).stdout
    for package in sorted({line.partition(":")[0] for line in owners.splitlines() if not line.startswith("diversion")}):
        yield f"{package}, from Debian", _read(Path("/usr/share/doc", package, "copyright"))
    # Debian's files point to these, and Qt's wheels only name theirs.
    for path in sorted(each for each in _COMMON.iterdir() if not each.is_symlink()):
        yield f"The text of {path.name}", _read(path)
